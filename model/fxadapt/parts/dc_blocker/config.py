"""What the DC blocker's model and RTL share.

The blocker subtracts a running mean. Its time constant starts at one sample and doubles whenever
the number of samples does, up to 2^bits, so an offset is gone long before 2^bits samples are.
"""

from fxadapt.fixed.format import Format
from fxadapt.frame.config import setting

MAX_BITS = 16


def offset_setting() -> int:
    """Declare the blocker's one setting in a core's config."""
    doc = "Remove the inputs' offsets with a time constant of 2^offset_bits samples; 0 leaves them"
    return setting(0, doc, low=0, high=MAX_BITS, version_1=0)


def mean_format(sample: Format, bits: int) -> Format:
    """Fine enough for the mean to come within half a place of any constant."""
    return Format(sample.integer, sample.frac + bits + 1)
