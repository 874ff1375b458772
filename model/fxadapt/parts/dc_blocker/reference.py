"""The DC blocker in float64."""

from typing import NamedTuple

import numpy as np

from fxadapt.arrays import Codes, Floats, zero_codes
from fxadapt.fixed.compile import inline, kernel
from fxadapt.fixed.reciprocal import bit_length


class Blocker(NamedTuple):
    means: Floats
    age: Codes
    bits: int


def new_blocker(channels: int, bits: int) -> Blocker:
    return Blocker(np.zeros(channels), zero_codes(1), bits)


@inline
def block(blocker: Blocker, samples: Floats) -> None:
    """Take the offsets out of a sample of each channel, in place."""
    if blocker.bits:
        weight = 1 / (1 << min(bit_length(blocker.age[0]), blocker.bits))
        blocker.age[0] += 1
        for i in range(len(samples)):
            blocker.means[i] += weight * (samples[i] - blocker.means[i])
            samples[i] -= blocker.means[i]


def without_offsets(blocker: Blocker, signals: Floats) -> Floats:
    """The next rows of all channels, less their offsets."""
    if blocker.bits:
        signals = np.array(signals, order="C")
        _block_rows(blocker, signals)
    return signals


@kernel
def _block_rows(blocker: Blocker, rows: Floats) -> None:
    for k in range(len(rows)):
        block(blocker, rows[k])
