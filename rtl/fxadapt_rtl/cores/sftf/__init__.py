"""The hardware of the `sftf` core."""
