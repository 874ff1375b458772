"""Parallel IIR line canceller with control of pole angle and radius."""
