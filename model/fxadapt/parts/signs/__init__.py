"""White noise of two levels, from a 32-bit xorshift generator."""
