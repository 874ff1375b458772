"""The powers that step control and cut-out average, as steps of a `Program`."""

from fxadapt.cores.fx_fap.config import FxFapConfig
from fxadapt.cores.fx_fap.tuning import MEAN_POWER, MIC, POWER, QUOTIENT_BITS
from fxadapt.fixed.format import Format
from fxadapt_rtl.schedule.program import Program
from fxadapt_rtl.schedule.reciprocal import divide, reciprocal
from fxadapt_rtl.schedule.terms import Cell, Condition, Expression, dot, negative

# Only the sign of a difference matters, and that survives saturation.
_GAP_BITS = 8


def exceeds(p: Program, a: Cell, b: Cell) -> Condition:
    frac = max(a.format.frac, b.format.frac)
    return negative(p.let(Format(_GAP_BITS - frac, frac), b - a, None))


def average(mean: Cell, value: Cell, bits: int) -> Expression:
    """The next value of an exponential average whose time constant is 2^bits."""
    return mean + value.scaled(-bits) - mean.scaled(-bits)


def quotient(p: Program, form: Format, a: Cell, b: Cell) -> Cell:
    """Of two mean powers; 0 if `b` is."""
    by = reciprocal(p, p.let(POWER, b, None), QUOTIENT_BITS)
    return p.let(form, divide(p, p.let(POWER, a, None), by), None)


def times_power(p: Program, ratio: Cell, mean_power: Cell) -> Cell:
    return p.let(MEAN_POWER, ratio * p.let(POWER, mean_power, None), None)


class Levels:
    """Each summed over its channels: this sample's powers, and their means over a window."""

    def __init__(
        self, p: Program, config: FxFapConfig, sensed: list[Cell], anti_noise: list[Cell]
    ) -> None:
        def power(signals: list[Cell]) -> Cell:
            return p.let(MEAN_POWER, dot(signals, signals), None)

        def mean(now: Cell) -> Cell:
            state = p.state(MEAN_POWER)
            return p.set(state, average(state, now, config.level_bits), None)

        references, errors = sensed[: config.references], sensed[config.references :]
        noises = [p.let(MIC, e + a, None) for e, a in zip(errors, anti_noise, strict=True)]
        self.errors_now, self.noises_now = power(errors), power(noises)
        self.errors, self.noises = mean(self.errors_now), mean(self.noises_now)
        if config.cut_out:
            self.references_now = power(references)
            self.references = mean(self.references_now)
            self.anti_noise = mean(power([p.let(MIC, each, None) for each in anti_noise]))
