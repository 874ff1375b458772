"""Registers, memories, and arithmetic with the bits of `fxadapt.fixed`, written separately."""
