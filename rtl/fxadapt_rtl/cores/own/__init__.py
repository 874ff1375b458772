"""The hardware of a filter of the user's own."""
