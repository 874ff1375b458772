"""Sweeps, word-length search, soak runs and reports."""
