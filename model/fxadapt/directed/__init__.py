"""Test vectors that aim at the limits of the words, ties in rounding, flags and guards."""

from fxadapt.directed.vectors import directed_vectors

__all__ = ["directed_vectors"]
