"""A folder for each core. None imports another."""
