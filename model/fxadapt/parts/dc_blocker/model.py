"""The DC blocker in integers."""

from typing import NamedTuple

from fxadapt.arrays import Codes, zero_codes
from fxadapt.fixed.arithmetic import HALF_UP, rescale, round_shift, saturate
from fxadapt.fixed.compile import inline
from fxadapt.fixed.reciprocal import bit_length
from fxadapt.fixed.records import Word


class Blocker(NamedTuple):
    """The means are words of `mean_format`."""

    means: Codes
    age: Codes
    bits: int


def new_blocker(channels: int, bits: int) -> Blocker:
    return Blocker(zero_codes(channels), zero_codes(1), bits)


@inline
def block(blocker: Blocker, samples: Codes, sample: Word) -> None:
    """Take the offsets out of a sample of each channel, in place."""
    if blocker.bits:
        means, places, guard = blocker.means, bit_length(blocker.age[0]), blocker.bits + 1
        blocker.age[0] = min(blocker.age[0] + 1, (1 << blocker.bits) - 1)
        for i in range(len(samples)):
            means[i] += round_shift((samples[i] << guard) - means[i], places, HALF_UP)
            offset = rescale(means[i], sample.frac + guard, sample)
            samples[i] = saturate(samples[i] - offset, sample)


@inline
def block_pair(blocker: Blocker, far: Codes, mic: Codes, pair: Codes, sample: Word) -> None:
    """`block` for the first entries of a canceller's two inputs. `pair` is room to work in."""
    if blocker.bits:
        pair[0], pair[1] = far[0], mic[0]
        block(blocker, pair, sample)
        far[0], mic[0] = pair[0], pair[1]
