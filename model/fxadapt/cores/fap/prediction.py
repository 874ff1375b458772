"""How affine projection will converge, worked out from the far end's spectrum.

A filter much longer than its order sees a nearly constant R, so the way from the error to the
weight of each update is linear and time-invariant. Each frequency of the coefficient error then
decays, and takes in noise, on its own. docs/prediction.md has the equations.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from numpy.fft import irfft, rfft
from numpy.typing import ArrayLike, NDArray

from fxadapt.arrays import Floats
from fxadapt.cores.fap.config import FapConfig
from fxadapt.errors import InputError
from fxadapt.parts.projection.config import (
    PEAK_SHIFT,
    START_POWER,
    START_TIME,
    SWEEPS,
)
from fxadapt.parts.regulariser.config import FIRST_CAUTION, LEAST_SETTLED, NOISE_SHIFT, PEAK
from fxadapt.signals.scenes import Scene

__all__ = ["Prediction", "predict"]

# The spectrum is taken afresh every two filter lengths, but at most this often.
_MAX_SEGMENTS = 256
_POINTS_A_SEGMENT = 9
# The errors E ring for several times the order when the solver is inexact.
_RINGING = 32
_TINY = 1e-30
# The square of the regulariser's envelope of Gaussian noise, over its power.
_CREST = 4.5

Spectrum = NDArray[np.complex128]


@dataclass(frozen=True)
class Prediction:
    """Expected powers, with full scale at 1. The curves have a value for each sample."""

    echo: Floats
    # The echo left in the output, noise excluded: the learning curve.
    residual: Floats
    # The energy of the coefficients' error.
    deviation: Floats
    # Where the two would settle, were the far end to go on as it is.
    steady_residual: float
    steady_deviation: float


def predict(
    config: FapConfig,
    far: ArrayLike,
    noise_power: ArrayLike,
    response: ArrayLike | None = None,
    *,
    exact: bool = False,
) -> Prediction:
    """The course of a float filter that starts from zero, without running it.

    `noise_power` is that of white noise at the microphone: one value, or one for each sample.
    The echo path's `response` is by default flat, at unit energy. `exact` stands for textbook AP.
    """
    x, taps = _finite("far", far), config.taps
    path = _finite("response", [1.0] if response is None else response)[:taps]
    noise = _finite("noise_power", np.atleast_1d(noise_power))
    if len(noise) not in (1, len(x)) or noise.min() < 0:
        raise InputError("noise_power must be one power of 0 or more, or one for each sample")
    noise = np.broadcast_to(noise, x.shape)

    size = max(4 * taps, _RINGING * config.order)
    # A mean over the whole circle, taken from the half that a real transform gives.
    mean = np.r_[1, np.full(size // 2 - 1, 2), 1] / size
    start = np.abs(rfft(path, size)) ** 2
    energies = np.ones(taps) if response is None else np.pad(path**2, (0, taps - len(path)))
    deviation, curves = start, np.empty((3, len(x)))
    total_decay, total_intake, total_passed = np.zeros((3, len(start)))
    total_floor = peak = 0.0
    windows = _filtered(x**2, np.ones(taps))
    count = min(max(len(x) // (2 * taps), 1), _MAX_SEGMENTS)
    for segment in np.array_split(np.arange(len(x)), count):
        length, power = len(segment), float(noise[segment].mean())
        r = _correlations(x[segment], taps, size)
        spectrum = np.maximum(2 * rfft(r).real - r[0], 0) / taps
        peak = max(windows[segment].max(), peak * math.exp(-length / 2**PEAK))
        error = power + float(mean @ (spectrum * deviation))
        delta = config.delta or _own_delta(config, segment.mean(), peak, error)
        to_error, to_weight = _transfers(config, r, delta, exact)
        intake = taps * spectrum * np.abs(to_weight) ** 2
        decay = np.maximum(spectrum * (2 * to_weight.real - intake), _TINY)
        passed = np.abs(to_error) ** 2 * spectrum
        floor = power * float(mean @ np.abs(to_error - 1) ** 2)

        # Close together at first, where a fast decay has all its bend.
        times = length * np.linspace(0, 1, _POINTS_A_SEGMENT) ** 2
        gone = -np.expm1(-decay * times[:, None])
        course = deviation * (1 - gone)
        if segment[0] == 0:
            course *= _head_start(taps, energies, delta / (r[0] + _TINY), decay, times)
        course += power * intake * gone / decay
        curves[0, segment] = mean @ (spectrum * start)
        for row, values in ((1, floor + (course * passed) @ mean), (2, course @ mean)):
            logs = np.interp(np.arange(length), times, np.log(values + _TINY))
            curves[row, segment] = np.exp(logs)
        deviation = course[-1]
        total_decay += length * decay
        total_intake += length * power * intake
        total_passed += length * passed
        total_floor += length * floor

    moves = total_decay > 2 * len(x) * _TINY
    steady = np.where(moves, total_intake / total_decay, start)
    residual = (total_floor + mean @ (total_passed * steady)) / len(x)
    return Prediction(curves[0], curves[1], curves[2], float(residual), float(mean @ steady))


def expected_powers(config: FapConfig, scene: Scene) -> tuple[Floats, Floats]:
    """`Core.prediction` for a canceller. Without the truth, the best fixed filter stands for the
    echo path, and what it leaves for the noise."""
    far, mic = scene.inputs.T
    known = scene.response
    path = _least_squares(far, mic, config.taps) if known is None else known[: config.taps]
    noise = mic - _filtered(far, path)
    found = predict(config, far, noise**2, path)
    unreached = (noise - (0.0 if scene.ideal is None else scene.ideal[:, 0])) ** 2
    return found.echo + unreached, found.residual + unreached


def _finite(name: str, values: ArrayLike) -> Floats:
    array = np.asarray(values)
    if array.ndim != 1 or not len(array) or array.dtype.kind not in "fiu":
        raise InputError(f"{name} must be real numbers in one dimension, and at least one")
    if not np.isfinite(array).all():
        raise InputError(f"{name} holds NaN or infinity")
    return array.astype(np.float64)


def _lagged_sums(x: Floats, y: Floats, lags: int) -> Floats:
    """The sum of y(k) x(k - j), for each lag j."""
    size = 1 << math.ceil(math.log2(len(x) + lags))
    return irfft(rfft(y, size) * rfft(x, size).conj(), size)[:lags]


def _correlations(x: Floats, taps: int, size: int) -> Floats:
    """The first row of R, tapered to the resolution that a filter of `taps` has."""
    tapered = _lagged_sums(x, x, taps) / len(x) * (taps - np.arange(taps))
    return np.pad(tapered, (0, size - taps))


def _own_delta(config: FapConfig, time: float, peak: float, error: float) -> float:
    """What the regulariser sets if its caution rises undisturbed, given the error's power."""
    growth = math.exp(min(time / 2**config.settling, -math.log(LEAST_SETTLED)))
    caution, settled = min(FIRST_CAUTION * growth, 1), LEAST_SETTLED * growth
    power = peak / 2**config.window_bits * (0.5**PEAK_SHIFT + settled / 2**config.settled_shift)
    if config.solver != "ftf":
        power += 2**NOISE_SHIFT * caution * _CREST * error
        power += START_POWER * math.exp(-time / 2**START_TIME)
    return float(config.least_delta + power * 2**config.own_bits)


