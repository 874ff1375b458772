"""The word-length search."""

from fxadapt.study.optimize.optimiser import optimize

__all__ = ["optimize"]
