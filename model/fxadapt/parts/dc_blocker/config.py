"""What the DC blocker's model and RTL share.

The blocker subtracts a running mean. Its time constant starts at one sample and doubles whenever
the number of samples does, up to 2^bits, so an offset is gone long before 2^bits samples are.
"""

import math

from fxadapt.fixed.format import Format
from fxadapt.frame.config import CancellerPorts, setting

MAX_BITS = 16
_SECONDS = 0.25


class BlockerPorts(CancellerPorts):
    """A canceller whose config declares `offset_bits`."""

    offset_bits: int


def offset_setting() -> int:
    """Declare the blocker's one setting in a core's config."""
    doc = (
        "Remove the inputs' DC offsets, with a time constant of 2^offset_bits samples; 0 leaves "
        "them"
    )
    return setting(0, doc, low=0, high=MAX_BITS, earlier={1: 0})


def bits_for(rate: float) -> int:
    """The setting that spares audio at this rate: a corner below 1 Hz."""
    return min(max(round(math.log2(_SECONDS * rate)), 8), MAX_BITS)


def mean_format(sample: Format, bits: int) -> Format:
    """Fine enough for the mean to come within half a place of any constant."""
    return Format(sample.integer, sample.frac + bits + 1)
