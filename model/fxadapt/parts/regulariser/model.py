"""The regulariser in integers. Its words are those of `config`, whatever the core's are."""

from fxadapt.fixed.compile import inline
from fxadapt.fixed.reciprocal import reciprocal
from fxadapt.fixed.records import Scalars, Word, scalars
from fxadapt.parts.regulariser.config import (
    AMPLITUDE,
    CAUTION,
    CHANCE_SHIFT,
    FAST,
    FIRST_CAUTION,
    INVERSE_BITS,
    LEAST_CAUTION,
    LEAST_SETTLED,
    MARGIN,
    NEED_SHIFT,
    NOISE_SHIFT,
    PEAK,
    POWER,
    QUICK,
    SLOW,
    SWELL_SHIFT,
    WEIGHT,
)

AMPLITUDE_FRAC, POWER_FRAC, WEIGHT_FRAC = AMPLITUDE.frac, POWER.frac, WEIGHT.frac
MOST_POWER = POWER.high
_TO_MARGIN = 2 * AMPLITUDE.frac - MARGIN.frac
_CAUTION_FRAC, _MOST_CAUTION, _MOST_WEIGHT = CAUTION.frac, CAUTION.high, WEIGHT.high
_LEAST_CAUTION, _LEAST_SETTLED = CAUTION.code(LEAST_CAUTION), CAUTION.code(LEAST_SETTLED)


def new_levels() -> Scalars:
    names = "far error echo far_size size match envelope reach power peak noise settled caution"
    return scalars(names, settled=_LEAST_SETTLED, caution=CAUTION.code(FIRST_CAUTION))


@inline
def observe(
    s: Scalars, far: int, mic: int, error: int, sample: Word, power: int, settling: int
) -> None:
    """Take a sample, with the far end's `power` over the filter's length."""
    places, caution, settled = AMPLITUDE_FRAC - sample.frac, s.caution, s.settled
    echo, slope = mic - error, (error - s.error) << places
    s.far_size = _faded(s.far_size, SLOW) + (abs(far - s.far) << places >> SLOW)
    s.size = _faded(s.size, SLOW) + (abs(slope) >> SLOW)
    s.match = _faded(s.match, SLOW) + ((-slope if echo < s.echo else slope) >> SLOW)
    s.far, s.error, s.echo, match = far, error, echo, abs(s.match)
    s.envelope = max(abs(error) << places, _faded(s.envelope, FAST))
    s.reach = max(max(abs(far), abs(echo)) << places, _faded(s.reach, SLOW))
    s.power = min(max(power, 0), MOST_POWER)
    # Without the last place, a weak peak would never fall.
    s.peak = max(s.power, _faded(s.peak, PEAK) - 1)
    noise = (s.envelope * caution >> _CAUTION_FRAC) * s.envelope
    s.noise = min(noise >> (2 * AMPLITUDE_FRAC - POWER_FRAC - NOISE_SHIFT), MOST_POWER)

    if match > s.size >> CHANCE_SHIFT:
        s.settled = _faded(settled, QUICK) + (_LEAST_SETTLED >> QUICK)
        shown = (match * caution >> _CAUTION_FRAC) * match >> _TO_MARGIN
        if shown > s.far_size * s.far_size >> (_TO_MARGIN + NEED_SHIFT):
            s.caution = _faded(caution, QUICK) + (_LEAST_CAUTION >> QUICK)
    else:
        rise = caution >> QUICK if s.envelope >> 1 > s.reach else caution >> settling
        s.settled = min(settled + (settled >> settling), _MOST_CAUTION)
        s.caution = min(caution + rise, _MOST_CAUTION)


@inline
def _faded(value: int, time: int) -> int:
    return value - (value >> time)


@inline
def once_settled(s: Scalars, power: int) -> int:
    """A power that counts in full only when the filter has had time to learn."""
    return int(power * s.settled >> _CAUTION_FRAC)


@inline
def weight(s: Scalars, shift: int) -> int:
    """The share of an error to learn from: all, unless the noise is 2**shift times the power."""
    mantissa, exponent = reciprocal(min(s.noise + 1, MOST_POWER), INVERSE_BITS)
    swell = s.reach * s.reach >> (2 * AMPLITUDE_FRAC - POWER_FRAC + SWELL_SHIFT)
    ratio = (min(s.power + swell, MOST_POWER) * mantissa >> INVERSE_BITS) << (WEIGHT_FRAC + shift)
    return int(min(ratio >> exponent, _MOST_WEIGHT))
