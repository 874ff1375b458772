"""Responses of FIR filters. Frequencies are fractions of the Nyquist frequency."""

from typing import Any

import numpy as np

from fxadapt.arrays import Floats

_GRID = 4001


def response(taps: Floats, frequencies: Floats) -> Any:
    """Complex gains."""
    return np.polynomial.polynomial.polyval(np.exp(-1j * np.pi * frequencies), taps)


def gain_db(taps: Floats, frequencies: Floats) -> Floats:
    return np.asarray(20 * np.log10(np.maximum(np.abs(response(taps, frequencies)), 1e-15)))


def peak_db(taps: Floats, low: float = 0, high: float = 1) -> float:
    return float(gain_db(taps, np.linspace(low, high, _GRID)).max())


def group_delay(taps: Floats, frequencies: Floats) -> Floats:
    """In samples; the frequencies must avoid the filter's zeros."""
    ramped = response(np.arange(len(taps)) * taps, frequencies)
    return np.asarray(np.real(ramped / response(taps, frequencies)))
