"""The prototype and the sparse equaliser of a cosine-modulated bank, and what they achieve.

Frequencies are fractions of the Nyquist frequency.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from fxadapt.arrays import Floats
from fxadapt.errors import InputError
from fxadapt.parts.banks.response import response

MOST_BANDS, MOST_TAPS, MOST_EQUALISER_TAPS = 32, 1024, 31
PRESETS = ("default", "paper")
_GRID = 256


@dataclass(frozen=True)
class Spec:
    taps: int
    # None puts it where neighbouring bands cross at half power.
    passband: float | None
    stopband: float
    # Of the passband, against 1 for the stopband.
    weight: float


def preset(name: str, bands: int) -> Spec:
    """The paper's design is for four bands; for others it is scaled."""
    if name == "paper":
        return Spec(round(7.5 * bands), 0.368 / bands, 0.8 / bands, 1.357)
    return Spec(12 * bands, None, 0.94 / bands, 0.05)


@lru_cache(maxsize=64)
def design_prototype(bands: int, spec: Spec) -> tuple[float, ...]:
    """An equiripple low-pass of unit gain."""
    taps, passband, crossing = spec.taps, spec.passband, 0.5 / bands
    if not 2 * bands <= taps <= MOST_TAPS:
        raise InputError(f"{bands} bands need from {2 * bands} to {MOST_TAPS} taps, not {taps}")
    if not (crossing < spec.stopband < 1 and (passband is None or 0 < passband < crossing)):
        raise InputError(
            f"{bands} bands cross at {crossing:.4g} of the Nyquist frequency, so the passband edge "
            "must lie between 0 and that, and the stopband edge between that and 1"
        )
    if not 1e-4 <= spec.weight <= 1e4:
        raise InputError(f"the weight must be from 0.0001 to 10000, not {spec.weight:g}")
    h = _low_pass(spec, _half_power_edge(spec, crossing) if passband is None else passband)
    if h is None:
        raise InputError(
            f"the Remez exchange found no prototype of {taps} taps for {bands} bands with the "
            f"stopband from {spec.stopband:.4g}; try about {12 * bands} taps, or other edges"
        )
    return tuple(h.tolist())


def _low_pass(spec: Spec, passband: float) -> Floats | None:
    from scipy.signal import remez

    edges, weights = [0, passband, spec.stopband, 1], [spec.weight, 1]
    try:
        h = remez(spec.taps, edges, [1, 0], weight=weights, fs=2, maxiter=100, grid_density=64)
    except ValueError:
        return None
    return h if np.abs(h).max() < 1 and 0.1 < h.sum() < 2 else None


def _half_power_edge(spec: Spec, crossing: float) -> float:
    """Ever finer scans, as the exchange fails here and there and would stop a root finder."""

    def error(edge: float) -> float:
        h = _low_pass(spec, edge) if 0 < edge < crossing else None
        return np.inf if h is None else abs(abs(response(h, np.array([crossing]))[0]) ** 2 - 0.5)

    best = crossing / 2
    for level in range(5):
        best = min((best + crossing * step / 10 / 4**level for step in range(-4, 5)), key=error)
    return best


def modulation(bands: int, taps: int, length: int) -> Floats:
    """The first `length` values of each band's cosine. They change sign every `2 * bands`."""
    k, n = np.ogrid[:bands, :length]
    turns = (2 * k + 1) * np.pi / (2 * bands) * (n - (taps - 1) / 2)
    return np.asarray(np.cos(turns + (-1) ** k * np.pi / 4))


def bank_filters(bands: int, prototype: Floats, equaliser: Floats) -> tuple[Floats, Floats]:
    """The analysis filters, and the synthesis filters with the equaliser in them; a row a band."""
    analysis = 2 * prototype * modulation(bands, len(prototype), len(prototype))
    sparse = np.kron(equaliser, np.eye(1, 2 * bands)[0])[: 1 - 2 * bands]
    return analysis, np.array([np.convolve(bands * h[::-1], sparse) for h in analysis])


@lru_cache(maxsize=64)
def design_equaliser(bands: int, prototype: tuple[float, ...], taps: int) -> tuple[float, ...]:
    """The `taps` values, `2 * bands` samples apart, that leave the least peak ripple."""
    from scipy.optimize import linprog

    if taps == 0:
        return (1.0,)
    if taps % 2 == 0 or not 0 < taps <= MOST_EQUALISER_TAPS:
        raise InputError(
            f"the equaliser is symmetric about a tap, so it has an odd number up to "
            f"{MOST_EQUALISER_TAPS}, or 0 for none; not {taps}"
        )
    analysis, synthesis = bank_filters(bands, np.array(prototype), np.ones(1))
    q = sum(np.convolve(h, f) for h, f in zip(analysis, synthesis, strict=True)) / bands
    w = np.linspace(0, np.pi / (2 * bands), _GRID)[:, None]
    gain = np.cos(w * np.arange(1 - len(prototype), len(prototype))) @ q
    j = np.arange(taps // 2 + 1)
    rows = gain[:, None] * np.where(j, 2, 1) * np.cos(2 * bands * j * w)
    ones = np.ones((_GRID, 1))
    found = linprog(
        np.eye(len(j) + 1)[-1],
        np.block([[rows, -ones], [-rows, -ones]]),
        np.vstack([ones, -ones]).ravel(),
        bounds=(None, None),
    )
    if found.x is None or found.x[-1] > 0.99:
        raise InputError("the prototype leaves gaps between the bands that no equaliser can fill")
    return tuple(np.concatenate([found.x[-2:0:-1], found.x[:-1]]).tolist())


@dataclass(frozen=True)
class Distortion:
    """What analysis and synthesis together do, in dB over `frequencies`."""

    frequencies: Floats
    gain_db: Floats
    # The strongest alias term at each frequency.
    alias_db: Floats
    # For white input.
    signal_to_error_db: float

    @property
    def ripple_db(self) -> float:
        """The greatest departure from unit gain."""
        return float(np.abs(self.gain_db).max())

    @property
    def swing_db(self) -> float:
        """Half of the peak-to-peak ripple."""
        return float(np.ptp(self.gain_db)) / 2

    @property
    def aliasing_db(self) -> float:
        return float(self.alias_db.max())


def distortion(responses: Floats, delay: int) -> Distortion:
    """Row p of `responses` is the output from the time of an impulse at sample p."""
    length = max(4 * len(responses) * _GRID, 2 * responses.shape[1])
    terms = np.fft.fft(np.fft.rfft(responses, length), axis=0) / len(responses)
    gains = 20 * np.log10(np.maximum(np.abs(terms), 1e-15))
    error = np.sum((responses - np.eye(1, responses.shape[1], delay)) ** 2) / len(responses)
    frequencies = np.linspace(0, 1, length // 2 + 1)
    signal_to_error = -10 * float(np.log10(error + 1e-30))
    return Distortion(frequencies, gains[0], gains[1:].max(axis=0), signal_to_error)
