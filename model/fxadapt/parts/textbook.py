"""LMS, NLMS and affine projection as the textbooks give them, for baselines.

Each takes the whole far end `x` and microphone `d`, and gives the error and the final taps.
"""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from fxadapt.arrays import Floats


def regressors(x: Floats, taps: int, before: int = 0) -> Floats:
    """Row `before + k` is [x(k) .. x(k - taps + 1)], with zeros before the start."""
    return sliding_window_view(np.pad(x, (taps - 1 + before, 0)), taps)[:, ::-1]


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
