"""The echo canceller in float64, in the notation of docs/cores/aec.md."""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import numpy as np

from fxadapt.arrays import Floats
from fxadapt.cores.aec.config import DRIFT_BITS, MOST_DRIFT, NODES, NOISE_BITS, SEGMENTS, AecConfig
from fxadapt.cores.aec.scalars import Scalars, first_scalars
from fxadapt.cores.aec.tuning import (
    Factors,
    Levels,
    factors,
    farrow,
    first_peak,
    first_profile,
    levels,
)
from fxadapt.fixed.compile import inline, kernel
from fxadapt.frame.engine import Reference
from fxadapt.parts.history import extended, push, slide
from fxadapt.parts.projection.reference import add_scaled, gauss_seidel, impulse_response, inner

_AHEAD = -NODES.start


class _Vectors(NamedTuple):
    z: Floats
    # For each segment: its weight, the mean size of its taps, and its correlations.
    w: Floats
    sizes: Floats
    sums: Floats
    # The latest errors, their correlations, and the matrix without delta.
    e: Floats
    c: Floats
    R: Floats
    deltas: Floats
    E: Floats
    s: Floats
    # The state of the high-pass filter and pre-emphasis, for far end and microphone.
    filters: Floats


class AecReference(Reference[AecConfig]):
    def reset(self) -> None:
        config, p = self.config, self.config.order
        self._far, self._x = np.zeros(config.line_length), np.zeros(config.taps + p)
        shapes = [config.taps, SEGMENTS, SEGMENTS, (SEGMENTS, p), p, p, (p, p), p, p, p, (2, 3)]
        self._vectors = _Vectors(*(np.zeros(shape) for shape in shapes))
        self._vectors.w[:], self._vectors.deltas[:] = first_profile(config), 1
        self._k, self._levels = Factors(*map(float, factors(config))), levels(config)
        self._scalars = first_scalars(self._k, self._levels, first_peak(config))

    def process_block(self, block: Floats) -> Floats:
        config, d = self.config, np.ascontiguousarray(block[:, 1])
        far, x = extended(self._far, block[:, 0]), extended(self._x, np.zeros(len(d)))
        state = self._vectors, self._scalars, self._k, self._levels, farrow()
        switches = config.track_drift and config.delay >= _AHEAD, config.suppress
        steps = config.mu, config.delta, 2.0**-config.shrink_bits
        output = _filter(far, x, d, *state, *steps, config.delay, *switches)
        self._far, self._x = far[: len(self._far)].copy(), x[: len(self._x)].copy()
        return output[:, None]

    def response(self) -> Floats:
        v, delay = self._vectors, self.config.delay + float(self._scalars["offset"][0])
        return whole_response(self.config, v.z, v.w, v.s[:-1], self._x, delay)


def whole_response(
    config: AecConfig, z: Floats, w: Floats, s: Floats, x: Floats, delay: float
) -> Floats:
    """The path from far end to microphone: the delay, then z with the updates that still wait."""
    h = z + np.repeat(w, config.segment) * impulse_response(np.zeros_like(z), s, x)
    whole = math.floor(delay)
    interpolator = (delay - whole) ** np.arange(len(NODES)) @ farrow()
    response = np.pad(np.convolve(h, interpolator), (whole, config.reach))[_AHEAD:]
    return response[: config.delay + config.taps]


