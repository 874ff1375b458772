"""The hardware of the `fap` core."""
