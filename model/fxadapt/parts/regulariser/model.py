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
    NEED_SHIFT,
    NOISE_SHIFT,
    PEAK,
    POWER,
    QUICK,
    SLOW,
    WEIGHT,
)

AMPLITUDE_FRAC, POWER_FRAC, WEIGHT_FRAC = AMPLITUDE.frac, POWER.frac, WEIGHT.frac
MOST_POWER = POWER.high
_CAUTION_FRAC, _MOST_CAUTION, _MOST_WEIGHT = CAUTION.frac, CAUTION.high, WEIGHT.high
_LEAST_CAUTION, _LEAST_SETTLED = CAUTION.code(LEAST_CAUTION), CAUTION.code(LEAST_SETTLED)


def new_levels() -> Scalars:
    names = "error echo envelope reach size match power peak noise settled caution"
    return scalars(names, caution=CAUTION.code(FIRST_CAUTION))


@inline
def observe(
    s: Scalars, far: int, mic: int, error: int, sample: Word, power: int, settling: int
) -> None:
    """Take a sample, with the far end's `power` over the filter's length."""
    places, caution = AMPLITUDE_FRAC - sample.frac, s.caution
    echo, slope = mic - error, (error - s.error) << places
    size = s.size - (s.size >> SLOW) + (abs(slope) >> SLOW)
    match = s.match - (s.match >> SLOW) + ((-slope if echo < s.echo else slope) >> SLOW)
    s.size, s.match, s.error, s.echo = size, match, error, echo
    s.envelope = envelope = max(abs(error) << places, s.envelope - (s.envelope >> FAST))
    s.reach = reach = max(max(abs(far), abs(echo)) << places, s.reach - (s.reach >> SLOW))
    s.power = power = min(max(power, 0), MOST_POWER)
    # Without the last place, a weak peak would never fall.
    s.peak = max(power, s.peak - (s.peak >> PEAK) - 1)
    noise = (envelope * caution >> _CAUTION_FRAC) * envelope
    s.noise = noise = min(noise >> (2 * AMPLITUDE_FRAC - POWER_FRAC - NOISE_SHIFT), MOST_POWER)
    s.settled = min((caution * caution >> _CAUTION_FRAC) + _LEAST_SETTLED, _MOST_CAUTION)

    if abs(match) <= size >> CHANCE_SHIFT:
        rise = caution >> QUICK if envelope > 2 * reach else caution >> settling
        s.caution = min(caution + rise, _MOST_CAUTION)
    elif noise > power >> NEED_SHIFT:
        s.caution = caution - (caution >> QUICK) + (_LEAST_CAUTION >> QUICK)


@inline
def once_settled(s: Scalars, power: int) -> int:
    """A power that counts in full only when the filter has had time to learn."""
    return int(power * s.settled >> _CAUTION_FRAC)


@inline
def weight(s: Scalars, shift: int) -> int:
    """The share of an error to learn from: all, unless the noise is 2**shift times the power."""
    mantissa, exponent = reciprocal(min(s.noise + 1, MOST_POWER), INVERSE_BITS)
    ratio = (s.power * mantissa >> INVERSE_BITS) << (WEIGHT_FRAC + shift)
    return int(min(ratio >> exponent, _MOST_WEIGHT))
