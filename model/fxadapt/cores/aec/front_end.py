"""In integers: the fractional delay, the input filters, and the loop that tracks clock drift."""

from fxadapt.arrays import Codes
from fxadapt.cores.aec.arithmetic import FRAC, ONE, clamp, mean_product, quotient, times
from fxadapt.cores.aec.config import DRIFT_BITS, MAX_DRIFT, NODES
from fxadapt.cores.aec.tuning import Factors, Levels
from fxadapt.fixed.arithmetic import multiply, product, rescale, saturate
from fxadapt.fixed.compile import inline
from fxadapt.fixed.records import Scalars, Words

AHEAD, _NODES = -NODES.start, len(NODES)


@inline
def interpolated(far: Codes, position: int, table: Codes, words: Words) -> int:
    """The far end `position` samples ago, in the error's word."""
    error, frac = words.error, words.sample.frac + FRAC
    first, value = (position >> FRAC) - AHEAD, 0
    for n in range(len(table) - 1, -1, -1):
        coefficient = 0
        for i in range(_NODES):
            coefficient += multiply(far[max(first + i, 0)], table[n, i], frac, error)
        higher = times(value, position & (ONE - 1), error)
        value = saturate(saturate(coefficient, error) + higher, error)
    return value


@inline
def emphasised(value: int, state: Codes, k: Factors[int], words: Words) -> int:
    """A state-variable high-pass filter, then the pre-emphasis."""
    error, band, last = words.error, state[1], state[2]
    low = saturate(state[0] + times(band, k.corner, error), error)
    high = saturate(times(value, k.pass_gain, error) - low - times(band, k.damping, error), error)
    state[0], state[1], state[2] = low, saturate(band + times(high, k.corner, error), error), high
    return saturate(high - times(last, k.emphasis, error), error)


@inline
def timing_error(f: int, y: int, u: Scalars, k: Factors[int], lv: Levels[int], words: Words) -> int:
    """How much the error looks like the estimate's slope, as it does when the echo is late."""
    error, power = words.error, words.power
    slope = saturate(u.older_y - y, error)
    u.slope_power = mean_product(u.slope_power, slope, slope, k.fast, error, power)
    correlation = product(u.old_f, slope, 2 * error.frac, power)
    divisor = min(u.slope_power + times(u.fast_ff, k.timing_delta, power) + lv.epsilon, power.high)
    u.older_y, u.old_y, u.old_f = u.old_y, y, f
    return quotient(correlation, power.frac, max(divisor, power.low), power.frac, words.ratio)


@inline
def is_resting(u: Scalars, k: Factors[int]) -> bool:
    """Whether the drift is too small to follow, or would take the window below no delay."""
    return bool(u.drift < k.least_drift and (-k.least_drift < u.drift or u.position == 0))


@inline
def track_drift(
    timing: int, resting: bool, limit: int, u: Scalars, k: Factors[int], words: Words
) -> None:
    """Move the window, which begins at most `limit` samples ago."""
    ratio = words.ratio
    decay = times(u.drift, k.drift_decay, ratio) if resting else 0
    drift = u.drift + times(timing, k.drift_gain, ratio) - decay
    u.drift = clamp(drift, -MAX_DRIFT * ONE, MAX_DRIFT * ONE)
    moved = rescale(u.drift, FRAC + DRIFT_BITS, ratio) + times(timing, k.offset_gain, ratio)
    u.position = clamp(u.position + (0 if resting else moved), 0, limit * ONE)
