"""What a pair of recordings shows before the canceller runs: drift and clipping."""

from typing import Any

import numpy as np

from fxadapt.arrays import Floats

# A smaller drift is not reported.
NOTABLE_PPM = 10
# The blocks that are compared, in seconds, and how many half blocks apart.
_BLOCK, _APART = 0.5, 8
_OVERSAMPLING = 32
_MIN_CORRELATION = 0.25
# Limiters stop a little short of full scale. A few such samples are no more than a loud peak.
_FULL_SCALE, _QUIET_PEAK, _FEW = 0.97, 0.1, 4


def _whitened_blocks(far: Floats, mic: Floats, lag: int, rate: float) -> Any:
    """For half-overlapping blocks, the phase of the cross-spectrum once `lag` is taken out."""
    size = 2 * round(_BLOCK * rate / 2)
    far, mic = far[: len(far) - lag], mic[lag:]
    if len(mic) < size:
        far, mic = (np.pad(each, (0, size - len(each))) for each in (far, mic))
    blocks = (np.lib.stride_tricks.sliding_window_view(s, size)[:: size // 2] for s in (far, mic))
    x, d = (np.fft.rfft(each * np.hanning(size)) for each in blocks)
    cross = d * np.conj(x)
    return cross / (np.abs(cross) + 1e-20)


def drift_ppm(far: Floats, mic: Floats, lag: int, rate: float) -> float | None:
    """How fast the echo's delay grows, or None if the recordings cannot show it."""
    blocks = _whitened_blocks(far, mic, lag, rate)
    if len(blocks) < 2 * _APART:
        return None
    # Keeping only the lags near the echo leaves little but the echo in each block.
    responses, near = np.fft.irfft(blocks), round(0.01 * rate)
    responses[:, near:-near] = 0
    spectra = np.fft.rfft(responses)
    size = responses.shape[1]
    moved = np.sum(spectra[_APART:] * np.conj(spectra[:-_APART]), axis=0)
    correlation = np.fft.fftshift(np.fft.irfft(moved, size * _OVERSAMPLING)) * _OVERSAMPLING
    if correlation.max() <= _MIN_CORRELATION * np.sum(responses[_APART:] ** 2):
        return None
    shift = (int(correlation.argmax()) - len(correlation) // 2) / _OVERSAMPLING
    return float(1e6 * shift / (_APART * size / 2))


def clipped(signal: Floats) -> int:
    """How many samples lie at full scale, or on a flat top that a later gain has lowered."""
    magnitude = np.abs(signal)
    at_peak = magnitude == magnitude.max(initial=_QUIET_PEAK)
    flat = at_peak[1:] & (signal[1:] == signal[:-1])
    count = int(np.count_nonzero((magnitude >= _FULL_SCALE) | (at_peak & (flat.sum() > _FEW))))
    return count if count > _FEW else 0