@inline
def _interpolated(far: Floats, delay: float, table: Floats) -> float:
    whole, value = math.floor(delay), 0.0
    for n in range(len(table) - 1, -1, -1):
        value *= delay - whole
        for i in range(len(table)):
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
def _project(
    v: _Vectors, u: Scalars, k: Factors[float], r: Floats, e: float, mu: float, delta: float
) -> float:
    """One affine projection, with the error's own correlations as the noise that it allows for.

    Gives the share of the error that it takes for echo.
    """
    push(v.e, e)
    for j in range(len(r)):
        v.c[j] += k.fast * (e * v.e[j] - v.c[j])
    noise = v.c / (u.variance + v.c[0] / 2.0**NOISE_BITS)
    u.peak = min(max(r[0], u.peak * (1 - k.peak_decay)), k.most_peak)
    u.floor = k.of_peak * u.peak + delta
    slide(v.R, r + noise)
    push(v.deltas, k.white * noise[0] + k.relative * r[0] + u.floor)
    A = v.R.copy()
    for j in range(len(r)):
        A[j, j] += v.deltas[j]

    push(v.E, e)
    g, q = gauss_seidel(A, v.E)
    push(v.s, 0.0)
    for j in range(len(r)):
        v.E[j] -= mu * (v.E[j] - q[j] - v.deltas[j] * g[j])
        v.s[j] += mu * g[j]
    return float(r[0] / A[0, 0])


@inline
def _learn_profile(v: _Vectors, u: Scalars, k: Factors[float], learning: bool) -> None:
    segment, largest = len(v.z) // SEGMENTS, 0.0
    for i in range(SEGMENTS):
        v.sizes[i] += k.size_rate * (abs(v.z[i * segment + int(u.turn)]) - v.sizes[i])
        largest = max(largest, v.sizes[i])
    u.turn, u.largest = (u.turn + 1) % segment, largest
    if learning and largest >= k.least_size:
        for i in range(SEGMENTS):
            v.w[i] += k.profile_rate * (v.sizes[i] / largest + k.least_weight - v.w[i])


@inline
def _correct_level(e: float, y: float, u: Scalars, k: Factors[float], at: Levels[float]) -> float:
    """The error once the echo estimate has been scaled by 1 + boost."""
    f = float(e - u.boost * y)
    u.fast_ey += k.fast * (e * y - u.fast_ey)
    u.fast_yy += k.fast * (y * y - u.fast_yy)
    u.fast_ff += k.fast * (f * f - u.fast_ff)
    fit = u.fast_ey / (u.fast_yy + u.fast_ff + at.tiny)
    fit -= min(max(fit, -k.dead_zone), k.dead_zone)
    u.boost = min(max(k.stretch * fit, -1), k.most_boost)
    u.slow_boost += k.slow * (u.boost - u.slow_boost)
    return f


@inline
def _next_variance(
    f: float, y: float, r: float, share: float, u: Scalars, k: Factors[float], at: Levels[float]
) -> float:
    u.slow_fy += k.slow * (f * y - u.slow_fy)
    u.slow_yy += k.slow * (y * y - u.slow_yy)
    u.slow_ff += k.slow * (f * f - u.slow_ff)
    u.slow_r += k.slow * (r - u.slow_r)
    # What has been learnt lowers the variance, as in a Kalman filter.
    v = u.variance
    v -= share * (k.learning - k.relenting * share) * (v - k.wander * u.largest**2)
    # An error that follows the estimate more than by chance is echo: the path has changed.
    explained = u.slow_fy**2 / (u.slow_yy + at.tiny) - k.chance * u.slow_ff - at.tiny
    v += k.medium * max(k.jump * explained / (u.slow_r + u.floor) - v, 0)
    # A filter that has found nothing must keep looking.
    empty = u.slow_yy < k.lost_echo * u.slow_ff and u.variance < at.lost_variance
    if empty and share < k.lost_share and k.lost_level * u.peak < r:
        v += k.medium * v
    return float(min(v + 2.0**-60, at.most_variance))


@inline
def _follow_drift(
    f: float, y: float, delay: int, reach: int, u: Scalars, k: Factors[float], at: Levels[float]
) -> None:
    """A second-order loop on the part of the error that looks like the estimate's slope."""
    slope = u.older_y - y
    u.slope_power += k.fast * (slope * slope - u.slope_power)
    late = u.old_f * slope / (u.slope_power + k.distrust * u.fast_ff + at.tiny)
    # A filter that removes next to nothing cannot tell the time.
    late *= u.slow_ff < u.slow_yy
    u.older_y, u.old_y, u.old_f = u.old_y, y, f
    u.drift = min(max(u.drift + k.drift_gain * late, -MOST_DRIFT), MOST_DRIFT)
    u.offset = max(u.offset + u.drift / 2**DRIFT_BITS + k.offset_gain * late, _AHEAD - delay)
    if abs(u.offset) > reach:
        u.offset = 0


