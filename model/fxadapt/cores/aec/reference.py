"""The echo canceller in float64, in the notation of docs/cores/aec.md."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from fxadapt.arrays import Floats
from fxadapt.cores.aec import tuning
from fxadapt.cores.aec.config import (
    DRIFT_BITS,
    FIND,
    MAX_DRIFT,
    NODES,
    NOISE_BITS,
    PREDICTION_BITS,
    SEGMENTS,
    AecConfig,
)
from fxadapt.cores.aec.interpolator import farrow
from fxadapt.cores.aec.scalars import first_scalars
from fxadapt.cores.aec.search import reference as search
from fxadapt.cores.aec.suppressor.reference import float_suppressor, suppression
from fxadapt.cores.aec.suppressor.state import Suppressor
from fxadapt.cores.aec.tuning import Factors, Levels
from fxadapt.fixed.compile import inline, kernel
from fxadapt.fixed.records import Scalars
from fxadapt.frame.engine import Reference
from fxadapt.parts.float_vector import add_scaled, inner
from fxadapt.parts.history import History, push, slide
from fxadapt.parts.projection import float_solver

_AHEAD = -NODES.start


class _State(NamedTuple):
    z: Floats
    # For each segment: its weight, the mean magnitude of its taps, and its correlations.
    w: Floats
    magnitudes: Floats
    sums: Floats
    # The latest errors and their correlations.
    e: Floats
    c: Floats
    projection: float_solver.Projection
    # The high-pass filter and pre-emphasis of each input.
    far_filter: Floats
    mic_filter: Floats
    # The weights that predict the far end from the segments' ends.
    a: Floats
    scalars: Scalars


class _Settings(NamedTuple):
    factors: Factors[float]
    levels: Levels[float]
    interpolator: Floats
    placed_profile: Floats
    shrink: float
    mu: float
    delta: float
    track_delay: bool
    track_drift: bool
    suppress: bool


class AecReference(Reference[AecConfig]):
    def reset(self) -> None:
        config, p = self.config, self.config.order
        self._far, self._x = History(config.line_length, float), History(config.taps + p, float)
        self._settings = settings = _Settings(
            factors=Factors(*map(float, tuning.factors(config))),
            levels=tuning.levels(config),
            interpolator=farrow(),
            placed_profile=np.array(tuning.placed_profile(config)),
            shrink=2.0**-config.shrink_bits,
            mu=config.mu,
            delta=config.delta,
            track_delay=config.delay == FIND,
            track_drift=config.track_drift,
            suppress=config.suppress,
        )
        self._parts = search.new_search(config), float_suppressor(config)
        self._state = _State(
            z=np.zeros(config.taps),
            w=np.array(tuning.first_profile(config)),
            magnitudes=np.zeros(SEGMENTS),
            sums=np.zeros((SEGMENTS, p)),
            e=np.zeros(p),
            c=np.zeros(p),
            projection=float_solver.new_projection(p, 1.0),
            far_filter=np.zeros(3),
            mic_filter=np.zeros(3),
            a=np.zeros(SEGMENTS),
            scalars=first_scalars(
                peak=tuning.first_peak(config),
                variance=settings.levels.first_variance,
                position=config.first_delay,
            ),
        )

    def process_block(self, block: Floats) -> Floats:
        far, d = self._far.extend(block[:, 0]), np.ascontiguousarray(block[:, 1])
        x = self._x.extend(np.zeros(len(d)))
        return _filter(far, x, d, self._state, *self._parts, self._settings)[:, None]

    @property
    def delay(self) -> float:
        """Where the window begins now, in samples."""
        return float(self._state.scalars["position"])

    @property
    def knows_echo(self) -> bool:
        return bool(self._state.scalars["echo_hold"])

    def response(self) -> Floats:
        v, delay = self._state, self.delay
        return whole_response(self.config, v.z, v.w, v.projection.s[:-1], self._x.samples, delay)


def whole_response(
    config: AecConfig, z: Floats, w: Floats, s: Floats, x: Floats, delay: float
) -> Floats:
    """The path from far end to microphone: the delay, then z with the pending updates."""
    h = z + np.repeat(w, config.segment) * float_solver.impulse_response(np.zeros_like(z), s, x)
    whole = math.floor(delay)
    interpolator = np.polynomial.polynomial.polyval(delay - whole, farrow())
    # Near a delay of 0, the nodes that lie in the future read the newest sample.
    ages = np.maximum(whole + np.array(NODES), 0)
    path = np.pad(np.convolve(h, np.bincount(ages - ages[0], interpolator)), (ages[0], 0))
    return path[: max(whole, config.first_delay) + config.taps]


@inline
def _interpolated(far: Floats, delay: float, table: Floats) -> float:
    whole, value = math.floor(delay), 0.0
    for n in range(len(table) - 1, -1, -1):
        value *= delay - whole
        for i in range(len(table[n])):
            value += table[n, i] * far[max(whole + i - _AHEAD, 0)]
    return value


@inline
def _emphasised(value: float, state: Floats, k: Factors[float]) -> float:
    """A state-variable high-pass filter, then the pre-emphasis."""
    low, band, last = state[0], state[1], state[2]
    low += k.corner * band
    high = k.pass_gain * value - low - k.damping * band
    state[0], state[1], state[2] = low, band + k.corner * high, high
    return float(high - k.emphasis * last)


@kernel
def _project(v: _State, k: Factors[float], r: Floats, e: float, mu: float, delta: float) -> float:
    """One affine projection, with the error's own correlations as the noise that it allows for.

    Gives the share of the error that it takes for echo.
    """
    u, p = v.scalars, v.projection
    push(v.e, e)
    for j in range(len(r)):
        v.c[j] += k.noise_rate * (e * v.e[j] - v.c[j])
    noise = v.c / (u.variance + v.c[0] / 2.0**NOISE_BITS)
    u.peak = min(max(r[0], u.peak * (1 - k.peak_decay)), k.max_peak)
    u.floor = k.delta_peak * u.peak + delta
    slide(p.R, r + noise)
    push(p.deltas, k.delta_noise * noise[0] + k.delta_energy * r[0] + u.floor)
    float_solver.push_error(p, e)
    float_solver.adapt(p, mu, False)
    return float(r[0] / (p.R[0, 0] + p.deltas[0]))


@inline
def _learn_profile(v: _State, u: Scalars, k: Factors[float], learning: bool) -> None:
    segment, largest = len(v.z) // SEGMENTS, 0.0
    for i in range(SEGMENTS):
        magnitude = abs(v.z[i * segment + int(u.tap_index)])
        v.magnitudes[i] += k.magnitude_rate * (magnitude - v.magnitudes[i])
        largest = max(largest, v.magnitudes[i])
    u.tap_index, u.largest = (u.tap_index + 1) % segment, largest
    if learning and largest >= k.min_magnitude:
        for i in range(SEGMENTS):
            v.w[i] += k.profile_rate * (v.magnitudes[i] / largest + k.min_weight - v.w[i])


@inline
def _correct_level(e: float, y: float, u: Scalars, k: Factors[float], lv: Levels[float]) -> float:
    """The error once the echo estimate has been scaled by 1 + boost."""
    f = float(e - u.boost * y)
    u.fast_ey += k.fast * (e * y - u.fast_ey)
    u.fast_yy += k.fast * (y * y - u.fast_yy)
    u.fast_ff += k.fast * (f * f - u.fast_ff)
    fit = u.fast_ey / (u.fast_yy + u.fast_ff + lv.epsilon)
    fit -= min(max(fit, -k.dead_zone), k.dead_zone)
    u.boost = min(max(k.dead_zone_gain * fit, -1), k.max_boost)
    u.slow_boost += k.boost_rate * (u.boost - u.slow_boost)
    return f


@inline
def _predict(x: Floats, a: Floats, u: Scalars, k: Factors[float]) -> float:
    """The far end's normalised prediction error: 0 for tones, and 1 for speech.

    `x` is the far end as it enters each segment, and as it leaves the last.
    """
    residual, energy = x[0], SEGMENTS * u.far_power + 2.0**-44
    for i in range(SEGMENTS):
        residual, energy = residual - a[i] * x[i + 1], energy + x[i + 1] ** 2
    for i in range(SEGMENTS):
        a[i] += k.predictor_step * residual * x[i + 1] / energy
    u.far_power += k.slow * (x[0] ** 2 - u.far_power)
    u.residual_power += k.slow * (residual**2 - u.residual_power)
    return float(min(2**PREDICTION_BITS * u.residual_power / (u.far_power + 2.0**-60), 1))


@inline
def _observed_variance(detected: bool, u: Scalars, k: Factors[float], lv: Levels[float]) -> float:
    # An error that correlates with the estimate more than by chance is echo: the path has changed.
    explained = u.slow_fy**2 / (u.slow_yy + lv.epsilon) - k.coherence_bias * u.slow_ff - lv.epsilon
    # So it has if the level correction must keep on scaling the estimate down.
    explained += detected * max(k.boost_tolerance - max(u.boost, u.slow_boost), 0) * u.slow_yy
    return float(k.observed_gain * explained / (u.slow_r + u.floor))


@inline
def _next_variance(
    r: float,
    share: float,
    normalised_error: float,
    detected: bool,
    observed: float,
    u: Scalars,
    k: Factors[float],
    lv: Levels[float],
) -> float:
    # What has been learnt lowers the variance, as in a Kalman filter, and sooner without an echo.
    v, rate = u.variance, normalised_error * share * (k.decay_linear - k.decay_quadratic * share)
    v -= rate * (1 if u.echo_hold else k.no_echo_speedup) * (v - k.process_noise * u.largest**2)
    if u.echo_hold:
        v += k.medium * max(observed - v, 0)
    # A filter that lacks the echo that the search detects has stalled.
    empty = u.slow_yy < k.stall_estimate * u.slow_ff and u.variance < lv.stall_variance
    if detected and empty and k.stall_energy * u.peak < r:
        v += k.medium * v
    return float(min(v + 2.0**-60, lv.max_variance))


@inline
def _update_holds(detected: bool, observed: float, u: Scalars, k: Factors[float]) -> None:
    evidence = detected or u.slow_ff < k.echo_threshold * u.slow_yy
    u.echo_hold = 1 if evidence else max(u.echo_hold - k.echo_step, 0)
    converged = u.slow_ff < k.converged_threshold * u.slow_yy
    change = k.converged_rise if converged else -k.converged_fall
    failing = u.converged_hold > k.moved_hold and u.slow_ff > k.change_threshold * u.slow_yy
    changed = failing and u.variance < k.change_threshold * observed
    u.converged_hold = 0 if changed else min(max(u.converged_hold + change, 0), 1)
    u.change_hold = 1 if changed else max(u.change_hold - k.change_step, 0)


@inline
def _timing_error(f: float, y: float, u: Scalars, k: Factors[float], lv: Levels[float]) -> float:
    """The part of the error that looks like the estimate's slope."""
    slope = u.older_y - y
    u.slope_power += k.fast * (slope * slope - u.slope_power)
    timing = u.old_f * slope / (u.slope_power + k.timing_delta * u.fast_ff + lv.epsilon)
    u.older_y, u.old_y, u.old_f = u.old_y, y, f
    # A filter that removes next to nothing gives no timing error.
    return float(timing * (u.slow_ff < u.slow_yy))


