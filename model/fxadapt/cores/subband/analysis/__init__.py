"""What `run` takes from the files of a user, and what it says of the result."""
