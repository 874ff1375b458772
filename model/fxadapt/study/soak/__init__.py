"""Soak runs."""

from fxadapt.study.soak.run import soak

__all__ = ["soak"]
