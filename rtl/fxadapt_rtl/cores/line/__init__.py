"""The hardware of the `line` core."""
