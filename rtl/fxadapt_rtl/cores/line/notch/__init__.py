"""The hardware of `method=hunt`."""
