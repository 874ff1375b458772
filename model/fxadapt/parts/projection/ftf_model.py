"""The `ftf` solver in integers."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from fxadapt.arrays import Codes, zero_codes
from fxadapt.fixed.arithmetic import multiply, product, requantise, saturate
from fxadapt.fixed.compile import inline, kernel
from fxadapt.fixed.reciprocal import divide
from fxadapt.fixed.records import Words, count_overflows
from fxadapt.parts.history import push
from fxadapt.parts.projection import restarts
from fxadapt.parts.projection.config import ProjectionConfig
from fxadapt.parts.projection.solver import MU_FRAC, Projection, add_gains

ENTERS, LEAVES = 0, 1


class Copies(NamedTuple):
    """As `ftf_reference.Predictors`, with 1 / gamma as `conversions`, and what the copies share."""

    a: Codes
    b: Codes
    F: Codes
    B: Codes
    u: Codes
    k: Codes
    conversions: Codes
    f: Codes
    # The delta with which each copy started.
    deltas: Codes
    timer: restarts.RestartTimer


def new_copies(config: ProjectionConfig) -> Copies:
    p = config.order
    return Copies(
        a=zero_codes(2, p),
        b=zero_codes(2, p),
        F=zero_codes(2),
        B=zero_codes(2),
        u=zero_codes(2, 2, p),
        k=zero_codes(2, 2, p),
        conversions=zero_codes(2, 2),
        f=zero_codes(p),
        deltas=zero_codes(2),
        timer=restarts.new_restart_timer(config),
    )


def predictor_miss(config: ProjectionConfig, copies: Copies, x: Codes) -> dict[str, float]:
    """How far (R + delta I) a is from [F, 0 ..], relative to the diagonal, with gamma."""
    copy, words = copies.timer.now["active"], config.words
    if copies.timer.ages[copy] < config.warm_up or copies.timer.restarts[copy]:
        return {}
    X = sliding_window_view(x * words["sample"].lsb, config.taps)[: config.order]
    matrix = X @ X.T + copies.deltas[copy] * words["corr"].lsb * np.eye(config.order)
    miss = matrix @ (copies.a[copy] * words["predictor"].lsb)
    miss[0] -= copies.F[copy] * words["energy"].lsb
    return {
        "predictor_miss": float(np.abs(miss).max() / matrix.max()),
        "gamma": float(1 / (copies.conversions[copy, ENTERS] * words["conversion"].lsb)),
    }


@inline
def _restart(state: Copies, copy: int, words: Words, delta: int) -> None:
    order, one = len(state.f), saturate(1 << words.predictor.frac, words.predictor)
    for j in range(order):
        state.a[copy, j], state.b[copy, j] = one * (j == 0), one * (j == order - 1)
        for side in range(2):
            state.u[copy, side, j] = state.k[copy, side, j] = 0
            state.conversions[copy, side] = one
    energy, state.deltas[copy] = words.energy, delta
    state.F[copy] = state.B[copy] = requantise(delta, words.corr.frac, energy)


@kernel
def _take(state: Copies, copy: int, side: int, sample: int, words: Words) -> bool:
    """One pass. Whether F, B and 1 / gamma are still positive."""
    predictor, kalman, prediction = words.predictor, words.kalman, words.prediction
    energy, conversion, x_frac = words.energy, words.conversion, words.sample.frac
    a, b, u, k = state.a[copy], state.b[copy], state.u[copy, side], state.k[copy, side]
    v, p, bits = 1 if side == ENTERS else -1, len(a), predictor.frac
    push(u, sample)
    ea = eb = 0
    for j in range(p):
        ea += multiply(a[j], u[j], bits + x_frac, prediction)
        eb += multiply(b[j], u[j], bits + x_frac, prediction)
    ea, eb, e_frac = saturate(ea, prediction), saturate(eb, prediction), prediction.frac

    push(k, 0)
    ratio = saturate(divide(ea, e_frac, state.F[copy], energy.frac, bits, kalman), kalman)
    forward = divide(ea, e_frac, state.conversions[copy, side], bits, bits, prediction)
    forward = saturate(forward, prediction)
    for j in range(p):
        longer = saturate(k[j] + multiply(a[j], ratio, bits + kalman.frac, kalman), kalman)
        a[j] = saturate(
            a[j] - v * multiply(forward, k[j], e_frac + kalman.frac, predictor), predictor
        )
        k[j] = longer
    state.F[copy] = saturate(state.F[copy] + v * multiply(forward, ea, 2 * e_frac, energy), energy)

    total = 1 << bits
    for j in range(p - 1):
        k[j] = saturate(k[j] - multiply(k[p - 1], b[j], kalman.frac + bits, kalman), kalman)
        total += v * multiply(k[j], u[j], kalman.frac + x_frac, conversion)
    state.conversions[copy, side] = total = saturate(total, conversion)

    backward = saturate(divide(eb, e_frac, total, bits, bits, prediction), prediction)
    for j in range(p - 1):
        b[j] = saturate(
            b[j] - v * multiply(backward, k[j], e_frac + kalman.frac, predictor), predictor
        )
    state.B[copy] = saturate(state.B[copy] + v * multiply(backward, eb, 2 * e_frac, energy), energy)
    return bool(state.F[copy] > 0 and state.B[copy] > 0 and total > 0)


@inline
def step_copies(state: Copies, x: Codes, taps: int, delta: int, words: Words) -> bool:
    """Give both copies the newest sample of `x`. Whether both stayed sound."""
    timer, all_sound = state.timer, True
    for copy in range(2):
        if timer.restarts[copy]:
            _restart(state, copy, words, delta)
            timer.restarts[copy] = 0
        else:
            overflows, sound = count_overflows(words), True
            for side in range(2):
                sample = x[0] if side == ENTERS else x[taps] * (timer.ages[copy] >= taps)
                sound &= _take(state, copy, side, sample, words)
            sound &= count_overflows(words) == overflows
            restarts.stepped(timer, copy, sound)
            all_sound &= sound
    return all_sound


@inline
def _solve(state: Copies, copy: int, projection: Projection, words: Words, keep: int) -> None:
    error, gain, bits = words.error, words.gain, words.predictor.frac
    a, b, f, g = state.a[copy], state.b[copy], state.f, projection.gains
    total = 0
    for j in range(len(g)):
        total += multiply(a[j], projection.errors[j], bits + error.frac, error)
    total = saturate(total, error)
    along_a = saturate(
        divide(total, error.frac, state.F[copy], words.energy.frac, bits, gain), gain
    )
    push(f, 0)
    for j in range(len(g)):
        kept = multiply(f[j], keep, gain.frac + MU_FRAC, gain)
        g[j] = saturate(kept + multiply(a[j], along_a, bits + gain.frac, gain), gain)
    for j in range(len(g) - 1):
        f[j] = saturate(g[j] - multiply(b[j], g[len(g) - 1], bits + gain.frac, gain), gain)


@inline
def adapt_with_ftf(p: Projection, state: Copies, mu: int, words: Words) -> None:
    """Solve for the errors, age them, and add the solution to the weights."""
    error, errors, keep = words.error, p.errors, (1 << MU_FRAC) - mu
    copy = restarts.choose(state.timer)
    if copy != restarts.NEITHER:
        _solve(state, copy, p, words, keep)
    else:
        nlms = product(errors[0], p.inverses[0], error.frac + words.inverse.frac, words.gain)
        for j in range(len(errors)):
            state.f[j] = errors[j] = p.gains[j] = 0
        p.gains[0] = nlms
    for j in range(len(errors) - 1):
        errors[j] = product(errors[j], keep, error.frac + MU_FRAC, error)
    add_gains(p, mu, 1, words)
