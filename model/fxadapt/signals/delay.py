"""Where an echo lies."""

from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from fxadapt.arrays import Floats, Samples
from fxadapt.signals.scenes import convolved

# Unrelated signals reach about 6 times the correlation's rms.
_CLEAR_PEAK = 10.0
# Of the far end's power. It keeps noise out of a path in the bands that the far end leaves empty.
_RIDGE = 1e-3
_ITERATIONS = 30
# An echo of its own is so many times the peak of so many blocks before it, and of the noise,
_RISE, _LOOK_BACK = 4.0, 4
# and at least this share of the strongest.
_FAINTEST = 0.04
# The noise's peak is the median of those in blocks of so many lags.
_FLOOR_BLOCK = 64


class Echo(NamedTuple):
    """The lag of its peak, and the taps that hold it with its tail."""

    lag: int
    stop: int


def echo_lag(far: Samples, mic: Samples, max_lag: int) -> int | None:
    """The lag of the strongest echo within `max_lag` either way, or None if none stands out.

    The cross-spectrum is whitened first, so that pitch and formants make no false peaks.
    """
    max_lag = min(max_lag, len(far) - 1)
    if max_lag < 1 or not (far.any() and mic.any()):
        return None
    size = 1 << (len(far) + max_lag).bit_length()
    # Tapering both ends keeps the shared cut from looking like an echo at lag 0.
    edge = np.minimum(np.arange(len(far)), np.arange(len(far))[::-1])
    taper = np.minimum(1, edge / (0.01 * len(far)))
    iq = np.iscomplexobj(far) or np.iscomplexobj(mic)
    forward, back = (np.fft.fft, np.fft.ifft) if iq else (np.fft.rfft, np.fft.irfft)
    cross = forward(mic * taper, size) * np.conj(forward(far * taper, size))
    weight = np.abs(cross) + 1e-6 * np.mean(np.abs(cross)) + 1e-30
    strength = np.abs(np.roll(back(cross / weight), max_lag)[: 2 * max_lag + 1])
    if strength.max() <= _CLEAR_PEAK * np.sqrt(np.mean(strength**2)):
        return None
    return int(strength.argmax()) - max_lag


def least_squares_path(far: Floats, mic: Floats, taps: int) -> Floats:
    """The Wiener filter from `far` to `mic`. Unlike a whitened correlation, it is linear in the
    path, so two echoes give two peaks and no third."""
    from scipy.fft import irfft, next_fast_len, rfft
    from scipy.sparse.linalg import LinearOperator, cg

    size = next_fast_len(len(far) + taps, real=True)
    source, heard = (rfft(each - each.mean(), size) for each in (far, mic))
    own, cross = (irfft(each * source.conj(), size)[:taps] for each in (source, heard))
    if own[0] <= 0:
        return np.zeros(taps)
    own[0] *= 1 + _RIDGE
    size = next_fast_len(2 * taps, real=True)

    def spectrum(lags: Floats) -> Floats:
        return np.asarray(2 * rfft(lags, size).real - lags[0])

    def filtering(gain: Floats) -> LinearOperator:
        return LinearOperator((taps, taps), lambda h: irfft(rfft(h, size) * gain, size)[:taps])

    # Under a triangle the spectrum is positive, and so its inverse can precondition.
    whitening = filtering(1 / spectrum(own * (1 - np.arange(taps) / taps)))
    return np.asarray(cg(filtering(spectrum(own)), cross, maxiter=_ITERATIONS, M=whitening)[0])


def left_by(path: Floats, far: Floats, mic: Floats) -> Floats:
    return mic - convolved(far, path)[: len(mic)]


def separate_echoes(far: Floats, mic: Floats, max_lag: int, resolution: int) -> list[Echo]:
    """The echoes that each rise steeply out of what came before, in order of time.

    A room's reverberation only decays, and so belongs to the echo that it follows.
    """
    # The fit begins early, so that an echo at lag 0 too has blocks before it. The block just
    # before a peak may hold its flank, and is left out of them.
    gap = _LOOK_BACK + 1
    early = gap * resolution
    far, mic = far - far.mean(), np.pad(mic - mic.mean(), (early, 0))[: len(far)]
    path = least_squares_path(far, mic, early + max_lag)
    size, floor = np.abs(path[early:]), np.median(_block_peaks(path, _FLOOR_BLOCK))
    peaks = _block_peaks(path, resolution)
    before, peaks = sliding_window_view(peaks[:-2], _LOOK_BACK).max(axis=1), peaks[gap:]
    onsets = peaks > np.maximum(_RISE * np.maximum(before, floor), _FAINTEST * size.max())
    has_died = before < max(2 * floor, _FAINTEST / _RISE * size.max())
    firsts, echoes = np.flatnonzero(onsets), []
    for first in firsts[np.diff(firsts, prepend=-np.inf) > _LOOK_BACK]:
        start, blocks = first * resolution, np.argmax(np.append(has_died[first + gap :], True))
        lag = int(start + size[start : start + early].argmax())
        echoes.append(Echo(lag, max(int(start + blocks * resolution), lag + 1)))
    if len(echoes) > 1:
        # A far end that repeats itself fits at every period, but gains nothing by that.
        short = least_squares_path(far, mic, early + (echoes[-2].lag + echoes[-1].lag) // 2)
        gain = np.var(left_by(short, far, mic)) - np.var(left_by(path, far, mic))
        if gain < _FAINTEST**2 * np.var(mic):
            return echoes[:1]
    return echoes


def _block_peaks(values: Floats, block: int) -> Floats:
    return np.maximum.reduceat(np.abs(values), np.arange(0, len(values), block))
