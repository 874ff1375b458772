"""Block LMS and ordinary block affine projection, for baselines.

Both hold h for a block and correct nothing meanwhile. Each takes the whole far end `x` and
microphone `d`, and gives the error and the final taps.
"""

import numpy as np

from fxadapt.arrays import Floats
from fxadapt.parts.textbook import regressors


def block_lms(x: Floats, d: Floats, taps: int, block: int, mu: float) -> tuple[Floats, Floats]:
    """After each block, h += mu / block x the block's sum of e x."""
    e, h, rows = np.zeros(len(d)), np.zeros(taps), regressors(x, taps)
    for start in range(0, len(d), block):
        span = slice(start, start + block)
        X = np.ascontiguousarray(rows[span])
        e[span] = d[span] - X @ h
        h += mu / block * e[span] @ X
    return e, h


def block_affine_projection(
    x: Floats, d: Floats, taps: int, order: int, block: int, mu: float, delta: float
) -> tuple[Floats, Floats]:
    """After each block, one projection onto its newest `order` equations."""
    e, h = np.zeros(len(d)), np.zeros(taps)
    rows, targets = regressors(x, taps, before=order - 1), np.pad(d, (order - 1, 0))
    for start in range(0, len(d), block):
        stop = min(start + block, len(d))
        span = slice(start, stop + order - 1)
        X = np.ascontiguousarray(rows[span])
        E = targets[span] - X @ h
        e[start:stop] = E[order - 1 :]
        X, E = X[-order:], E[-order:]
        h += mu * np.linalg.solve(X @ X.T + delta * np.eye(order), E) @ X
    return e, h
