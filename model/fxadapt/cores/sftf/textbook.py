"""Recursive least squares as the textbooks give it, at a cost quadratic in the taps.

Each takes the whole far end `x` and microphone `d`, and gives the error and the final taps.
"""

import numpy as np

from fxadapt.arrays import Floats
from fxadapt.parts.textbook import regressors


def rls(
    x: Floats, d: Floats, taps: int, forgetting: float, delta: float, *, like_ftf: bool = False
) -> tuple[Floats, Floats]:
    """RLS with an exponential window, from a correlation matrix of `delta` times the identity.

    A fast filter cannot start from that matrix. With `like_ftf` the start is the one it has:
    `delta` times the diagonal `forgetting**taps` .. `forgetting`.
    """
    e, h = np.zeros(len(d)), np.zeros(taps)
    start = forgetting ** np.arange(taps, 0, -1) if like_ftf else np.ones(taps)
    P = np.diag(1 / (delta * start))
    for n, x_n in enumerate(regressors(x, taps)):
        P /= forgetting
        e[n] = _take(P, h, x_n, d[n], 1)
    return e, h


def sliding_rls(
    x: Floats, d: Floats, taps: int, window: int, delta: float
) -> tuple[Floats, Floats]:
    """Least squares over the last `window` samples, regularised by `delta` for good."""
    e, h = np.zeros(len(d)), np.zeros(taps)
    P, rows = np.eye(taps) / delta, regressors(x, taps)
    for n in range(len(d)):
        e[n] = _take(P, h, rows[n], d[n], 1)
        if n >= window:
            _take(P, h, rows[n - window], d[n - window], -1)
    return e, h


def _take(P: Floats, h: Floats, x: Floats, d: float, sign: int) -> float:
    """Add a sample to the problem that `P` and `h` solve, or take one out. Gives its error."""
    k = P @ x
    gamma, e = sign / (1 + sign * (x @ k)), float(d - x @ h)
    h += gamma * e * k
    # In this order the product is exactly symmetric. An asymmetry would grow by 1 / lambda.
    P -= gamma * np.outer(k, k)
    return e
