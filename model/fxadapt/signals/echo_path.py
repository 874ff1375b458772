"""The echo path and the noise floor that a recording holds, by weighted least squares."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from fxadapt.arrays import Floats
from fxadapt.signals.delay import echo_lag
from fxadapt.signals.measures import power_db
from fxadapt.signals.scenes import convolved

# Of a longer recording, the loudest so many samples are fitted.
_MAX_SAMPLES = 1 << 19
# Powers are taken over blocks. Every fourth is kept out of the fit, and validates it.
_BLOCK, _MIN_BLOCKS, _VALIDATE_EVERY = 512, 32, 4
# The fewest samples for each tap from which a path is fitted.
LEAST_A_TAP = 4
_REWEIGHTINGS, _ITERATIONS = 3, 20
# A far end is active within this share of its mean power.
_ACTIVE = 0.01
# A path that removes less is chance.
_MIN_DB = 1.0
# What a drift, or a path for a part of the time, must remove more to be believed.
_DRIFT_DB, _MOVE_DB = 0.5, 3.0
_MAX_DRIFT = 2e-3
_SEGMENTS = 3


@dataclass(frozen=True)
class EchoPath:
    """`taps[0]` lies at lag `start`."""

    taps: Floats
    start: int
    # The echo's mean power over that of the steady noise.
    noise_db: float
    # The microphone over what the path leaves, where the far end talks and is least disturbed.
    removed_db: float
    # Positive if the echo comes ever later.
    drift_ppm: float = 0.0
    # The path holds for a part of the recording only.
    moves: bool = False


def fit_path(far: Floats, mic: Floats, rate: float, window: range) -> EchoPath | None:
    """A path as long as `window`, and in it unless the strongest echo lies elsewhere.

    None if no echo can be told from chance.
    """
    span, taps = loudest_span(far, _MAX_SAMPLES), len(window)
    far, mic = far[span] - far[span].mean(), mic[span] - mic[span].mean()
    if len(far) < max(LEAST_A_TAP * taps, 2 * _MIN_BLOCKS) or not (far.any() and mic.any()):
        return None
    lag, slope = _lag_and_slope(far, mic, rate)
    lead = min(taps // 8, round(0.01 * rate))
    inside = lag is None or window.start <= lag < window.stop - lead
    start = window.start if lag is None or inside else lag - lead
    best = _Fit(_delayed(far, start, 0), mic, taps)
    drift = 0.0
    # The lags give a drift to a sample in the whole run, and the fit then gives the rest.
    tried, fit = slope, _Fit(_delayed(far, start, slope), mic, taps) if slope else best
    if fit.residual_db > best.residual_db:
        tried, fit = 0.0, best
    if abs(more := fit.drift()) * len(far) > 0.01 and abs(tried + more) < _MAX_DRIFT:
        tried += more
        fit = _Fit(_delayed(far, start, tried), mic, taps)
    if fit.residual_db < best.residual_db - _DRIFT_DB:
        best, drift = fit, tried
    segment = best.best_segment()
    if (segment or best).removed_db < _MIN_DB:
        return None
    found = (segment or best).path(best.far, start)
    return replace(found, drift_ppm=1e6 * drift, moves=segment is not None)


def loudest_span(signal: Floats, samples: int) -> slice:
    """The stretch of so many samples that has the most energy."""
    if len(signal) <= samples:
        return slice(0, len(signal))
    energy = np.cumsum(np.square(signal - signal.mean()))
    start = int(np.argmax(energy[samples:] - energy[:-samples]))
    return slice(start, start + samples)


def activity(far: Floats) -> NDArray[np.bool_]:
    """For each sample, whether the far end is not in a pause."""
    size = min(_BLOCK, len(far))
    powers = _powers(far - far.mean(), size)
    return np.pad(np.repeat(powers > _ACTIVE * powers.mean(), size), (0, len(far) % size), "edge")


class _Fit:
    """Each block weighs as the inverse of its residual power, so a local talker counts little."""

    def __init__(self, far: Floats, mic: Floats, taps: int, first: int = 0) -> None:
        """The samples before `first` only fill the filter."""
        self.far, self._mic = far, mic
        self._size = size = min(_BLOCK, len(far) // _MIN_BLOCKS)
        self._mic_power = power = _powers(mic, size)
        index = np.arange(len(power))
        # A muted microphone says nothing of the path, nor of the noise.
        self._unmuted = (_powers(np.diff(mic, append=mic[-1]), size) > 0) & (index * size >= first)
        validates = index % _VALIDATE_EVERY == _VALIDATE_EVERY - 1
        self.taps, self._echo, self._residual = np.zeros(taps), np.zeros(len(far)), power
        self._weights = np.zeros(len(far))
        active = _powers(far, size) > _ACTIVE * np.mean(far**2)
        self._validation = self._unmuted & validates & active
        if not self._validation.any():
            return
        for _ in range(_REWEIGHTINGS):
            floor = np.quantile(self._residual[self._unmuted & active], 0.25) + 1e-12 * power.mean()
            weights = (self._unmuted & ~validates) / np.maximum(self._residual, floor)
            self._weights[: size * len(power)] = np.repeat(weights, size)
            self.taps = _solved(far, mic, self._weights, self.taps)
            self._echo = convolved(far, self.taps)[: len(far)]
            self._residual = _powers(mic - self._echo, size) + 1e-30

    @property
    def residual_db(self) -> float:
        """The residual in the validation blocks, as a mean of levels."""
        residual = self._residual[self._validation]
        return float(np.mean(10 * np.log10(residual))) if len(residual) else np.inf

    @property
    def removed_db(self) -> float:
        ratios = self._mic_power[self._validation] / self._residual[self._validation]
        return float(10 * np.log10(np.quantile(ratios, 0.75))) if len(ratios) else 0.0

    def path(self, whole_far: Floats, start: int) -> EchoPath:
        # The quietest blocks hold neither a local talker nor the loudspeaker's distortion.
        noise = 10 * np.log10(np.quantile(self._residual[self._unmuted], 0.2))
        echo = power_db(convolved(whole_far, self.taps)[: len(whole_far)])
        return EchoPath(self.taps, start, float(echo - noise), self.removed_db)

    def drift(self) -> float:
        """One Gauss-Newton step: a small drift leaves the echo's slope, times the time."""
        from scipy.fft import irfft, next_fast_len, rfft, rfftfreq

        count = len(self._echo)
        size = next_fast_len(count, real=True)
        slope = irfft(2j * np.pi * rfftfreq(size) * rfft(self._echo, size), size)[:count]
        weights, time = self._weights * slope**2, np.arange(count, dtype=float)
        if not weights.any():
            return 0.0
        time -= np.average(time, weights=weights)
        residual = self._weights * (self._mic - self._echo)
        return float(-np.sum(residual * slope * time) / (np.sum(weights * time**2) + 1e-30))

    def best_segment(self) -> _Fit | None:
        """The fit to a part of the time, if it is much better there than this one."""
        taps, stride = len(self.taps), _VALIDATE_EVERY * self._size
        length = len(self.far) // _SEGMENTS // stride * stride
        if length < max(LEAST_A_TAP * taps, _MIN_BLOCKS * 2):
            return None
        better = []
        for begin in range(0, _SEGMENTS * length, length):
            span = slice(begin, begin + length)
            part = _Fit(self.far[span], self._mic[span], taps, first=taps if begin else 0)
            whole = _powers((self._mic - self._echo)[span], part._size)[part._validation] + 1e-30
            if len(whole) > 2 and np.mean(10 * np.log10(whole)) > part.residual_db + _MOVE_DB:
                better.append(part)
        return max(better, key=lambda part: part.removed_db, default=None)


