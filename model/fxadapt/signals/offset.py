"""Finds a converter's offset in recorded signals."""

import numpy as np

from fxadapt.arrays import Floats


def offsets(signals: Floats, lsb: float) -> Floats:
    """Each column's mean where that is neither chance nor negligible, and else zero."""
    parts = np.array([part.mean(axis=0) for part in np.array_split(signals, min(len(signals), 16))])
    least = np.maximum(np.maximum(1.5 * parts.std(axis=0), 0.003 * signals.std(axis=0)), lsb)
    means = parts.mean(axis=0)
    return np.where(np.abs(means) > least, means, 0.0)