@inline
def _switch(out: float, echo: float, u: Scalars, k: Factors[float], at: Levels[float]) -> float:
    """The voice switch's gain."""
    u.out_power += k.fast * (out * out - u.out_power)
    u.calm_power += k.medium * (out * out - u.calm_power)
    u.echo_power += k.fast * (echo * echo - u.echo_power)
    u.envelope = max(u.echo_power, u.envelope * (1 - k.envelope_decay))
    u.noise *= 1 + (k.noise_rise if u.noise < u.calm_power else k.noise_fall)
    u.noise = max(u.noise, at.least_noise)

    allowed = u.leak * u.envelope
    talk = allowed + k.noise_margin * u.noise < u.out_power
    heard = k.heard_margin * u.noise < u.envelope
    u.talk_hold = 1 if talk else max(u.talk_hold - k.talk_step, 0)
    u.far_hold = 1 if heard else max(u.far_hold - k.far_step, 0)
    if heard:
        rise = k.leak_rise_in_talk if u.talk_hold else k.leak_rise
        u.leak *= 1 + (rise if k.leak_share * allowed + u.noise < u.out_power else k.leak_fall)
        u.leak = min(max(u.leak, k.least_leak), k.most_leak)
    if u.far_hold and not u.talk_hold:
        u.loss += k.closing * (1 - k.closed - u.loss)
    else:
        u.loss -= k.instant * u.loss
    return float(1 - u.loss)


@kernel
def _filter(
    fars: Floats,
    xs: Floats,
    d: Floats,
    v: _Vectors,
    scalars: Any,
    k: Factors[float],
    at: Levels[float],
    table: Floats,
    mu: float,
    delta: float,
    shrink: float,
    delay: int,
    track_drift: bool,
    suppress: bool,
) -> Floats:
    u, p, B, output = scalars[0], len(v.s), len(v.z) // SEGMENTS, np.empty(len(d))
    for n in range(len(d)):
        far, x = fars[len(d) - 1 - n :], xs[len(d) - 1 - n :]
        x[0] = _emphasised(_interpolated(far, delay + u.offset, table), v.filters[0], k)
        r = np.zeros(p)
        for i in range(SEGMENTS):
            for j in range(p):
                v.sums[i, j] += x[i * B] * x[i * B + j] - x[i * B + B] * x[i * B + B + j]
                r[j] += v.w[i] * v.sums[i, j]

        settled = inner(v.z, x)
        y = settled + inner(r[1:], v.s)
        heard = _emphasised(d[n], v.filters[1], k)
        u.mic_power += k.instant * (heard * heard - u.mic_power)
        # A muted microphone says nothing about the room.
        learning = u.mic_power >= at.muted
        e = heard - y
        share = _project(v, u, k, r, e, mu if learning else 0.0, delta)
        for i in range(SEGMENTS):
            add_scaled(v.z[i * B : i * B + B], v.w[i] * v.s[p - 1], x[i * B + p - 1 :])

        _learn_profile(v, u, k, learning)
        f = _correct_level(e, y, u, k, at)
        if learning and max(u.boost, u.slow_boost) < k.too_large:
            add_scaled(v.z, -shrink, v.z)
        variance = _next_variance(f, y, r[0], share, u, k, at)
        if learning:
            u.variance = variance
        # The waiting updates carry the latest errors, which would bias the loop.
        if track_drift:
            _follow_drift(f, settled, delay, B, u, k, at)

        u.out, u.echo = f + k.emphasis * u.out, y + k.emphasis * u.echo
        gain = _switch(u.out, u.echo, u, k, at)
        output[n] = min(max(u.out * gain if suppress else u.out, -1.0), 1.0)
    return output
