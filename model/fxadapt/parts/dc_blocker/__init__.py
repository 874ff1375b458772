"""Takes the offset out of sampled signals."""