@inline
def _move_window(
    timing: float, learning: bool, v: _State, finder: search.Search, c: _Settings
) -> None:
    """To where the search finds the echo, and by a second-order loop with the drift."""
    u, k, tracking = v.scalars, c.factors, c.track_delay and learning
    converged, changed = u.converged_hold > 0, u.change_hold > 0
    at_onset = v.w[: finder.plan.leading].sum() > k.onset_threshold
    start = int(u.position)
    shift = search.place_window(v.z, start, tracking, converged, at_onset, changed, finder)
    if shift:
        u.converged_hold = k.moved_hold
        cancels, lv = converged or u.slow_ff < k.echo_threshold * u.slow_yy, c.levels
        u.variance = max(u.variance, lv.moved_variance if cancels else lv.first_variance)
        for i in range(SEGMENTS):
            v.w[i] = c.placed_profile[i]
    # A window that goes to no delay drops its fraction, which could cut off the first tap.
    moved = 0.0 if shift and start + shift == 0 else u.position + shift
    # The taps can undo a small move, but only where the far end has power. So a loop that followed
    # every timing error would wander, and spoil the response at all other frequencies.
    resting = u.drift < k.least_drift and (-k.least_drift < u.drift or u.position == 0)
    drift = u.drift + k.drift_gain * timing - resting * k.drift_decay * u.drift
    u.drift = min(max(drift, -MAX_DRIFT), MAX_DRIFT)
    if not resting:
        moved += u.drift / 2**DRIFT_BITS + k.offset_gain * timing
    u.position = min(max(moved, 0), finder.plan.max_delay + len(v.z) // SEGMENTS)


@kernel
def _filter(
    fars: Floats,
    xs: Floats,
    d: Floats,
    v: _State,
    finder: search.Search,
    bands: Suppressor,
    c: _Settings,
) -> Floats:
    u, s, k, lv, output = v.scalars, v.projection.s, c.factors, c.levels, np.empty(len(d))
    p, B = len(s), len(v.z) // SEGMENTS
    for n in range(len(d)):
        far, x = fars[len(d) - 1 - n :], xs[len(d) - 1 - n :]
        x[0] = _emphasised(_interpolated(far, u.position, c.interpolator), v.far_filter, k)
        r = np.zeros(p)
        for i in range(SEGMENTS):
            for j in range(p):
                v.sums[i, j] += x[i * B] * x[i * B + j] - x[i * B + B] * x[i * B + B + j]
                r[j] += v.w[i] * v.sums[i, j]

        fir_output = inner(v.z, x)
        y = fir_output + inner(r[1:], s)
        desired = _emphasised(d[n], v.mic_filter, k)
        u.mic_power += k.mute_rate * (desired * desired - u.mic_power)
        # A muted microphone says nothing about the room. While the taps move, R mixes two profiles
        # and need not be positive definite.
        learning = u.mic_power >= lv.muted and finder.scalars.shift == 0
        e = desired - y
        share = _project(v, k, r, e, c.mu if learning else 0.0, c.delta)
        # Not in the next sample's pass: the profile, the shrinking and a move need the new taps.
        for i in range(SEGMENTS):
            add_scaled(v.z[i * B : i * B + B], v.w[i] * s[p - 1], x[i * B + p - 1 :])

        _learn_profile(v, u, k, learning)
        f = _correct_level(e, y, u, k, lv)
        if learning and (u.change_hold > 0 or max(u.boost, u.slow_boost) < k.shrink_threshold):
            add_scaled(v.z, -c.shrink, v.z)
        linear = u.slow_ff < k.linear_threshold * u.slow_yy
        change = suppression(f, y, x[0], u.echo_hold > 0, linear, learning, bands)
        u.out = f + change * c.suppress + k.emphasis * u.out
        output[n] = min(max(u.out, -1.0), 1.0)

        u.slow_fy += k.slow * (f * y - u.slow_fy)
        u.slow_yy += k.slow * (y * y - u.slow_yy)
        u.slow_ff += k.slow * (f * f - u.slow_ff)
        u.slow_r += k.slow * (r[0] - u.slow_r)
        normalised_error, detected = _predict(x[::B], v.a, u, k), finder.scalars.detected > 0
        observed = _observed_variance(detected, u, k, lv)
        variance = _next_variance(r[0], share, normalised_error, detected, observed, u, k, lv)
        _update_holds(detected, observed, u, k)
        if learning:
            u.variance = variance
        # The pending updates carry the latest errors, which would bias the drift.
        timing = normalised_error * _timing_error(f, fir_output, u, k, lv)
        search.correlate(far[0], d[n], int(u.position), finder)
        _move_window(timing * (c.track_drift and learning), learning, v, finder, c)
    return output
