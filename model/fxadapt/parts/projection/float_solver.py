"""The projection in float64, for any number of microphones."""

from typing import NamedTuple

import numpy as np

from fxadapt.arrays import Floats
from fxadapt.fixed.compile import inline, kernel, rare
from fxadapt.parts.float_vector import add_scaled
from fxadapt.parts.history import shift_in
from fxadapt.parts.projection.config import SWEEPS


class Projection(NamedTuple):
    """An entry for each equation, newest first. `R` lacks the `deltas` on its diagonal."""

    R: Floats
    deltas: Floats
    E: Floats
    s: Floats
    # Room for R with its deltas, the solution and its residual.
    A: Floats
    g: Floats
    q: Floats


def new_projection(size: int, delta: float) -> Projection:
    R, deltas = np.zeros((size, size)), np.full(size, delta)
    vectors = {name: np.zeros(size) for name in "Esgq"}
    return Projection(R=R, deltas=deltas, A=R.copy(), **vectors)


def impulse_response(z: Floats, s: Floats, x: Floats) -> Floats:
    """h: the coefficients with the updates that have yet to reach them. `x` is newest first."""
    return sum((weight * x[j : j + len(z)] for j, weight in enumerate(s)), z.copy())


@kernel
def gauss_seidel(A: Floats, E: Floats) -> tuple[Floats, Floats]:
    """Sweeps towards A g = E from zero. Gives g and the residual E - A g."""
    g, q = np.empty(len(E)), np.empty(len(E))
    _sweeps(np.ascontiguousarray(A), E, g, q)
    return g, q


@inline
def _sweeps(A: Floats, E: Floats, g: Floats, q: Floats) -> None:
    for i in range(len(E)):
        g[i], q[i] = 0.0, E[i]
    pivot = q[0]
    for _ in range(SWEEPS):
        for i in range(len(E)):
            # Each step waits for the one before: not for a division, nor for the whole of q.
            c, after = pivot * (1 / A[i, i]), i + 1 if i + 1 < len(E) else 0
            pivot = q[after] - c * A[i, after]
            g[i] += c
            add_scaled(q, -c, A[i])


@rare
def _eliminate(A: Floats, E: Floats, g: Floats, q: Floats) -> None:
    """Solve A g = E for a positive definite A, which is used up."""
    for i in range(len(E)):
        g[i], q[i] = E[i], 0.0
    for i in range(len(g)):
        for j in range(len(g)):
            if j != i:
                factor = -A[j, i] / A[i, i]
                add_scaled(A[j], factor, A[i])
                g[j] += factor * g[i]
    for i in range(len(g)):
        g[i] /= A[i, i]


@inline
def push_error(p: Projection, e: float) -> None:
    shift_in(p.E, e, p.E)
    shift_in(p.s, 0.0, p.s)


@inline
def adapt(p: Projection, mu: float, exact: bool) -> None:
    """Solve for E, take from it what the update explains, and add the update to s."""
    A, E, g, q = p.A, p.E, p.g, p.q
    for i in range(len(E)):
        for j in range(len(E)):
            A[i, j] = p.R[i, j]
        A[i, i] += p.deltas[i]
    if exact:
        _eliminate(A, E, g, q)
    else:
        _sweeps(A, E, g, q)
    for j in range(len(E)):
        E[j] -= mu * (E[j] - q[j] - p.deltas[j] * g[j])
        p.s[j] += mu * g[j]
