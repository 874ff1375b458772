"""The bank's low-pass: root-Nyquist, and with a stop band from one spacing of the bands on.

It is fitted as a polynomial in time, so one small fit serves any number of bands.
"""

from __future__ import annotations

from functools import cache

import numpy as np
from numpy.polynomial.chebyshev import chebvander

from fxadapt.arrays import Floats

LEAST_TAPS, MOST_TAPS = 2, 16
# The bands on which the fit is made, and the frequencies that it takes in each side lobe.
_FITTED_BANDS, _POINTS_A_LOBE = 32, 4
_MOST_STEPS, _SETTLED = 100, 1e-10


def design_prototype(bands: int, taps: int) -> Floats:
    """`taps` for each band, with a sum of about 1. Neighbouring bands cross at half power."""
    return np.asarray(_basis(bands, taps) @ _fitted(taps) / bands)


def _basis(bands: int, taps: int) -> Floats:
    """Even polynomials, enough for a lobe to each tap. Time runs from -1 to 1."""
    time = (2 * np.arange(bands * taps) + 1) / (bands * taps) - 1
    return np.asarray(chebvander(time, 4 * taps + 12)[:, ::2], np.float64)


@cache
def _fitted(taps: int) -> Floats:
    """Gauss-Newton on the stop band's energy and the autocorrelation's error, equally weighted."""
    M, basis = _FITTED_BANDS, _basis(_FITTED_BANDS, taps)
    time, step = (np.arange(M * taps) + 0.5) / M - taps / 2, 1 / (_POINTS_A_LOBE * taps)
    stop = np.cos(2 * np.pi * np.outer(np.arange(1, M / 2, step), time)) @ basis / M
    stop *= np.sqrt(2 * step)
    weights = np.linalg.lstsq(basis, np.sinc(time) * np.kaiser(M * taps, 1.5 * taps))[0]
    for _ in range(_MOST_STEPS):
        h, lags = basis @ weights, range(0, M * taps, M)
        # By symmetry, both factors of a lag's product have the same derivative.
        halves = np.array([h[lag:] @ basis[: len(h) - lag] for lag in lags]) / M
        errors = np.r_[halves @ weights - np.eye(taps)[0], stop @ weights]
        change = np.linalg.lstsq(np.vstack([2 * halves, stop]), errors)[0]
        weights = weights - change
        if np.abs(change).max() < _SETTLED:
            break
    return np.asarray(weights, np.float64)


def gain_db(prototype: Floats, bands: int) -> tuple[Floats, Floats]:
    """Distances from a band's centre, in spacings of the bands, and the gain at each."""
    points = 32 * -(-len(prototype) // bands)
    gains = np.abs(np.fft.rfft(prototype, points * bands))
    return np.arange(len(gains)) / points, 20 * np.log10(np.maximum(gains, 1e-15))


def rejection_db(prototype: Floats, bands: int, distance: float = 1) -> float:
    """How far below the peak the gain stays, from so many spacings on."""
    distances, gains = gain_db(prototype, bands)
    return float(gains.max() - gains[distances >= distance].max())


def rebuilding_db(prototype: Floats, bands: int, oversample: int) -> float:
    """Signal to error of white noise after analysis and synthesis, without any rounding."""
    rows = bands * np.pad(prototype, (0, -len(prototype) % bands)).reshape(-1, bands // oversample)
    lags = range(0, len(rows), oversample)
    gains = np.array([np.sum(rows[lag:] * rows[: len(rows) - lag], 0) for lag in lags]) / oversample
    error = np.mean((gains[0] - 1) ** 2 + 2 * np.sum(gains[1:] ** 2, 0))
    return float(-10 * np.log10(max(error, 1e-30)))
