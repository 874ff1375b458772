"""The projection in float64, for any number of microphones."""

from typing import NamedTuple

import numpy as np

from fxadapt.arrays import Floats
from fxadapt.fixed.compile import inline, rare
from fxadapt.parts.float_vector import add_scaled
from fxadapt.parts.history import shift_in
from fxadapt.parts.projection.config import SWEEPS


class Projection(NamedTuple):
    """An entry for each equation, newest first. `R` lacks the `deltas` on its diagonal."""

    R: Floats
    deltas: Floats
    E: Floats
    s: Floats
    # Room for R with its deltas, for the solution g, and for E - R g.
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


@inline
def gauss_seidel(R: Floats, deltas: Floats, E: Floats, g: Floats, q: Floats) -> None:
    """Sweeps towards (R + diag(deltas)) g = E from zero. Leaves E - R g in q."""
    for i in range(len(E)):
        g[i], q[i] = 0.0, E[i]
    pivot = E[0]
    for _ in range(SWEEPS):
        for i in range(len(E)):
            # Each step waits for the one before: not for a division, nor for the whole of q.
            c, after = pivot * (1 / (R[i, i] + deltas[i])), i + 1 if i + 1 < len(E) else 0
            g[i] += c
            pivot = q[after] - deltas[after] * g[after] - c * R[i, after]
            add_scaled(q, -c, R[i])


@rare
def _eliminate(p: Projection) -> None:
    """What endless sweeps of `gauss_seidel` would give."""
    A, g = p.A, p.g
    for i in range(len(g)):
        for j in range(len(g)):
            A[i, j] = p.R[i, j]
        A[i, i] += p.deltas[i]
        g[i] = p.E[i]
    for i in range(len(g)):
        for j in range(len(g)):
            if j != i:
                factor = -A[j, i] / A[i, i]
                add_scaled(A[j], factor, A[i])
                g[j] += factor * g[i]
    for i in range(len(g)):
        g[i] /= A[i, i]
        p.q[i] = p.deltas[i] * g[i]


@inline
def push_error(p: Projection, e: float) -> None:
    shift_in(p.E, e, p.E)
    shift_in(p.s, 0.0, p.s)


@inline
def adapt(p: Projection, mu: float, exact: bool) -> None:
    """Solve for E, take from it what the update explains, and add the update to s."""
    if exact:
        _eliminate(p)
    else:
        gauss_seidel(p.R, p.deltas, p.E, p.g, p.q)
    add_scaled(p.E, -mu, p.E)
    add_scaled(p.E, mu, p.q)
    for j in range(len(p.s)):
        p.s[j] += mu * p.g[j]
