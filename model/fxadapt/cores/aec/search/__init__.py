"""The search for the echo, which keeps the filter's window on it."""
