"""The regulariser in float64, in the notation of docs/regularisation.md."""

from fxadapt.fixed.compile import inline
from fxadapt.fixed.records import Scalars, scalars
from fxadapt.parts.regulariser.config import (
    CHANCE_SHIFT,
    FAST,
    FIRST_CAUTION,
    LEAST_CAUTION,
    LEAST_SETTLED,
    NEED_SHIFT,
    NOISE_SHIFT,
    PEAK,
    QUICK,
    SLOW,
    SWELL_SHIFT,
)


def new_levels() -> Scalars:
    names = "far error echo far_size size match envelope reach power peak noise settled caution"
    return scalars(names, float, settled=LEAST_SETTLED, caution=FIRST_CAUTION)


@inline
def observe(s: Scalars, far: float, mic: float, error: float, power: float, settling: int) -> None:
    """Take a sample, with the far end's `power` over the filter's length."""
    error = min(max(error, -1.0), 1.0)
    echo, slope = mic - error, error - s.error
    s.far_size += (abs(far - s.far) - s.far_size) / 2**SLOW
    s.size += (abs(slope) - s.size) / 2**SLOW
    s.match += ((-slope if echo < s.echo else slope) - s.match) / 2**SLOW
    s.far, s.error, s.echo = far, error, echo
    s.envelope = max(abs(error), s.envelope * (1 - 0.5**FAST))
    s.reach = max(abs(far), abs(echo), s.reach * (1 - 0.5**SLOW))
    s.power, s.peak = power, max(power, s.peak * (1 - 0.5**PEAK))
    s.noise = min(2**NOISE_SHIFT * s.caution * s.envelope**2, 1.0)

    if abs(s.match) > s.size / 2**CHANCE_SHIFT:
        s.settled -= (s.settled - LEAST_SETTLED) / 2**QUICK
        if s.caution * s.match**2 > s.far_size**2 / 2**NEED_SHIFT:
            s.caution -= (s.caution - LEAST_CAUTION) / 2**QUICK
    else:
        time = QUICK if s.envelope > 2 * s.reach else settling
        s.settled = min(s.settled + s.settled / (1 << settling), 1.0)
        s.caution = min(s.caution + s.caution / (1 << time), 1.0)


@inline
def weight(s: Scalars, shift: int) -> float:
    """The share of an error to learn from: all, unless the noise is 2**shift times the power."""
    power = min(s.power + s.reach**2 / 2**SWELL_SHIFT, 1.0)
    return float(min((1 << shift) * power / (s.noise + 2.0**-31), 1.0))
