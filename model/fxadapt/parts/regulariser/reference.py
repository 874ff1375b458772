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
)


def new_levels() -> Scalars:
    names = "error echo envelope reach size match power peak noise settled caution"
    return scalars(names, float, caution=FIRST_CAUTION)


@inline
def observe(s: Scalars, far: float, mic: float, error: float, power: float, settling: int) -> None:
    """Take a sample, with the far end's `power` over the filter's length."""
    error = min(max(error, -1.0), 1.0)
    echo, slope = mic - error, error - s.error
    s.size += (abs(slope) - s.size) / 2**SLOW
    s.match += ((-slope if echo < s.echo else slope) - s.match) / 2**SLOW
    s.error, s.echo = error, echo
    s.envelope = max(abs(error), s.envelope * (1 - 0.5**FAST))
    s.reach = max(abs(far), abs(echo), s.reach * (1 - 0.5**SLOW))
    s.power, s.peak = power, max(power, s.peak * (1 - 0.5**PEAK))
    s.noise = min(2**NOISE_SHIFT * s.caution * s.envelope**2, 1.0)
    s.settled = min(s.caution**2 + LEAST_SETTLED, 1.0)

    if abs(s.match) <= s.size / 2**CHANCE_SHIFT:
        time = QUICK if s.envelope > 2 * s.reach else settling
        s.caution = min(s.caution * (1 + 1 / (1 << time)), 1.0)
    elif s.noise > power / 2**NEED_SHIFT:
        s.caution -= (s.caution - LEAST_CAUTION) / 2**QUICK


@inline
def weight(s: Scalars, shift: int) -> float:
    """The share of an error to learn from: all, unless the noise is 2**shift times the power."""
    return float(min((1 << shift) * s.power / (s.noise + 2.0**-31), 1.0))
