"""The design of the filter that reads the far end between two samples."""

from functools import cache

import numpy as np

from fxadapt.arrays import Floats
from fxadapt.cores.aec.config import NODES

# The spectrum that it is best for, in radians a sample: flat to the knee, then falling as speech
# does. Lagrange's interpolator would leave sibilants only 10 dB of ERLE while the clocks drift.
_KNEE = 0.3


@cache
def farrow() -> Floats:
    """A cubic through the two nearest of the `NODES`, with the least squared error between them.

    Row n gives the coefficient of fraction**n.
    """
    nodes, fraction, angle = np.array(NODES), np.linspace(0, 1, 33), np.linspace(0, np.pi, 200)

    def correlation(lags: Floats) -> Floats:
        return np.asarray(np.cos(lags[..., None] * angle) @ (1 / (_KNEE**2 + angle**2)))

    best = np.linalg.solve(*(correlation(nodes[:, None] - each) for each in (nodes, fraction))).T
    start, end = (np.float64(nodes == each) for each in (0, 1))
    bends = np.column_stack([fraction**2 - fraction, fraction**3 - fraction])
    higher = np.linalg.lstsq(bends, best - start - np.outer(fraction, end - start))[0]
    # Few places, so that every machine's linear algebra gives the same codes.
    higher = np.round(higher * 2**12) / 2**12
    table = np.vstack([start, end - start - higher.sum(axis=0), higher])
    table.flags.writeable = False
    return table
