"""What `run` takes from a user's files, and what it says of the result."""
