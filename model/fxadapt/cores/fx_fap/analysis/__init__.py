"""What `run` finds in a user's files, before and after. The filter uses none of it."""
