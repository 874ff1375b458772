"""Recognising 50 and 60 Hz mains by the steadiness of its phase, however loud the rest is."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from fxadapt.arrays import Floats
from fxadapt.cores.line.tracking.plan import fold, harmonics_within

NOMINAL_HZ = (50.0, 60.0)
SHORTEST_SECONDS = 1.6
# The mains is looked for in one stretch after another, each cut into segments.
_STRETCH_SECONDS, _SEGMENT_SECONDS, _FEWEST_SEGMENTS = 60.0, 4.0, 4
_BINS = 1024
# Some multiple of the mains lies near any high note, so only the low harmonics count.
_ORDERS = 9
# Weak hum must be within this share of a nominal frequency; a plain fundamental within the second.
_GRID, _GENERATOR = 0.005, 0.015
# One segment counts as at most so many times the noise, so that a held note is not enough.
_CAP = 12.0
# Log likelihood ratios: what a harmonic may reach by chance, and what all must add beyond that.
_CHANCE, _SURE = 3.0, 11.0
# A plain line has this share of a segment's power within 12 Hz.
_PLAIN = 0.3
# The harmonics of a heartbeat have equals within this range of distances, in Hz.
_NEIGHBOURS = (0.7, 5.0)


@dataclass(frozen=True)
class Mains:
    hertz: float
    # The highest harmonic that is seen as an alias, or 0.
    folded: int = 0


class _Steadiness:
    """Fine spectra around some frequencies, a row for each segment, in which noise is near 1.

    Loud moments count for less, so hum shows in the pauses of speech and between heartbeats.
    """

    def __init__(self, signal: Floats, rate: float, mains: float, orders: range) -> None:
        hop = round(2 * rate / mains)
        angles = 2 * np.pi * mains / rate * np.array(orders)
        time = np.arange(2 * hop)
        taper = np.sin(np.pi * (time + 0.5) / len(time)) ** 2
        frames = sliding_window_view(signal - signal.mean(), len(time))[::hop]
        waves = taper[:, None] * np.exp(-1j * np.outer(time, angles))
        z = frames @ waves.real + 1j * (frames @ waves.imag)
        z *= np.exp(-1j * hop * np.outer(np.arange(len(z)), angles))
        power = np.abs(z) ** 2
        z /= power + np.quantile(power, 0.3, axis=0) + 1e-6 * power.mean(axis=0) + 1e-300

        self.length = min(round(_SEGMENT_SECONDS * rate / hop), len(z) // _FEWEST_SEGMENTS)
        z = z[: len(z) // self.length * self.length].T.reshape(len(orders), -1, self.length)
        # Frames overlap by half, which makes noise a third stronger near the centre.
        noise = 4 / 3 * np.sum(np.abs(z) ** 2, axis=2, keepdims=True) + 1e-300
        self.spectra = np.fft.fftshift(np.abs(np.fft.fft(z, _BINS)) ** 2 / noise, axes=2)
        self.offsets = np.fft.fftshift(np.fft.fftfreq(_BINS, hop / rate))
        self.resolution = rate / hop / self.length

    def evidence(self, row: int) -> Floats:
        """At each offset, the log likelihood ratio of a line that is there throughout."""
        mean = np.maximum(np.minimum(self.spectra[row], _CAP).mean(axis=0), 1)
        ratio: Floats = self.spectra.shape[1] * (mean - 1 - np.log(mean))
        return ratio


def recognise(signal: Floats, rate: float) -> Mains | None:
    stretch = round(_STRETCH_SECONDS * rate)
    for start in range(0, len(signal), stretch):
        part = signal[start : start + stretch]
        if len(part) < SHORTEST_SECONDS * rate or not np.ptp(part):
            continue
        found = [_candidate(part, rate, each) for each in NOMINAL_HZ if rate > 2.05 * each]
        score, hertz = max(found, default=(0.0, 0.0))
        if score >= _SURE:
            return Mains(round(hertz, 2), _folded(part, rate, hertz))
    return None


def _candidate(signal: Floats, rate: float, nominal: float) -> tuple[float, float]:
    """The evidence for mains near a nominal frequency, and its own frequency."""
    orders = range(1, min(_ORDERS, int(0.49 * rate / nominal)) + 1)
    seen = _Steadiness(signal, rate, nominal, orders)
    shifts = nominal * np.linspace(-_GRID, _GRID, 101)
    score, height = np.zeros((2, len(shifts)))
    near, far = max(_NEIGHBOURS[0], 2 * seen.resolution), _NEIGHBOURS[1] + seen.resolution
    for row, order in enumerate(orders):
        evidence, apart = seen.evidence(row), np.abs(seen.offsets - order * shifts[:, None])
        rival = np.where((apart > near) & (apart < far), evidence, _CHANCE).max(axis=1)
        score += np.maximum(np.interp(order * shifts, seen.offsets, evidence) - rival, 0)
        height += np.interp(order * shifts, seen.offsets, seen.spectra[row].mean(axis=0))
    best = np.argmax(np.where(score >= score.max() / 2, height, 0))
    weak = float(score.max()), nominal + float(shifts[best])
    plain = _plain(seen, nominal)
    if plain is None or (weak[0] >= _SURE and abs(plain - weak[1]) < seen.resolution):
        return weak
    return weak[0] + _SURE, plain


def _plain(seen: _Steadiness, nominal: float) -> float | None:
    """Where a fundamental begins that needs no averaging, though it may wander or come and go."""
    spectra = seen.spectra[0]
    peaks = seen.offsets[spectra.argmax(axis=1)]
    clear = spectra.max(axis=1) > max(_PLAIN * seen.length, _CAP / 2)
    clear &= np.abs(peaks) <= _GENERATOR * nominal
    return nominal + float(np.median(peaks[clear][:3])) if clear.sum() >= 3 else None


def _folded(signal: Floats, rate: float, hertz: float) -> int:
    below, most = (harmonics_within(hertz, rate, folded=each) for each in (False, True))
    orders = range(below + 1, most + 1)
    if not orders:
        return 0
    seen, highest = _Steadiness(signal, rate, hertz, orders), 0
    for row, order in enumerate(orders):
        alias = fold(order * hertz, rate)
        # An alias that lies on a lower harmonic is removed with it.
        apart = abs(alias - hertz * round(alias / hertz)) > 2 * seen.resolution
        centre = np.abs(seen.offsets) < seen.resolution / 4
        if apart and seen.evidence(row)[centre].max() > _SURE:
            highest = order
    return highest
