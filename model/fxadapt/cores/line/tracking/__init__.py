"""Tracking: oscillators locked to the mains or to given lines, and a weight for each harmonic."""
