"""Finding lines, and the colour of what lies between them, in a signal's spectrum."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from fxadapt.arrays import Floats
from fxadapt.cores.line.config import LEAST_START_DEGREES, MOST_SECTIONS

_SEGMENTS = 8
_SHORTEST, _LONGEST = 64, 16384
# The floor is the median of this many bins, which is wide beside a line.
_FLOOR_BINS = 49
# A line stands this far above the floor on both sides, and no further below the strongest.
_LINE_DB, _SPUR_DB = 10.0, 60.0
# A floor whose mean is this far above its geometric mean is not white.
_COLOURED_DB = 1.0


@dataclass(frozen=True)
class Spectrum:
    # Frequencies as fractions of the rate, and shares of the signal's power, strongest first.
    lines: tuple[float, ...] = ()
    shares: tuple[float, ...] = ()
    coloured: bool = False


def examine(signal: Floats) -> Spectrum:
    from scipy.ndimage import median_filter
    from scipy.signal import find_peaks, spectrogram

    length = min(1 << max(2 * len(signal) // _SEGMENTS, 1).bit_length() - 1, _LONGEST)
    if length < _SHORTEST or not np.ptp(signal):
        return Spectrum()
    frames = spectrogram(signal, window="hann", nperseg=length, noverlap=length // 2)[2]
    frames = frames[:, frames.any(axis=0)]
    if not frames.size:
        return Spectrum()
    # The median over time keeps what is always there, and drops the harmonics of a voice.
    mean, least = frames.mean(axis=1), frames.mean() * 1e-14
    steady = 10 * np.log10(np.median(frames, axis=1) + least)
    floor = median_filter(steady, _FLOOR_BINS, mode="mirror")
    height = np.maximum(floor + _LINE_DB, steady.max() - _SPUR_DB)
    peaks = find_peaks(steady, height, distance=4, prominence=_LINE_DB, wlen=_FLOOR_BINS)[0]
    lines = {}
    for peak in peaks[np.argsort(-steady[peaks])]:
        before, top, after = 10 * np.log10(mean[peak - 1 : peak + 2] + least)
        offset = (before - after) / min(before - 2 * top + after, -1e-9) / 2
        line = float(peak + np.clip(offset, -0.5, 0.5)) / length
        if peak > 2 and 1.01 * LEAST_START_DEGREES < 360 * line < 180 - 1.01 * LEAST_START_DEGREES:
            lines[line] = float(mean[max(peak - 12, 0) : peak + 13].sum() / mean.sum())
    between = median_filter(mean + mean.max() / 10 ** (_SPUR_DB / 10), _FLOOR_BINS, mode="mirror")
    unevenness = 10 * (np.log10(between.mean()) - np.log10(between).mean())
    strongest = list(lines)[:MOST_SECTIONS]
    shares = tuple(lines[line] for line in strongest)
    return Spectrum(tuple(strongest), shares, bool(unevenness > _COLOURED_DB))
