"""The regulariser in integers. Its words are those of `config`, whatever the core's are."""

from fxadapt.fixed.compile import inline
from fxadapt.fixed.reciprocal import reciprocal
from fxadapt.fixed.records import Scalars, Word, scalars
from fxadapt.parts.regulariser.config import (
    AMPLITUDE,
    AVERAGE_TIME,
    CAUTION,
    CORRELATION_SHIFT,
    ECHO_GAIN_SHIFT,
    ERROR_TIME,
    FIRST_CAUTION,
    INPUT_POWER_SHIFT,
    INVERSE_BITS,
    LEAST_CAUTION,
    LEAST_SETTLED,
    MARGIN,
    NOISE_SHIFT,
    PEAK_TIME,
    POWER,
    REACTION_TIME,
    STATE,
    WEIGHT,
)

AMPLITUDE_FRAC, POWER_FRAC, WEIGHT_FRAC = AMPLITUDE.frac, POWER.frac, WEIGHT.frac
MOST_POWER = POWER.high
_TO_MARGIN, _TO_POWER = 2 * AMPLITUDE.frac - MARGIN.frac, 2 * AMPLITUDE.frac - POWER.frac
_CAUTION_FRAC, _MOST_CAUTION, _MOST_WEIGHT = CAUTION.frac, CAUTION.high, WEIGHT.high
_LEAST_CAUTION, _LEAST_SETTLED = CAUTION.code(LEAST_CAUTION), CAUTION.code(LEAST_SETTLED)


def new_levels() -> Scalars:
    return scalars(STATE, settled=_LEAST_SETTLED, caution=CAUTION.code(FIRST_CAUTION))


@inline
def observe(
    s: Scalars, far: int, mic: int, error: int, sample: Word, power: int, settling: int
) -> None:
    """Take a sample, with the far end's `power` over the filter's length."""
    places, caution, settled = AMPLITUDE_FRAC - sample.frac, s.caution, s.settled
    echo, change = mic - error, (error - s.error) << places
    s.far_slope = _decayed(s.far_slope, AVERAGE_TIME) + (abs(far - s.far) << places >> AVERAGE_TIME)
    s.error_slope = _decayed(s.error_slope, AVERAGE_TIME) + (abs(change) >> AVERAGE_TIME)
    signed_change = -change if echo < s.echo else change
    s.correlation = _decayed(s.correlation, AVERAGE_TIME) + (signed_change >> AVERAGE_TIME)
    s.far, s.error, s.echo, correlation = far, error, echo, abs(s.correlation)
    s.error_envelope = max(abs(error) << places, _decayed(s.error_envelope, ERROR_TIME))
    loudest = max(abs(far), abs(echo)) << places
    s.input_envelope = max(loudest, _decayed(s.input_envelope, AVERAGE_TIME))
    s.power = min(max(power, 0), MOST_POWER)
    # Without the last place, a weak peak would never fall.
    s.peak = max(s.power, _decayed(s.peak, PEAK_TIME) - 1)
    noise = (s.error_envelope * caution >> _CAUTION_FRAC) * s.error_envelope
    s.noise = min(noise >> (_TO_POWER - NOISE_SHIFT), MOST_POWER)

    if correlation > s.error_slope >> CORRELATION_SHIFT:
        s.settled = _decayed(settled, REACTION_TIME) + (_LEAST_SETTLED >> REACTION_TIME)
        weighted = (correlation * caution >> _CAUTION_FRAC) * correlation >> _TO_MARGIN
        if weighted > s.far_slope * s.far_slope >> (_TO_MARGIN + ECHO_GAIN_SHIFT):
            s.caution = _decayed(caution, REACTION_TIME) + (_LEAST_CAUTION >> REACTION_TIME)
    else:
        time = REACTION_TIME if s.error_envelope >> 1 > s.input_envelope else settling
        s.settled = min(settled + (settled >> settling), _MOST_CAUTION)
        s.caution = min(caution + (caution >> time), _MOST_CAUTION)


@inline
def _decayed(value: int, time: int) -> int:
    return value - (value >> time)


@inline
def once_settled(s: Scalars, power: int) -> int:
    """A power that counts in full only when the filter has had time to learn."""
    return int(power * s.settled >> _CAUTION_FRAC)


@inline
def weight(s: Scalars, shift: int) -> int:
    """The share of an error to learn from: all, unless the noise is 2**shift times the power."""
    mantissa, exponent = reciprocal(min(s.noise + 1, MOST_POWER), INVERSE_BITS)
    power = s.power + (s.input_envelope * s.input_envelope >> (_TO_POWER + INPUT_POWER_SHIFT))
    ratio = (min(power, MOST_POWER) * mantissa >> INVERSE_BITS) << (WEIGHT_FRAC + shift)
    return int(min(ratio >> exponent, _MOST_WEIGHT))
