"""The `ftf` solver in float64: the sliding-window fast transversal filter, and g from it."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from fxadapt.arrays import Floats
from fxadapt.fixed.compile import kernel
from fxadapt.parts.history import push
from fxadapt.parts.projection import restarts
from fxadapt.parts.projection.config import ENTERS, LEAVES, ProjectionConfig


class Predictors(NamedTuple):
    """The first index is the copy; for `u`, `k` and `gamma` the second is the pass."""

    a: Floats
    b: Floats
    F: Floats
    B: Floats
    u: Floats
    k: Floats
    gamma: Floats
    # The part of g that the next sample reuses.
    f: Floats
    timer: restarts.RestartTimer


def new_predictors(config: ProjectionConfig) -> Predictors:
    p = config.order
    predictors = Predictors(
        a=np.zeros((2, p)),
        b=np.zeros((2, p)),
        F=np.zeros(2),
        B=np.zeros(2),
        u=np.zeros((2, 2, p)),
        k=np.zeros((2, 2, p)),
        gamma=np.zeros((2, 2)),
        f=np.zeros(p),
        timer=restarts.new_restart_timer(config),
    )
    # The model restarts both copies in place of solving for the sample before the first.
    predictors.timer.restarts[:], predictors.timer.scalars["elapsed"] = 0, 1
    for copy in range(2):
        restart(predictors, copy, config.least_delta)
    return predictors


@kernel
def restart(state: Predictors, copy: int, delta: float) -> None:
    """Starting at F = B = delta makes these the predictors of R + delta I."""
    for j in range(state.a.shape[1]):
        state.a[copy, j], state.b[copy, j] = j == 0, j == state.a.shape[1] - 1
        for side in range(2):
            state.u[copy, side, j] = state.k[copy, side, j] = 0
            state.gamma[copy, side] = 1
    state.F[copy] = state.B[copy] = delta


@kernel
def update_copy(state: Predictors, copy: int, side: int, sample: float) -> bool:
    """One pass. Whether F, B and 1 / gamma are still positive, as they must be."""
    a, b, u, k = state.a[copy], state.b[copy], state.u[copy, side], state.k[copy, side]
    v, p = 1.0 if side == ENTERS else -1.0, len(a)
    push(u, sample)
    ea = eb = 0.0
    for j in range(p):
        ea += a[j] * u[j]
        eb += b[j] * u[j]

    push(k, 0.0)
    forward, ratio = v * state.gamma[copy, side] * ea, ea / state.F[copy]
    for j in range(p):
        k[j], a[j] = k[j] + a[j] * ratio, a[j] - forward * k[j]
    state.F[copy] += forward * ea

    K_last, conversion = k[p - 1], 1.0
    for j in range(p):
        k[j] -= K_last * b[j]
        conversion += v * k[j] * u[j]
    state.gamma[copy, side] = 1 / conversion

    backward = v * eb / conversion
    for j in range(p):
        b[j] -= backward * k[j]
    state.B[copy] += backward * eb
    return bool(state.F[copy] > 0 and state.B[copy] > 0 and conversion > 0)


@kernel
def solve(
    state: Predictors, x: Floats, E: Floats, g: Floats, mu: float, delta: float, r0: float
) -> None:
    """Find g for the newest sample of `x`."""
    p, f, timer = len(E), state.f, state.timer
    L = timer.warm_up - p
    for copy in range(2):
        if timer.restarts[copy]:
            restart(state, copy, delta)
            timer.restarts[copy] = 0
        else:
            stable = update_copy(state, copy, ENTERS, x[0])
            stable &= update_copy(state, copy, LEAVES, x[L] if timer.ages[copy] >= L else 0.0)
            restarts.stepped(timer, copy, stable)

    copy = restarts.choose(timer)
    if copy == restarts.NEITHER:
        step = E[0] / (r0 + delta)
        # f is the solution for the older errors, so they must be cleared together.
        for j in range(p):
            f[j] = E[j] = g[j] = 0
        g[0] = step
        return
    a, b, along_a = state.a[copy], state.b[copy], 0.0
    for j in range(p):
        along_a += a[j] * E[j] / state.F[copy]
    push(f, 0.0)
    for j in range(p):
        g[j] = (1 - mu) * f[j] + a[j] * along_a
    for j in range(p):
        f[j] = g[j] - b[j] * g[p - 1]
