"""A filter of the user's own, from a file of equations."""
