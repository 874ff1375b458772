"""A folder for each core's hardware. None imports another."""
