"""The hardware of `method=track`."""
