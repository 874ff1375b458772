"""The hardware of the `qmf` core."""
