"""The hardware of the `halfband` core."""
