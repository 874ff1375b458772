"""The compound steps from which the canceller's routines are written."""

from __future__ import annotations

from fxadapt.cores.aec.config import RATIO, AecConfig
from fxadapt.cores.aec.tuning import Factors, Levels, factors, level_codes
from fxadapt.fixed.format import Format
from fxadapt.parts.projection.config import INVERSE_BITS
from fxadapt_rtl.schedule.program import Program
from fxadapt_rtl.schedule.reciprocal import divide, reciprocal
from fxadapt_rtl.schedule.terms import Cell, Condition, Expression, negative, select, when


class AecProgram(Program):
    """A program with the canceller's words, and its constants as `k` and `lv`."""

    constants_in_file = True

    def __init__(self, config: AecConfig) -> None:
        super().__init__()
        self.config, formats = config, config.formats
        self.error, self.corr, self.power = formats.error, formats.corr, formats.power
        self.k = Factors(*(self.constant(value, RATIO) for value in factors(config)))
        self.lv_values = Levels(*(code * self.power.lsb for code in level_codes(config)))
        self.lv = Levels(*(self.constant(value, self.power) for value in self.lv_values))
        self.zero, self.one = (self.constant(value, RATIO) for value in (0, 1))

    def clamped(self, form: Format, value: Expression) -> Cell:
        """A value that stops at the ends of its word on purpose, which is no overflow."""
        return self.let(form, value, None)

    def less(self, a: Expression, b: Expression, form: Format) -> Condition:
        """Whether a < b. Saturation keeps the sign of their difference."""
        return negative(self.clamped(form, a - b))

    def choose(self, condition: Condition, then: Cell, otherwise: Cell) -> Cell:
        return self.let(then.format, select(condition, then, otherwise))

    def larger(self, a: Cell, b: Cell) -> Cell:
        return self.choose(self.less(b, a, a.format), a, b)

    def smaller(self, a: Cell, b: Cell) -> Cell:
        return self.choose(self.less(a, b, a.format), a, b)

    def clamp(self, value: Cell, low: Cell, high: Cell) -> Cell:
        return self.smaller(self.larger(value, low), high)

    def average(self, mean: Cell, value: Expression, rate: Cell) -> Expression:
        """A step of an exponential average."""
        return mean + self.let(mean.format, value - mean) * rate

    def average_unchecked(
        self, mean: Cell, value: Cell, rate: Cell, before: Cell | None = None
    ) -> Cell:
        """Average a value of the mean's own sign into it, or else into its value `before`."""
        before = before or mean
        return self.set(mean, before + self.clamped(mean.format, value - before) * rate, None)

    def gated(self, value: Cell, *conditions: Condition) -> Cell:
        """The value if all the conditions hold, else 0."""
        for condition in conditions:
            value = self.let(value.format, when(condition, value))
        return value

    def positive(self, value: Cell) -> Cell:
        return self.gated(value, ~negative(value))

    def magnitude(self, value: Cell, form: Format) -> Cell:
        return self.clamped(form, when(~negative(value), value) - when(negative(value), value))

    def hold(self, timer: Cell, condition: Condition, step: Cell) -> Cell:
        """1 while the condition holds, after which it runs down to 0."""
        return self.choose(condition, self.one, self.positive(self.clamped(RATIO, timer - step)))

    def mean(self, value: Expression, rate: Cell, form: Format) -> Cell:
        """A new state that averages `value`, as it stands after this sample."""
        mean = self.state(form)
        return self.set(mean, self.average(mean, value, rate))

    def quotients(self, values: list[Cell], divisor: Cell, form: Format) -> list[Cell]:
        inverse = reciprocal(self, divisor, INVERSE_BITS)
        return [self.clamped(form, divide(self, value, inverse)) for value in values]

    def quotient(self, value: Cell, divisor: Cell, form: Format = RATIO) -> Cell:
        return self.quotients([value], divisor, form)[0]