def _solved(far: Floats, mic: Floats, weights: Floats, guess: Floats) -> Floats:
    """Conjugate gradients on the normal equations, preconditioned by the far end's spectrum."""
    from scipy.fft import irfft, next_fast_len, rfft
    from scipy.sparse.linalg import LinearOperator, cg

    count, taps = len(far), len(guess)
    size = next_fast_len(count + taps, real=True)
    spectrum = rfft(far, size)
    # The taps are expected to share the recording's gain evenly. Without that, noise would
    # make the path huge in any band that the far end leaves empty.
    ridge = taps * np.sum(far**2) / np.sum(mic**2)

    def correlated(signal: Floats) -> Floats:
        return np.asarray(irfft(rfft(weights * signal, size) * spectrum.conj(), size)[:taps])

    def normal(path: Floats) -> Floats:
        return correlated(irfft(rfft(path, size) * spectrum, size)[:count]) + ridge * path

    lags = irfft(np.abs(rfft(np.sqrt(weights) * far, size)) ** 2, size)[:taps]
    lags *= 1 - np.arange(taps) / taps
    power = np.maximum(2 * rfft(lags, 2 * taps).real - lags[0], 0) + ridge

    def whitened(path: Floats) -> Floats:
        return np.asarray(irfft(rfft(path, 2 * taps) / power)[:taps])

    matrix, inverse = (LinearOperator((taps, taps), f, dtype=float) for f in (normal, whitened))
    path, _ = cg(matrix, correlated(mic), guess, rtol=1e-7, maxiter=_ITERATIONS, M=inverse)
    return np.asarray(path)


def _lag_and_slope(far: Floats, mic: Floats, rate: float) -> tuple[int | None, float]:
    """The strongest echo's lag halfway through, and how it grows from second to second."""
    from scipy.stats import theilslopes

    size = max(round(rate), _BLOCK)
    whole = echo_lag(far, mic, size)
    # A drift can smear the echo of the whole run beyond finding.
    span = size if whole is not None else 3 * size
    far = _delayed(far, whole or 0, 0)
    starts = range(0, len(far) - span + 1, size)
    lags = {n: echo_lag(far[n : n + span], mic[n : n + span], span // 3) for n in starts}
    found = {n + (span - len(far)) / 2: lag for n, lag in lags.items() if lag is not None}
    if len(found) < 3:
        return whole, 0.0
    times, delays = np.array(list(found.items())).T
    slope = float(theilslopes(delays, times).slope)
    if not 0 < abs(slope) < _MAX_DRIFT:
        return round(float(np.median(delays))) if whole is None else whole, 0.0
    return (whole or 0) + round(float(np.median(delays - slope * times))), slope


def _delayed(signal: Floats, lag: int, drift: float) -> Floats:
    """By `lag` samples halfway through, and by `drift` more with each sample."""
    from scipy.ndimage import map_coordinates
    from scipy.signal import resample

    time = np.arange(len(signal))
    if not drift:
        return np.where((time >= lag) & (time - lag < len(signal)), np.roll(signal, lag), 0.0)
    places = time - lag - drift * (time - len(signal) / 2)
    # A spline is accurate only well below half the sampling rate.
    return np.asarray(map_coordinates(resample(signal, 2 * len(signal)), [2 * places], order=5))


def _powers(signal: Floats, size: int) -> Floats:
    whole = signal[: len(signal) // size * size]
    return np.asarray(np.mean(np.square(whole).reshape(-1, size), axis=1))
