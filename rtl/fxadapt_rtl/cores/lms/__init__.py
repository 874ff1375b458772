"""The hardware of the `lms` core."""
