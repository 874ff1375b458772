"""How affine projection will converge, worked out from the far end's spectrum.

A filter much longer than its order sees a nearly constant R, so the way from the error to the
weight of each update is linear and time-invariant. Each frequency of the coefficient error then
decays, and takes in noise, on its own. docs/prediction.md has the equations.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from numpy.fft import irfft, rfft
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import ArrayLike

from fxadapt.arguments import checking_kinds
from fxadapt.arrays import Floats
from fxadapt.cores.fap.config import FapConfig
from fxadapt.cores.fap.expected_levels import ExpectedLevels
from fxadapt.cores.fap.loop_response import LoopResponse
from fxadapt.errors import InputError
from fxadapt.signals.checks import as_array
from fxadapt.signals.scenes import Scene, convolved

__all__ = ["Prediction", "predict"]

# The spectrum is taken afresh every filter length, but at most this often.
_MAX_SEGMENTS = 256
# Where a segment's curves are worked out: close together at first, where a fast decay bends.
_POINTS = np.linspace(0, 1, 5) ** 2
# Their weights in a mean over the segment.
_SHARES = np.convolve(np.diff(_POINTS), [0.5, 0.5])
_TINY = 1e-30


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


@checking_kinds
def predict(
    config: FapConfig,
    far: ArrayLike,
    noise_power: ArrayLike,
    response: ArrayLike | None = None,
    *,
    exact: bool = False,
) -> Prediction:
    """Predict the learning curve of a new `fap` in float, without running it.

    Args:
        config: The core's settings. The formats are ignored.
        far: The far end, with full scale at 1.
        noise_power: The power of white noise at the microphone: one value, or one for each sample.
        response: The echo path. By default it has a flat spectrum and unit energy.
        exact: Predict textbook affine projection instead of the core's solver.
    """
    x, taps = _finite("far", far), config.taps
    path = _finite("response", [1.0] if response is None else response)[:taps]
    noise = _finite("noise_power", np.atleast_1d(as_array("noise_power", noise_power)))
    if len(noise) not in (1, len(x)) or noise.min() < 0:
        raise InputError("noise_power must be one power of 0 or more, or one for each sample")
    noise = np.broadcast_to(noise, x.shape)

    loop = LoopResponse(config, exact=exact)
    # A mean over the whole circle, taken from the half that a real transform gives.
    mean = np.r_[1, np.full(loop.size // 2 - 1, 2), 1] / loop.size
    slope = mean * np.abs(1 - loop.delay) ** 2
    start = np.abs(rfft(path, loop.size)) ** 2
    energy, echo, excitation = _powers(x, taps, None if response is None else path)
    levels = ExpectedLevels(config, x, energy, echo, ftf=loop.ftf) if config.automatic else None

    # The deviation has a part that is left of the path and a part that noise has caused.
    # `coherent` is the mean of the coefficients' error times the path's conjugate.
    unlearnt, noisy, coherent, tracking = start, np.zeros(len(start)), start, 1.0
    total_decay, total_intake, total_passed = np.zeros((3, len(start)))
    total_floor, knots = 0.0, []
    for segment, spectrum in _spectra(x, taps, loop.size):
        length = segment.stop - segment.start
        power = float(noise[segment].sum()) / length
        delta, weight = config.delta, 1.0
        frozen = float(mean @ (spectrum * (unlearnt + noisy)))
        if levels:
            # `tracking`, the share of `frozen` that the loop leaves, depends on delta in its turn.
            # That of the segment before has to serve.
            delta, weight = levels.regularisation(segment, tracking * frozen, power)
        to_error, to_weight = loop(spectrum, delta, weight)
        error_gain = np.abs(to_error) ** 2
        intake = taps * spectrum * np.abs(to_weight) ** 2
        decay = np.maximum(spectrum * (2 * to_weight.real - intake), _TINY)
        passed = error_gain * spectrum
        floor = power * float(mean @ np.abs(to_error - 1) ** 2)

        times = length * _POINTS
        exponents = -decay * times[:, None]
        speed = _speed(excitation[segment], energy[segment], taps, delta)
        unlearnts = unlearnt * np.exp(speed * exponents)
        noisies = noisy + (noisy - power * intake / decay) * np.expm1(exponents)
        course = unlearnts + noisies
        residuals = floor + course @ (mean * passed)
        echoes = np.full(len(times), echo[segment].sum() / length)
        knots.append((segment.start + times, echoes, residuals, course @ mean))
        unlearnt, noisy = unlearnts[-1], noisies[-1]
        if levels:
            tracking = min(float(_SHARES @ residuals + _TINY) / (frozen + _TINY), 1)
            learning = np.maximum(spectrum * to_weight.real, 0)
            coherent = coherent * np.exp(-speed * length * learning)
            levels.observe(
                length,
                far=slope @ spectrum,
                mic=slope @ (spectrum * start + power),
                error=slope @ (passed * course[-1] + error_gain * power),
                shared=slope @ (to_error.real * (spectrum * coherent + power)),
            )
        total_decay += length * decay
        total_intake += length * power * intake
        total_passed += length * passed
        total_floor += length * floor

    times, *values = np.hstack(knots)
    curves = [np.exp(np.interp(np.arange(len(x)), times, np.log(v + _TINY))) for v in values]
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
    array = as_array(name, values)
    if array.ndim != 1 or not len(array) or array.dtype.kind not in "fiu":
        raise InputError(f"{name} must be real numbers in one dimension, and at least one")
    if not np.isfinite(array).all():
        raise InputError(f"{name} holds NaN or infinity")
    return array.astype(np.float64)


def _lagged_sums(x: Floats, y: Floats, lags: int) -> Floats:
    """The sum of y(k) x(k - j), for each lag j."""
    size = 1 << math.ceil(math.log2(len(x) + lags))
    return irfft(rfft(y, size) * rfft(x, size).conj(), size)[:lags]


def _powers(x: Floats, taps: int, path: Floats | None) -> tuple[Floats, Floats, Floats]:
    """For each sample: the regressor's energy, the echo's power, and the far end's power at the
    taps where the path has its energy."""
    energy = np.maximum(_filtered(x**2, np.ones(taps)), 0)
    if path is None:
        return energy, energy / taps, energy / taps
    excitation = _filtered(x**2, path**2 / (path @ path + _TINY))
    return energy, _filtered(x, path) ** 2, np.maximum(excitation, 0)


def _spectra(x: Floats, taps: int, size: int) -> Iterator[tuple[slice, Floats]]:
    """Each segment, with the mean periodogram of its regressors.

    The weak bands decide how deep the filter gets. Without the Hann window, the strong ones would
    leak into them, and they would seem to be learnt too soon.
    """
    window = np.sin(np.pi * (np.arange(taps) + 0.5) / taps) ** 2
    window /= np.linalg.norm(window)
    regressors = sliding_window_view(np.pad(x, (taps - 1, 0)), taps)
    count = min(max(len(x) // taps, 1), _MAX_SEGMENTS)
    # At a third of their length apart, the squared windows add up to a constant.
    frames = math.ceil(3 * len(x) / count / taps)
    places = (np.arange(frames) + 0.5) / frames
    for first, end in pairwise(len(x) * n // count for n in range(count + 1)):
        chosen = regressors[first + (places * (end - first)).astype(int)]
        periodograms = np.abs(rfft(chosen * window, size)) ** 2
        yield slice(first, end), periodograms.sum(axis=0) / frames


def _speed(excitation: Floats, energy: Floats, taps: int, delta: float) -> float:
    """How much faster the path is learnt than a flat one.

    A word reaches the first taps while R is still small and the steps are large.
    """
    steps = 1 / (energy + delta)
    return float((taps * (steps @ excitation) + _TINY) / (steps @ energy + _TINY))


def _filtered(x: Floats, response: Floats) -> Floats:
    return convolved(x, response)[: len(x)]


def _least_squares(far: Floats, mic: Floats, taps: int) -> Floats:
    from scipy.linalg import solve_toeplitz

    r, path = _lagged_sums(far, far, taps), np.zeros(taps)
    r[0] = r[0] * (1 + 1e-6) + _TINY
    # The Toeplitz equations misjudge the signal's end, which the later rounds make up for.
    for _ in range(4):
        path += solve_toeplitz(r, _lagged_sums(far, mic - _filtered(far, path), taps))
    return path
