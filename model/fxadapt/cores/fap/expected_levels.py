"""The regulariser of docs/regularisation.md, driven by expected powers in place of signals.

What follows from the far end is worked out for each sample, and what follows from the error for
each segment. The error and the echo estimate are taken to be Gaussian.
"""

from __future__ import annotations

import math

import numpy as np

from fxadapt.arrays import Floats
from fxadapt.cores.fap.config import FapConfig
from fxadapt.parts.projection.config import (
    ENVELOPE_SHIFT,
    NOISE_SHARE_SHIFT,
    PEAK_SHIFT,
    START_POWER,
    START_TIME,
    WEIGHT_SHIFT,
)
from fxadapt.parts.regulariser.config import (
    AVERAGE_TIME,
    CORRELATION_SHIFT,
    ECHO_GAIN_SHIFT,
    FIRST_CAUTION,
    INPUT_POWER_SHIFT,
    LEAST_CAUTION,
    LEAST_SETTLED,
    NOISE_SHIFT,
    PEAK_TIME,
    REACTION_TIME,
)

_TINY = 1e-30
# The square of the regulariser's envelope of Gaussian noise, over its power.
_CREST = 4.5
# The mean magnitude of a Gaussian, over its rms.
_MEAN_MAGNITUDE = math.sqrt(2 / math.pi)


class ExpectedLevels:
    """For each segment in turn, call `regularisation` and then `observe`."""

    def __init__(
        self, config: FapConfig, far: Floats, energy: Floats, echo: Floats, *, ftf: bool
    ) -> None:
        """`energy` is the far end's over the filter's length, and `echo` the echo's power."""
        self._config, self._ftf = config, ftf
        self._least_delta = config.least_delta
        self._power = energy / 2**config.window_bits
        self._peak = _peak_hold(self._power, PEAK_TIME)
        self._input_envelope = _peak_hold(np.maximum(np.abs(far), np.sqrt(echo)), AVERAGE_TIME)
        self._deltas = np.empty(len(far))
        self._settled, self._caution = LEAST_SETTLED, FIRST_CAUTION
        self._far_slope = self._error_slope = self._correlation = self._variance = 0.0
        # The samples of this segment in which the error is too loud to be echo.
        self._loud = 0

    def regularisation(self, segment: slice, residual: float, noise: float) -> tuple[float, float]:
        """Delta and the error's weight, given the powers of the echo left and of the noise."""
        c, times = self._config, np.arange(segment.start, segment.stop)
        far, input_envelope = self._power[segment], self._input_envelope[segment]
        # Within a segment, the echo left rises and falls with the far end.
        error = noise + far * (residual * len(far) / (far.sum() + _TINY))
        squared_envelope, squared_input = np.minimum(_CREST * error, 1), input_envelope**2
        self._loud = int(np.count_nonzero(squared_envelope > 4 * squared_input))
        level = 2**NOISE_SHIFT * self._caution * squared_envelope

        power = self._peak[segment] * (0.5**PEAK_SHIFT + self._settled / 2**c.settled_shift)
        if self._ftf:
            bound = input_envelope / 2 ** (ENVELOPE_SHIFT + c.window_bits)
            power += level / 2**NOISE_SHARE_SHIFT + bound
        else:
            power += level + START_POWER * np.exp(times / -(2**START_TIME))
        deltas, weight = self._least_delta + 2**c.delta_bits * np.minimum(power, 0.25), 1.0
        if self._ftf:
            # A copy keeps the delta of its restart, and is in use once it has warmed up.
            self._deltas[segment] = deltas
            self._deltas[0] = self._least_delta
            restarts = np.maximum(times - c.warm_up, 0) // c.restart_period
            deltas = self._deltas[restarts * c.restart_period]
            allowed = 2**WEIGHT_SHIFT * (far + squared_input / 2**INPUT_POWER_SHIFT)
            weight = float(np.minimum(allowed / (level + _TINY), 1).sum()) / len(far)
        return math.exp(np.log(deltas).sum() / len(far)), weight

    def observe(self, length: int, far: float, mic: float, error: float, shared: float) -> None:
        """Take the powers of three slopes, and the covariance of the last two."""
        # The echo estimate is the microphone less the error.
        estimate, slope = max(mic - 2 * shared + error, 0), _MEAN_MAGNITUDE * math.sqrt(error)
        coefficient = min(max((shared - error) / (math.sqrt(estimate * error) + _TINY), -1), 1)
        share = -math.expm1(-length / 2**AVERAGE_TIME)
        self._far_slope += share * (_MEAN_MAGNITUDE * math.sqrt(far) - self._far_slope)
        self._error_slope += share * (slope - self._error_slope)
        self._correlation += share * (coefficient * slope - self._correlation)
        variance = error / 2 ** (AVERAGE_TIME + 1)
        self._variance += share * (2 - share) * (variance - self._variance)

        # The correlation scatters. Rare crossings count, as a fall is much quicker than a rise.
        threshold = self._error_slope / 2**CORRELATION_SHIFT
        margin = (threshold - abs(self._correlation)) / math.sqrt(2 * self._variance + _TINY)
        above = math.erfc(margin) / 2
        slowly = (1 - above) * length / 2**self._config.settling
        settled = _risen(self._settled, slowly)
        caution = _risen(self._caution, slowly + (1 - above) * self._loud / 2**REACTION_TIME)
        left = math.exp(-above * length / 2**REACTION_TIME)
        inverse_gain = self._far_slope / max(abs(self._correlation), threshold, _TINY)
        needed = inverse_gain**2 / 2**ECHO_GAIN_SHIFT
        self._settled = LEAST_SETTLED + left * (settled - LEAST_SETTLED)
        self._caution = min(caution, max(LEAST_CAUTION + left * (caution - LEAST_CAUTION), needed))


def _risen(level: float, time_constants: float) -> float:
    return math.exp(min(math.log(level) + time_constants, 0))


def _peak_hold(values: Floats, time: int) -> Floats:
    """Each peak decays with a time constant of 2**time samples."""
    ramp = np.arange(len(values)) / 2**time
    return np.asarray(np.exp(np.maximum.accumulate(np.log(values + _TINY) + ramp) - ramp))
