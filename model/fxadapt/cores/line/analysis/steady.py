"""Telling steady lines from the peaks that a heartbeat, a voice or music leave in a spectrum."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from fxadapt.arrays import Floats

# A frame lasts a second, but at high rates only so many samples.
_LONGEST_FRAME = 65536
FEWEST_FRAMES, _MOST_FRAMES = 3, 60
_FLOOR_BINS = 49
# A peak stands this far above the floor, and no further below the strongest.
_PEAK_DB, _SPUR_DB = 12.0, 60.0
# The body's own rhythms lie below this many bins.
_LOWEST_BIN = 15
# In nine frames of ten a line is at most this far below its median level.
_FADE_DB = 3.0
# A peak that stands this far out must also hold in shorter frames, which repeated notes do not.
_BRIEF_DB, _BRIEF = 24.0, 8
# Its neighbourhood, in bins and as a share of its frequency, holds nothing nearly as strong.
_NEAR_BINS, _NEAR_SHARE, _NEIGHBOUR_DB = 8, 0.015, 10.0
# A line may drift by a bin and by this share of its frequency.
_DRIFT = 0.001
_SERIES = 3


@dataclass(frozen=True)
class Peak:
    hertz: float
    # Why it may be part of the wanted signal; empty for a steady line.
    rejection: str = ""


def frame_length(rate: float) -> int:
    return min(max(round(rate), 64), _LONGEST_FRAME)


def find_peaks(signal: Floats, rate: float) -> list[Peak]:
    """The narrow peaks of the spectrum, strongest first."""
    from scipy import ndimage
    from scipy import signal as dsp

    length = frame_length(rate)
    signal = signal[: _MOST_FRAMES * length]
    if len(signal) < FEWEST_FRAMES * length or not np.ptp(signal):
        return []
    levels, brief = _levels(signal, length), _levels(signal, length // _BRIEF)
    median = np.median(levels, axis=1)
    floor = ndimage.median_filter(median, _FLOOR_BINS, mode="mirror")
    height = np.maximum(floor + _PEAK_DB, median.max() - _SPUR_DB)
    bins = dsp.find_peaks(median, height, distance=3, prominence=_PEAK_DB, wlen=_FLOOR_BINS)[0]
    peaks = []
    # A tracker keeps clear of half the rate.
    for at in sorted(bins[bins < len(median) - 3], key=lambda at: -median[at]):
        before, top, after = median[at - 1 : at + 2]
        offset = np.clip((before - after) / min(before - 2 * top + after, -1e-9) / 2, -0.5, 0.5)
        hertz = float(at + offset) * rate / length
        rejection, above = _rejection(levels, median, at), float(top - floor[at])
        briefly = brief[min(round(at / _BRIEF), len(brief) - 1)]
        if not rejection and above > _BRIEF_DB and _fades(briefly):
            rejection = "comes and goes"
        peaks.append(Peak(round(hertz, 1), rejection))
    return peaks


def _levels(signal: Floats, length: int) -> Floats:
    from scipy.signal import spectrogram

    power = spectrogram(signal, window="hann", nperseg=length, noverlap=length // 2)[2]
    levels: Floats = 10 * np.log10(power + power.mean() * 1e-14 + 1e-300)
    return levels


def _fades(level: Floats) -> bool:
    return bool(np.quantile(level, 0.1) < np.median(level) - _FADE_DB)


def _rejection(levels: Floats, median: Floats, at: int) -> str:
    if at < _LOWEST_BIN:
        return "is as low as a heartbeat"
    own = 1 + round(_DRIFT * at)
    apart = np.abs(np.arange(len(median)) - at)
    if _fades(levels[apart <= own].max(axis=0)):
        return "comes and goes"
    around = (apart > own + 1) & (apart <= max(_NEAR_BINS, _NEAR_SHARE * at))
    if median[around].max() > median[at] - _NEIGHBOUR_DB:
        return "wavers, or has close neighbours"
    return ""


def without_notes(peaks: list[Peak]) -> list[Peak]:
    """Reject the lines of a harmonic series: a sustained note has one as well as a machine."""
    for root in sorted(peak.hertz for peak in peaks if peak.hertz >= _LOWEST_BIN):
        series = [
            peak
            for peak in peaks
            if abs(peak.hertz - root * (order := round(peak.hertz / root))) <= 0.2 * order
        ]
        if len(series) >= _SERIES:
            reason = f"may be part of a note (if it is hum, set mains_hz={root:g})"
            accepted = [peak for peak in series if not peak.rejection]
            peaks = [replace(p, rejection=reason) if p in accepted else p for p in peaks]
    return peaks
