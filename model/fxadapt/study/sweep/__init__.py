"""Quantisation studies and their reports."""

from fxadapt.study.sweep.run import study

__all__ = ["study"]
