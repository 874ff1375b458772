"""What the model and the RTL of the generator share."""

SEED, SHIFTS = 0x9E3779B9, (13, 17, 5)
