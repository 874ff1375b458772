"""A pseudo-random binary sequence (PRBS), from a 32-bit xorshift generator."""
