"""The analysis of a user's files, before and during a run. The filter depends on none of it."""