def _transfers(
    config: FapConfig, r: Floats, delta: float, exact: bool
) -> tuple[Spectrum, Spectrum]:
    """From the error that frozen coefficients would give, to the error that comes out, and to the
    whole weight with which a regressor is added."""
    p, mu, size = config.order, config.mu, len(r)
    index, identity = np.arange(p), np.eye(p)
    R = r[np.abs(index[:, None] - index)]
    A = R + delta * identity
    if exact or config.solver == "ftf":
        solver = np.linalg.inv(A)
    else:
        solver = sweep = np.linalg.inv(np.tril(A))
        for _ in range(SWEEPS - 1):
            solver = solver + sweep @ (identity - A @ solver)
    ageing = (1 - mu) * identity if config.solver == "ftf" else identity - mu * R @ solver

    # What one error sample becomes: a column of E for each later sample, then of the weights s.
    step, errors = np.eye(p, k=-1) @ ageing, identity[:, :1]
    while 2 * errors.shape[1] <= _RINGING * p:
        errors, step = np.hstack([errors, step @ errors]), step @ step
    weights = mu * solver @ errors
    for j in range(1, p):
        weights[j, 1:] += weights[j - 1, :-1]

    final = rfft(weights[-1], size)
    feedback = _delay(1, size) * (rfft(r[1:p] @ weights[:-1], size) + final * rfft(r[p:], size))
    to_error = 1 / (1 + feedback)
    return to_error, to_error * final / _delay(p - 1, size)


@lru_cache(maxsize=2)
def _delay(samples: int, size: int) -> Spectrum:
    """Kept, as every segment needs the same two, and each takes longer than a transform."""
    return np.asarray(np.exp(-2j * np.pi * np.arange(size // 2 + 1) / size) ** samples)


def _head_start(taps: int, energies: Floats, share: float, decay: Floats, times: Floats) -> Floats:
    """What is gained, for each time and frequency, while the history fills.

    R is still small then and the steps are large, which helps the first taps most. `share` is
    delta over the energy that R reaches.
    """
    firsts = np.unique(np.r_[0, np.geomspace(1, taps - 1, 24).astype(int)])
    shares = np.add.reduceat(energies + _TINY, firsts)
    places = (firsts + np.r_[firsts[1:], taps]) / 2
    offset = share * taps + 1
    filled = np.minimum(times, taps)[:, None]
    # A tap adapts from the sample that reaches it, with a step that falls as 1 / time.
    exposure = (taps + offset) * np.log1p(np.maximum(filled - places, 0) / (places + offset))
    gains = np.exp(-(exposure - filled)[:, None, :] * decay[:, None])
    return np.asarray(gains @ shares / shares.sum())


def _filtered(x: Floats, response: Floats) -> Floats:
    from scipy.signal import oaconvolve

    return np.asarray(oaconvolve(x, response))[: len(x)]


def _least_squares(far: Floats, mic: Floats, taps: int) -> Floats:
    from scipy.linalg import solve_toeplitz

    r, path = _lagged_sums(far, far, taps), np.zeros(taps)
    r[0] = r[0] * (1 + 1e-6) + _TINY
    # The Toeplitz equations misjudge the signal's end, which the later rounds make up for.
    for _ in range(4):
        path += solve_toeplitz(r, _lagged_sums(far, mic - _filtered(far, path), taps))
    return path
