"""The data matrix with which the float baselines are written."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from fxadapt.arrays import Floats


def regressors(x: Floats, taps: int, before: int = 0) -> Floats:
    """Row `before + k` is [x(k) .. x(k - taps + 1)], with zeros before the start."""
    return sliding_window_view(np.pad(x, (taps - 1 + before, 0)), taps)[:, ::-1]
