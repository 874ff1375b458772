"""The generator's step, for references and models."""

from fxadapt.fixed.compile import inline
from fxadapt.parts.prbs.config import SHIFTS


@inline
def next_prbs(state: int) -> int:
    """Each bit is the sign of a noise's next sample.

    All bits run through the same sequence of maximal length, far apart.
    """
    state ^= (state << SHIFTS[0]) & 0xFFFFFFFF
    state ^= state >> SHIFTS[1]
    return state ^ (state << SHIFTS[2]) & 0xFFFFFFFF
