"""Fast affine projection in float64, in the notation of docs/cores/fap.md."""

from __future__ import annotations

import numpy as np

from fxadapt.arrays import Floats
from fxadapt.fixed.compile import float_kernel, kernel
from fxadapt.frame.engine import Reference
from fxadapt.parts.history import extended, push, slide
from fxadapt.parts.projection import ftf_reference
from fxadapt.parts.projection.config import SWEEPS, AnyProjection
from fxadapt.parts.projection.ftf_reference import Predictors, new_predictors
from fxadapt.parts.projection.restarts import TIMER, RestartTimer, new_restart_timer

_EXACT, _GAUSS_SEIDEL, _FTF = range(3)


class FapReference(Reference[AnyProjection]):
    """With `exact`, the projection is solved outright, which makes this textbook AP."""

    def __init__(self, config: AnyProjection, *, exact: bool = False) -> None:
        self._solver = _EXACT if exact else _FTF if config.solver == "ftf" else _GAUSS_SEIDEL
        super().__init__(config)

    def reset(self) -> None:
        L, p = self.config.taps, self.config.order
        self._x = np.zeros(L + p)
        self._z, self._R = np.zeros(L), np.zeros((p, p))
        self._r, self._E, self._s, self._f = np.zeros((4, p))
        self.predictors, self.timer = (
            new_predictors(p, self.config.delta),
            new_restart_timer(self.config),
        )
        # The model restarts both copies in place of solving for the sample before the first.
        self.timer.restarts[:], self.timer.counters[TIMER] = 0, 1

    def process_block(self, block: Floats) -> Floats:
        x, d = extended(self._x, block[:, 0]), np.ascontiguousarray(block[:, 1])
        state = self._z, self._r, self._R, self._E, self._s
        ftf = self.predictors, self.timer, self._f
        e = _filter(x, d, *state, *ftf, self.config.mu, self.config.delta, self._solver)
        self._x = x[: len(self._x)].copy()
        return e[:, None]

    def response(self) -> Floats:
        return impulse_response(self._z, self._s[:-1], self._x)


def impulse_response(z: Floats, s: Floats, x: Floats) -> Floats:
    """h: the coefficients with the updates that have yet to reach them. `x` is newest first."""
    return sum((weight * x[j : j + len(z)] for j, weight in enumerate(s)), z.copy())


@kernel
def gauss_seidel(A: Floats, E: Floats) -> tuple[Floats, Floats]:
    """Sweeps towards A g = E from zero. Gives g and the residual E - A g."""
    g, q = np.zeros(len(E)), E.copy()
    for _ in range(SWEEPS):
        for i in range(len(E)):
            c = q[i] / A[i, i]
            g[i] += c
            for j in range(len(E)):
                q[j] -= c * A[i, j]
    return g, q


@float_kernel
def inner(a: Floats, b: Floats) -> float:
    """The inner product over the length of `a`."""
    total = 0.0
    for i in range(len(a)):
        total += a[i] * b[i]
    return total


@kernel
def add_scaled(z: Floats, weight: float, x: Floats) -> None:
    """z += weight x, over the length of `z`."""
    for i in range(len(z)):
        z[i] += weight * x[i]


@kernel
def _eliminate(A: Floats, E: Floats) -> Floats:
    """Solve A g = E for a positive definite A."""
    A, g = A.copy(), E.copy()
    for i in range(len(g)):
        for j in range(len(g)):
            if j != i:
                factor = -A[j, i] / A[i, i]
                add_scaled(A[j], factor, A[i])
                g[j] += factor * g[i]
    for i in range(len(g)):
        g[i] /= A[i, i]
    return g


@kernel
def project(
    x: Floats,
    L: int,
    d: float,
    r: Floats,
    R: Floats,
    E: Floats,
    s: Floats,
    predictors: Predictors,
    timer: RestartTimer,
    f: Floats,
    mu: float,
    delta: float,
    solver: int,
) -> float:
    """All of a sample that is `order` long. `d` is the microphone less x'z. Gives the error."""
    p = len(s)
    for j in range(p):
        r[j] += x[0] * x[j] - x[L] * x[L + j]

    e = d - inner(r[1:], s)
    push(E, e)

    if solver == _FTF:
        g = ftf_reference.solve(predictors, timer, x, E, f, mu, delta, r[0])
        add_scaled(E, -mu, E)
    else:
        slide(R, r)
        A = R.copy()
        for j in range(p):
            A[j, j] += delta
        g, q = (_eliminate(A, E), np.zeros(p)) if solver == _EXACT else gauss_seidel(A, E)
        for j in range(p):
            E[j] -= mu * (E[j] - q[j] - delta * g[j])

    push(s, 0.0)
    add_scaled(s, mu, g)
    return e


@kernel
def _filter(
    far: Floats,
    d: Floats,
    z: Floats,
    r: Floats,
    R: Floats,
    E: Floats,
    s: Floats,
    predictors: Predictors,
    timer: RestartTimer,
    f: Floats,
    mu: float,
    delta: float,
    solver: int,
) -> Floats:
    L, p, e = len(z), len(s), np.empty(len(d))
    for k in range(len(d)):
        x = far[len(d) - 1 - k :]
        left = d[k] - inner(z, x)
        e[k] = project(x, L, left, r, R, E, s, predictors, timer, f, mu, delta, solver)
        add_scaled(z, s[p - 1], x[p - 1 :])
    return e
