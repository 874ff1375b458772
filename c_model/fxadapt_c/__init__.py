"""Portable C for a core, translated from the kernels of its bit-accurate model."""
