"""`method=track`: oscillators locked to the mains or to lines, and a weight for each harmonic."""
