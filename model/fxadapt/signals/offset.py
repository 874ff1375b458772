"""Finds a converter's offset in recorded signals."""

import numpy as np

from fxadapt.arrays import Floats

_BLOCK = 128


def offsets(signals: Floats, lsb: float) -> Floats:
    """Each column's mean where that is neither chance nor negligible, and else zero.

    A voice can have a mean too, but that ends with the voice, where a converter's stays.
    """
    parts = np.array([part.mean(axis=0) for part in np.array_split(signals, min(len(signals), 16))])
    least = np.maximum(np.maximum(1.5 * parts.std(axis=0), 0.003 * signals.std(axis=0)), lsb)
    means, quiet_means = parts.mean(axis=0), np.array([_quiet_mean(each) for each in signals.T])
    return np.where((np.abs(means) > least) & (quiet_means * means > means**2 / 2), means, 0.0)


def _quiet_mean(signal: Floats) -> float:
    """The mean of the quietest quarter. Muted blocks tell nothing of the converter."""
    size = min(len(signal), _BLOCK)
    blocks = signal[: len(signal) // size * size].reshape(-1, size)
    blocks = blocks[blocks.any(axis=1)]
    quietest = blocks[np.argsort(blocks.std(axis=1))[: len(blocks) // 4 + 1]]
    return float(quietest.mean()) if quietest.size else 0.0
