"""The regulariser, as steps of a `Program`, in the notation of docs/regularisation.md."""

from dataclasses import replace

from fxadapt.fixed.format import Format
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
    LEVELS,
    MARGIN,
    NOISE_SHIFT,
    PEAK_TIME,
    POWER,
    REACTION_TIME,
    WEIGHT,
)
from fxadapt_rtl.schedule.program import Program
from fxadapt_rtl.schedule.reciprocal import reciprocal
from fxadapt_rtl.schedule.terms import Cell, Expression, negative, select, when


class Regulariser:
    """The levels that a core makes its regularisation from. No step reports an overflow.

    Observe in a routine that advances the delay lines.
    """

    def __init__(self, p: Program, sample: Format, settling: int) -> None:
        self._p, self._settling = p, settling
        # Differences keep the samples' last place, so that one operand rides along free.
        self._wide = replace(AMPLITUDE, frac=sample.frac)
        self._error, self._echo = p.delay_line(sample, 2), p.delay_line(self._wide, 2)
        self.far_slope, self.error_slope = p.state(AMPLITUDE), p.state(AMPLITUDE)
        self.correlation = p.state(AMPLITUDE)
        self.error_envelope, self.input_envelope = p.state(AMPLITUDE), p.state(AMPLITUDE)
        self.power, self.peak, self.noise = (p.state(POWER) for _ in range(3))
        self.settled = p.state(CAUTION, LEAST_SETTLED)
        self.caution = p.state(CAUTION, FIRST_CAUTION)

    @property
    def levels(self) -> dict[str, list[Cell]]:
        """By the names of the model's `state()`."""
        return {name: [getattr(self, name)] for name in LEVELS}

    def observe(self, fars: list[Cell], mic: Cell, error: Cell, power: Cell) -> None:
        """Take a sample, with the far end's `power` over the filter's length. `fars` are this far
        end and the one before, and `error` may be finer than they."""
        p, (far, far_before), error_before = self._p, fars, self._error[1]
        error = p.set(self._error[0], error, None)
        echo = p.set(self._echo[0], mic - error, None)
        change = self._difference(error, error_before)
        echo_change = self._difference(echo, self._echo[1])
        for mean, value in (
            (self.far_slope, self._magnitude(self._difference(far, far_before))),
            (self.error_slope, self._magnitude(change)),
            (self.correlation, self._signed(change, echo_change)),
        ):
            p.set(mean, mean - mean.scaled(-AVERAGE_TIME) + value.scaled(-AVERAGE_TIME), None)

        self._detect_peak(self.error_envelope, self._magnitude(error), ERROR_TIME)
        loudest = p.let(self._wide, self._larger(self._magnitude(far), self._magnitude(echo)), None)
        self._detect_peak(self.input_envelope, loudest, AVERAGE_TIME)
        p.set(self.power, power, None)
        # Without the last place, a weak peak would never fall.
        decayed = self.peak - self.peak.scaled(-PEAK_TIME) - p.constant(POWER.lsb, POWER)
        over = p.let(POWER, decayed - self.power, None)
        p.set(self.peak, self.power + over, None)
        weighted = self._let(self.error_envelope * self.caution)
        p.set(self.noise, weighted.scaled(NOISE_SHIFT) * self.error_envelope, None)
        self._classify_error()

    def weight(self, shift: int) -> Cell:
        """The share of an error to learn from."""
        p = self._p
        noise = p.let(POWER, self.noise + p.constant(POWER.lsb, POWER), None)
        inverse = reciprocal(p, noise, INVERSE_BITS)
        input_power = self.input_envelope.scaled(-INPUT_POWER_SHIFT) * self.input_envelope
        power = p.let(POWER, self.power + input_power, None)
        ratio = p.let(replace(POWER, integer=2), power * inverse.mantissa, None)
        return p.let(WEIGHT, inverse.denormalise(ratio.scaled(shift)), None)

    def _classify_error(self) -> None:
        """An error that correlates with the echo estimate is echo that has yet to be learnt."""
        p, caution, settled, far_slope = self._p, self.caution, self.settled, self.far_slope
        correlation = self._magnitude(self.correlation)
        is_echo = negative(self._let(self.error_slope - correlation.scaled(CORRELATION_SHIFT)))
        weighted = self._let(correlation * caution) * correlation
        margin = far_slope.scaled(-ECHO_GAIN_SHIFT) * far_slope - weighted
        too_cautious = negative(p.let(MARGIN, margin, None))
        too_loud = negative(self._let(self.input_envelope - self.error_envelope.scaled(-1)))

        def fall(cell: Cell, least: float) -> Cell:
            offset = p.constant(-least / 2**REACTION_TIME, replace(CAUTION, signed=True))
            return p.let(CAUTION, cell.scaled(-REACTION_TIME) + offset, None)

        drop, climb = fall(settled, LEAST_SETTLED), settled.scaled(-self._settling)
        p.set(settled, settled - when(is_echo, drop) + when(~is_echo, climb), None)
        less = p.let(CAUTION, when(too_cautious, fall(caution, LEAST_CAUTION)), None)
        quickly, slowly = caution.scaled(-REACTION_TIME), caution.scaled(-self._settling)
        more = p.let(CAUTION, select(too_loud, quickly, slowly), None)
        p.set(caution, caution - when(is_echo, less) + when(~is_echo, more), None)

    def _let(self, value: Expression) -> Cell:
        return self._p.let(AMPLITUDE, value, None)

    def _difference(self, now: Cell, before: Cell) -> Cell:
        return self._p.let(self._wide, now - before, None)

    def _signed(self, cell: Cell, like: Cell) -> Cell:
        form = replace(AMPLITUDE, frac=cell.format.frac)
        return self._p.let(form, cell - when(negative(like), cell.scaled(1)), None)

    def _magnitude(self, cell: Cell) -> Cell:
        return self._signed(cell, cell)

    def _larger(self, a: Cell, b: Cell) -> Expression:
        # A word without a sign turns a negative difference into 0.
        form = Format(b.format.integer, b.format.frac, signed=False)
        return b + self._p.let(form, a - b, None)

    def _detect_peak(self, level: Cell, magnitude: Cell, time: int) -> None:
        p, form = self._p, replace(AMPLITUDE, signed=False)
        over = p.let(form, level - level.scaled(-time) - magnitude, None)
        p.set(level, over + magnitude, None)
