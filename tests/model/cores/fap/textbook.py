"""LMS, NLMS and affine projection as the textbooks give them, for baselines.

Each takes the whole far end `x` and microphone `d`, and gives the error and the final taps.
"""

import numpy as np

from fxadapt.arrays import Floats
from fxadapt.parts.projection import float_solver
from fxadapt.reproduce.baselines import regressors


def lms(x: Floats, d: Floats, taps: int, mu: float) -> tuple[Floats, Floats]:
    e, h = np.zeros(len(d)), np.zeros(taps)
    for k, x_k in enumerate(regressors(x, taps)):
        e[k] = d[k] - x_k @ h
        h += mu * e[k] * x_k
    return e, h


def nlms(x: Floats, d: Floats, taps: int, mu: float, delta: float) -> tuple[Floats, Floats]:
    e, h = np.zeros(len(d)), np.zeros(taps)
    for k, x_k in enumerate(regressors(x, taps)):
        e[k] = d[k] - x_k @ h
        h += mu * e[k] * x_k / (x_k @ x_k + delta)
    return e, h


def affine_projection(
    x: Floats, d: Floats, taps: int, order: int, mu: float, delta: float
) -> tuple[Floats, Floats]:
    e, h = np.zeros(len(d)), np.zeros(taps)
    rows = regressors(x, taps, before=order - 1)
    for k, d_k in enumerate(regressors(d, order)):
        X = np.ascontiguousarray(rows[k : k + order][::-1]).T
        E = d_k - X.T @ h
        e[k] = E[0]
        h += mu * X @ np.linalg.solve(X.T @ X + delta * np.eye(order), E)
    return e, h


def gauss_seidel(A, E):
    """The core's sweeps towards A g = E. Gives g and the residual E - A g."""
    g, q = np.empty(len(E)), np.empty(len(E))
    float_solver.gauss_seidel(np.ascontiguousarray(A), np.zeros(len(E)), E, g, q)
    return g, q
