"""The hardware of the `aec` core."""
