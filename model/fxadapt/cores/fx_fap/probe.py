"""The noise with which the core measures its paths."""

from fxadapt.cores.fx_fap.tuning import PROBE_SHIFTS
from fxadapt.fixed.compile import inline


@inline
def next_signs(signs: int) -> int:
    """A step of a 32-bit xorshift generator. Bit m is the sign of loudspeaker m's next sample.

    All bits run through the same sequence of maximal length, far apart.
    """
    signs ^= (signs << PROBE_SHIFTS[0]) & 0xFFFFFFFF
    signs ^= signs >> PROBE_SHIFTS[1]
    return signs ^ (signs << PROBE_SHIFTS[2]) & 0xFFFFFFFF
