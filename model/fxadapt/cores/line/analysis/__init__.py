"""What `run` finds in a user's files and reports of them. No filter depends on it."""
