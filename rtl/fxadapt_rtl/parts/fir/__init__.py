"""A fixed round of inner products on one multiplier: the hardware of the FIR banks."""
