"""The filters that the lifting steps amount to."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from fxadapt.arrays import Floats
from fxadapt.parts.banks.response import peak_db


def analysis_filters(a: ArrayLike, b: ArrayLike, k1: int, k2: int) -> Floats:
    """The rows H1 = (z^-(2 k1 + 1) + A(z^2)) / 2 and H2 = z^-(2 k2) - B(z^2) H1."""
    low = _with_tap(_upsampled(a), 2 * k1 + 1) / 2
    high = _with_tap(-np.convolve(_upsampled(b), low), 2 * k2)
    return np.array([np.pad(low, (0, len(high) - len(low))), high])


def synthesis_filters(analysis: Floats) -> Floats:
    """The rows F1 = 2 H2(-z) and F2 = -2 H1(-z)."""
    signs = (-1.0) ** np.arange(analysis.shape[1])
    return np.array([2 * analysis[1] * signs, -2 * analysis[0] * signs])


def attenuations_db(analysis: Floats, stopband: float) -> tuple[float, float]:
    """The least attenuation of H1 above `stopband`, and of H2 in the mirror image of that band."""
    return -peak_db(analysis[0], stopband, 1), -peak_db(analysis[1], 0, 1 - stopband)


def _upsampled(taps: ArrayLike) -> Floats:
    return np.kron(np.asarray(taps, float), [1.0, 0.0])[:-1]


def _with_tap(taps: Floats, index: int) -> Floats:
    padded = np.pad(taps, (0, max(index + 1 - len(taps), 0)))
    padded[index] += 1
    return padded
