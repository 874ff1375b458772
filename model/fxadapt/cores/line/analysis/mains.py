"""Recognising 50 and 60 Hz mains by the steadiness of its phase, however loud the rest is."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from fxadapt.arrays import Floats
from fxadapt.cores.line.tracking.plan import fold, harmonics_within

NOMINAL_HZ = (50.0, 60.0)
SHORTEST_SECONDS = 1.6
# The mains is looked for in one stretch after another, each cut into segments.
_STRETCH_SECONDS, _SEGMENT_SECONDS, _FEWEST_SEGMENTS = 60.0, 4.0, 4
_BINS = 2048
# A band is shaped like a Hann window, so noise is this much above its mean at the centre.
_CENTRE_GAIN = 8 / 3
# Some multiple of the mains lies near any high note, so only the low harmonics count.
_ORDERS = 9
# Weak hum must be within this share of a nominal frequency; a dominant line within the second.
_GRID_TOLERANCE, _GENERATOR_TOLERANCE = 0.005, 0.015
# One segment counts as at most so many times the noise, so that a sustained note is not enough.
_CAP = 12.0
# Log likelihood ratios: what a harmonic may reach by chance, and what all must add beyond that.
_NOISE_LLR, _DETECTION_LLR = 3.0, 11.0
# A dominant line has this share of a segment's power in its band.
_DOMINANT = 0.4
# The harmonics of a heartbeat have equals within this range of distances, in Hz.
_NEIGHBOURS = (0.7, 5.0)


@dataclass(frozen=True)
class Mains:
    hertz: float
    # The highest harmonic that is seen as an alias, or 0.
    folded: int = 0


class _Candidate(NamedTuple):
    # A recording may have both kinds of mains, and the stronger is taken.
    power: float
    hertz: float


def _bands(signal: Floats, rate: float, mains: float, orders: range) -> NDArray[np.complex128]:
    """The complex envelope around each harmonic, with about one sample a cycle of the mains.

    Bands are cut out of the whole spectrum, so that no strong tone nearby can alias into one.
    """
    from scipy.signal.windows import hann, tukey

    length = len(signal)
    whole = np.fft.fft((signal - signal.mean()) * tukey(length, 0.1 * rate / length))
    count = 2 * round(mains * length / rate / 2)
    centres, steps = mains * length / rate * np.array(orders)[:, None], np.arange(count)
    nearest = np.round(centres).astype(int)
    bands = whole[(nearest + steps - count // 2) % length] * hann(count, sym=False)
    envelopes = np.fft.ifft(np.fft.ifftshift(bands, axes=1)) * count / length
    return np.asarray(envelopes * np.exp(2j * np.pi * (nearest - centres) * steps / count))


class _ZoomSpectra:
    """Fine spectra around some frequencies, a row for each segment, in which noise is near 1.

    Loud moments count for less, so hum shows in the pauses of speech and between heartbeats.
    """

    def __init__(self, signal: Floats, rate: float, mains: float, orders: range) -> None:
        z = _bands(signal, rate, mains, orders)
        power = np.abs(z) ** 2
        quiet = np.quantile(power, 0.3, axis=1)
        z /= power + (quiet + 1e-6 * power.mean(axis=1) + 1e-300)[:, None]

        length = min(round(_SEGMENT_SECONDS * mains), z.shape[1] // _FEWEST_SEGMENTS)
        band_rate = z.shape[1] * rate / len(signal)
        z = z[:, : z.shape[1] // length * length].reshape(len(orders), -1, length)
        noise = _CENTRE_GAIN * np.sum(np.abs(z) ** 2, axis=2, keepdims=True) + 1e-300
        self.spectra = np.fft.fftshift(np.abs(np.fft.fft(z, _BINS)) ** 2 / noise, axes=2)
        self.offsets = np.fft.fftshift(np.fft.fftfreq(_BINS, 1 / band_rate))
        self.resolution = band_rate / length
        # What a line alone would reach, and the power of each row's strongest line.
        self.most = length / _CENTRE_GAIN
        self.power = quiet * self.spectra.max(axis=2).mean(axis=1) / self.most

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
        found = [_candidate(part, rate, each) for each in NOMINAL_HZ if rate > 2.08 * each]
        if any(found):
            hertz = max(filter(None, found)).hertz
            return Mains(round(hertz, 2), _folded(part, rate, hertz))
    return None


def _candidate(signal: Floats, rate: float, nominal: float) -> _Candidate | None:
    """The mains near a nominal frequency, if there is no doubt of it."""
    orders = range(1, min(_ORDERS, int(0.49 * rate / nominal)) + 1)
    zoom = _ZoomSpectra(signal, rate, nominal, orders)
    shifts = nominal * np.linspace(-_GRID_TOLERANCE, _GRID_TOLERANCE, 101)
    scores, height = np.zeros((len(orders), len(shifts))), np.zeros(len(shifts))
    near, far = max(_NEIGHBOURS[0], 2 * zoom.resolution), _NEIGHBOURS[1] + zoom.resolution
    for row, order in enumerate(orders):
        evidence, apart = zoom.evidence(row), np.abs(zoom.offsets - order * shifts[:, None])
        neighbour = np.where((apart > near) & (apart < far), evidence, _NOISE_LLR).max(axis=1)
        scores[row] = np.maximum(np.interp(order * shifts, zoom.offsets, evidence) - neighbour, 0)
        height += np.interp(order * shifts, zoom.offsets, zoom.spectra[row].mean(axis=0))
    score = scores.sum(axis=0)
    best = np.argmax(np.where(score >= score.max() / 2, height, 0))
    hertz, dominant = nominal + float(shifts[best]), _dominant(zoom, nominal)
    agree = dominant is None or abs(dominant - hertz) < zoom.resolution
    if score.max() >= _DETECTION_LLR and agree:
        return _Candidate(float(zoom.power[scores[:, best] > 0].sum()), hertz)
    return None if dominant is None else _Candidate(float(zoom.power[0]), dominant)


def _dominant(zoom: _ZoomSpectra, nominal: float) -> float | None:
    """Where a fundamental begins that needs no averaging, though it may drift or come and go."""
    spectra = zoom.spectra[0]
    peaks = zoom.offsets[spectra.argmax(axis=1)]
    clear = spectra.max(axis=1) > max(_DOMINANT * zoom.most, _CAP / 2)
    clear &= np.abs(peaks) <= _GENERATOR_TOLERANCE * nominal
    return nominal + float(np.median(peaks[clear][:3])) if clear.sum() >= 3 else None


def _folded(signal: Floats, rate: float, hertz: float) -> int:
    below, most = (harmonics_within(hertz, rate, folded=each) for each in (False, True))
    orders = range(below + 1, most + 1)
    if not orders:
        return 0
    zoom, highest = _ZoomSpectra(signal, rate, hertz, orders), 0
    for row, order in enumerate(orders):
        alias = fold(order * hertz, rate)
        # An alias that lies on a lower harmonic is removed with it.
        apart = abs(alias - hertz * round(alias / hertz)) > 2 * zoom.resolution
        centre = np.abs(zoom.offsets) < zoom.resolution / 4
        if apart and zoom.evidence(row)[centre].max() > _DETECTION_LLR:
            highest = order
    return highest
