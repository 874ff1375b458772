"""The regulariser in float64, in the notation of docs/regularisation.md."""

import numpy as np

from fxadapt.arrays import Floats
from fxadapt.fixed.compile import inline
from fxadapt.fixed.records import Scalars, scalars
from fxadapt.parts.regulariser.config import (
    AVERAGE_TIME,
    CORRELATION_SHIFT,
    ECHO_GAIN_SHIFT,
    ERROR_TIME,
    FIRST_CAUTION,
    INPUT_POWER_SHIFT,
    LEAST_CAUTION,
    LEAST_SETTLED,
    NOISE_SHIFT,
    PEAK_TIME,
    REACTION_TIME,
    STATE,
)


def new_levels() -> Scalars:
    return scalars(STATE, float, settled=LEAST_SETTLED, caution=FIRST_CAUTION)


@inline
def observe(s: Scalars, far: float, mic: float, error: float, power: float, settling: int) -> None:
    """Take a sample, with the far end's `power` over the filter's length."""
    error = min(max(error, -1.0), 1.0)
    echo, change = mic - error, error - s.error
    s.far_slope += (abs(far - s.far) - s.far_slope) / 2**AVERAGE_TIME
    s.error_slope += (abs(change) - s.error_slope) / 2**AVERAGE_TIME
    s.correlation += ((-change if echo < s.echo else change) - s.correlation) / 2**AVERAGE_TIME
    s.far, s.error, s.echo = far, error, echo
    s.error_envelope = max(abs(error), s.error_envelope * (1 - 0.5**ERROR_TIME))
    s.input_envelope = max(abs(far), abs(echo), s.input_envelope * (1 - 0.5**AVERAGE_TIME))
    s.power, s.peak = power, max(power, s.peak * (1 - 0.5**PEAK_TIME))
    s.noise = min(2**NOISE_SHIFT * s.caution * s.error_envelope**2, 1.0)

    if abs(s.correlation) > s.error_slope / 2**CORRELATION_SHIFT:
        s.settled -= (s.settled - LEAST_SETTLED) / 2**REACTION_TIME
        if s.caution * s.correlation**2 > s.far_slope**2 / 2**ECHO_GAIN_SHIFT:
            s.caution -= (s.caution - LEAST_CAUTION) / 2**REACTION_TIME
    else:
        time = REACTION_TIME if s.error_envelope > 2 * s.input_envelope else settling
        s.settled = min(s.settled + s.settled / (1 << settling), 1.0)
        s.caution = min(s.caution + s.caution / (1 << time), 1.0)


@inline
def as_output(error: float, lsb: float) -> float:
    """The regulariser takes the error as the output port gives it."""
    return float(np.floor(error / lsb + 0.5) * lsb)


@inline
def follow(s: Scalars, decided: Floats) -> None:
    """After `observe`: put a model's decisions, if there are any, in the place of its own."""
    if len(decided):
        s.settled, s.caution, s.peak = decided[0], decided[1], decided[2]


@inline
def weight(s: Scalars, shift: int) -> float:
    """The share of an error to learn from: all, unless the noise is 2**shift times the power."""
    power = min(s.power + s.input_envelope**2 / 2**INPUT_POWER_SHIFT, 1.0)
    return float(min((1 << shift) * power / (s.noise + 2.0**-31), 1.0))
