"""The `ftf` solver in integers."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from fxadapt.arrays import Codes, zero_codes
from fxadapt.fixed.arithmetic import multiply, product, requantise, saturate
from fxadapt.fixed.compile import inline
from fxadapt.fixed.reciprocal import divide
from fxadapt.fixed.records import Scalars, Words, count_overflows, scalars
from fxadapt.fixed.vector import multiply_add, sum_of_products
from fxadapt.parts.history import shift_in
from fxadapt.parts.projection import restarts
from fxadapt.parts.projection.config import ENTERS, ProjectionConfig
from fxadapt.parts.projection.solver import MU_FRAC, Projection, add_gains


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
    # Room for k while it is extended by an entry.
    extended: Codes
    # The delta with which each copy started.
    deltas: Codes
    timer: restarts.RestartTimer
    # How often a word overflowed, and how often F, B or 1 / gamma was not positive.
    guards: Scalars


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
        extended=zero_codes(p),
        deltas=zero_codes(2),
        timer=restarts.new_restart_timer(config),
        guards=scalars("overflow forward_energy backward_energy conversion"),
    )


def predictor_miss(config: ProjectionConfig, copies: Copies, x: Codes) -> dict[str, float]:
    """How far (R + delta I) a is from [F, 0 ..], relative to the diagonal, with gamma."""
    copy, words = copies.timer.scalars["active"], config.words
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


@inline
def _update_copy(state: Copies, copy: int, side: int, sample: int, words: Words) -> bool:
    """One pass. Whether F, B and 1 / gamma are still positive."""
    predictor, kalman, prediction = words.predictor, words.kalman, words.prediction
    energy, conversion, e_frac = words.energy, words.conversion, prediction.frac
    a, b, u, k = state.a[copy], state.b[copy], state.u[copy, side], state.k[copy, side]
    v, p, bits, extended = 1 if side == ENTERS else -1, len(a), predictor.frac, state.extended
    shift_in(u, sample, u)
    ea = saturate(sum_of_products(a, predictor, u, words.sample, prediction), prediction)
    eb = saturate(sum_of_products(b, predictor, u, words.sample, prediction), prediction)

    shift_in(k, 0, k)
    ratio = saturate(divide(ea, e_frac, state.F[copy], energy.frac, bits, kalman), kalman)
    forward = divide(ea, e_frac, state.conversions[copy, side], bits, bits, prediction)
    forward = saturate(forward, prediction)
    multiply_add(extended, k, 1, ratio, a, predictor, bits + kalman.frac, kalman)
    multiply_add(a, a, -v, forward, k, kalman, e_frac + kalman.frac, predictor)
    state.F[copy] = saturate(state.F[copy] + v * multiply(forward, ea, 2 * e_frac, energy), energy)

    # The last entry of b is 1, so that of k becomes 0.
    multiply_add(k, extended, -1, extended[p - 1], b, predictor, kalman.frac + bits, kalman)
    total = (1 << bits) + v * sum_of_products(k, kalman, u, words.sample, conversion)
    state.conversions[copy, side] = total = saturate(total, conversion)

    backward = saturate(divide(eb, e_frac, total, bits, bits, prediction), prediction)
    multiply_add(b, b, -v, backward, k, kalman, e_frac + kalman.frac, predictor)
    state.B[copy] = saturate(state.B[copy] + v * multiply(backward, eb, 2 * e_frac, energy), energy)
    if state.F[copy] > 0 and state.B[copy] > 0 and total > 0:
        return True
    guards = state.guards
    guards.forward_energy += state.F[copy] <= 0
    guards.backward_energy += state.B[copy] <= 0
    guards.conversion += total <= 0
    return False


@inline
def step_copies(state: Copies, x: Codes, taps: int, delta: int, words: Words) -> bool:
    """Give both copies the newest sample of `x`. Whether both stayed stable."""
    timer, all_stable = state.timer, True
    for copy in range(2):
        if timer.restarts[copy]:
            _restart(state, copy, words, delta)
            timer.restarts[copy] = 0
        else:
            overflows, stable = count_overflows(words), True
            for side in range(2):
                sample = x[0] if side == ENTERS else x[taps] * (timer.ages[copy] >= taps)
                stable &= _update_copy(state, copy, side, sample, words)
            if count_overflows(words) != overflows:
                state.guards.overflow += 1
                stable = False
            restarts.stepped(timer, copy, stable)
            all_stable &= stable
    return all_stable


@inline
def _solve(state: Copies, copy: int, projection: Projection, words: Words, keep: int) -> None:
    error, gain, bits = words.error, words.gain, words.predictor.frac
    a, b, f, g = state.a[copy], state.b[copy], state.f, projection.gains
    total = saturate(sum_of_products(a, words.predictor, projection.errors, error, error), error)
    along_a = saturate(
        divide(total, error.frac, state.F[copy], words.energy.frac, bits, gain), gain
    )
    shift_in(f, 0, f)
    for j in range(len(g)):
        kept = multiply(f[j], keep, gain.frac + MU_FRAC, gain)
        g[j] = saturate(kept + multiply(a[j], along_a, bits + gain.frac, gain), gain)
    multiply_add(f, g, -1, g[len(g) - 1], b, words.predictor, bits + gain.frac, gain)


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
