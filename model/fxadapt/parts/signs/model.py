"""The generator's step, for references and models."""

from fxadapt.fixed.compile import inline
from fxadapt.parts.signs.config import SHIFTS


@inline
def next_signs(signs: int) -> int:
    """Each bit is the sign of a noise's next sample.

    All bits run through the same sequence of maximal length, far apart.
    """
    signs ^= (signs << SHIFTS[0]) & 0xFFFFFFFF
    signs ^= signs >> SHIFTS[1]
    return signs ^ (signs << SHIFTS[2]) & 0xFFFFFFFF
