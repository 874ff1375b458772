"""The projection in float64, for any number of microphones."""

from typing import NamedTuple

import numpy as np

from fxadapt.arrays import Floats
from fxadapt.fixed.compile import kernel
from fxadapt.parts.float_vector import add_scaled
from fxadapt.parts.history import push
from fxadapt.parts.projection.config import SWEEPS


class Projection(NamedTuple):
    """An entry for each equation, newest first. `R` lacks the `deltas` on its diagonal."""

    R: Floats
    deltas: Floats
    E: Floats
    s: Floats


def new_projection(size: int, delta: float) -> Projection:
    R, deltas = np.zeros((size, size)), np.full(size, delta)
    return Projection(R=R, deltas=deltas, E=np.zeros(size), s=np.zeros(size))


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
def push_error(p: Projection, e: float) -> None:
    push(p.E, e)
    push(p.s, 0.0)


@kernel
def adapt(p: Projection, mu: float, exact: bool) -> None:
    """Solve for E, take from it what the update explains, and add the update to s."""
    A, E = p.R.copy(), p.E
    for j in range(len(E)):
        A[j, j] += p.deltas[j]
    g, q = (_eliminate(A, E), np.zeros(len(E))) if exact else gauss_seidel(A, E)
    for j in range(len(E)):
        E[j] -= mu * (E[j] - q[j] - p.deltas[j] * g[j])
        p.s[j] += mu * g[j]
