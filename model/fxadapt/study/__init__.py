"""Sweeps, the word-length search and soak runs, with the words and signals that they share."""
