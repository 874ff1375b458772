"""The fractional delay, the input filters and the drift loop, as steps of a program."""

from functools import reduce
from operator import add

from fxadapt.cores.aec.config import DRIFT_BITS, MAX_DRIFT, POSITION, RATIO
from fxadapt.cores.aec.interpolator import farrow
from fxadapt_rtl.cores.aec.arithmetic import AecProgram
from fxadapt_rtl.schedule.terms import Cell, Condition, Expression, nonzero, when


def interpolate(p: AecProgram, window: list[Cell], fraction: Cell) -> Cell:
    """Horner's rule on the interpolator's polynomial for this window."""
    coefficients = []
    for row in farrow():
        terms: list[Expression] = [
            sample * p.constant(factor, RATIO)
            for sample, factor in zip(window, row, strict=True)
            if factor
        ]
        coefficients.append(p.let(p.error, reduce(add, terms)))
    return reduce(lambda high, low: p.let(p.error, low + high * fraction), reversed(coefficients))


def emphasise(p: AecProgram, value: Cell) -> Expression:
    """A state-variable high-pass filter, then the pre-emphasis."""
    low, band, high = p.state(p.error), p.state(p.error), p.delay_line(p.error, 2)
    p.set(low, low + band * p.k.corner)
    p.set(high[0], value * p.k.pass_gain - low - band * p.k.damping)
    p.set(band, band + high[0] * p.k.corner)
    return high[0] - high[1] * p.k.emphasis


def timing_error(p: AecProgram, error: Cell, estimate: Cell, error_power: Cell) -> Cell:
    """How much the error looks like the estimate's slope, as it does when the echo is late."""
    errors, estimates = p.delay_line(p.error, 2), p.delay_line(p.error, 3)
    p.set(errors[0], error)
    p.set(estimates[0], estimate)
    slope = p.let(p.error, estimates[2] - estimate)
    slope_power = p.mean(slope * slope, p.k.fast, p.power)
    divisor = p.clamped(p.power, slope_power + error_power * p.k.timing_delta + p.lv.epsilon)
    return p.quotient(p.let(p.power, errors[1] * slope), divisor)


def is_resting(p: AecProgram, position: Cell, drift: Cell) -> Cell:
    """Not zero if the drift is too small to follow, or would take the window below no delay."""
    earlier = p.gated(p.one, ~p.less(-p.k.least_drift, drift, RATIO), nonzero(position))
    return p.gated(p.one, p.less(drift, p.k.least_drift, RATIO), ~nonzero(earlier))


def track_drift(
    p: AecProgram, position: Cell, drift: Cell, timing: Cell, on: Condition, resting: Condition
) -> Cell:
    """Update `drift`, and give the position that follows."""
    timing, config = p.gated(timing, on), p.config
    least, most = (p.constant(sign * MAX_DRIFT, RATIO) for sign in (-1, 1))
    change = timing * p.k.drift_gain - p.gated(drift, resting) * p.k.drift_decay
    p.set(drift, when(on, p.clamp(p.clamped(RATIO, drift + change), least, most)))
    step = p.clamped(RATIO, drift.scaled(-DRIFT_BITS) + timing * p.k.offset_gain)
    moved = p.clamped(POSITION, position + when(~resting, step))
    limit = p.constant(config.max_delay + config.drift_margin, POSITION)
    return p.smaller(p.positive(moved), limit)
