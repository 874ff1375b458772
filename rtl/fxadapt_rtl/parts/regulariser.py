"""The regulariser, as steps of a `Program`, in the notation of docs/regularisation.md."""

from dataclasses import replace

from fxadapt.fixed.format import Format
from fxadapt.parts.regulariser.config import (
    AMPLITUDE,
    CAUTION,
    CHANCE_SHIFT,
    FAST,
    FIRST_CAUTION,
    INVERSE_BITS,
    LEAST_CAUTION,
    LEAST_SETTLED,
    MARGIN,
    NEED_SHIFT,
    NOISE_SHIFT,
    PEAK,
    POWER,
    QUICK,
    SLOW,
    SWELL_SHIFT,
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
        self._far_size, self.size, self._match = (p.state(AMPLITUDE) for _ in range(3))
        self.envelope, self.reach = p.state(AMPLITUDE), p.state(AMPLITUDE)
        self.power, self.peak, self.noise = (p.state(POWER) for _ in range(3))
        self.settled = p.state(CAUTION, LEAST_SETTLED)
        self._caution = p.state(CAUTION, FIRST_CAUTION)

    def observe(self, fars: list[Cell], mic: Cell, error: Cell, power: Cell) -> None:
        """Take a sample, with the far end's `power` over the filter's length. `fars` are this far
        end and the one before, and `error` may be finer than they."""
        p, (far, far_before), error_before = self._p, fars, self._error[1]
        error = p.set(self._error[0], error, None)
        echo = p.set(self._echo[0], mic - error, None)
        slope, turn = self._change(error, error_before), self._change(echo, self._echo[1])
        for mean, value in (
            (self._far_size, self._magnitude(self._change(far, far_before))),
            (self.size, self._magnitude(slope)),
            (self._match, self._signed(slope, turn)),
        ):
            p.set(mean, mean - mean.scaled(-SLOW) + value.scaled(-SLOW), None)

        self._follow(self.envelope, self._magnitude(error), FAST)
        loudest = p.let(self._wide, self._larger(self._magnitude(far), self._magnitude(echo)), None)
        self._follow(self.reach, loudest, SLOW)
        p.set(self.power, power, None)
        # Without the last place, a weak peak would never fall.
        faded = self.peak - self.peak.scaled(-PEAK) - p.constant(POWER.lsb, POWER)
        over = p.let(POWER, faded - self.power, None)
        p.set(self.peak, self.power + over, None)
        cautious = self._let(self.envelope * self._caution)
        p.set(self.noise, cautious.scaled(NOISE_SHIFT) * self.envelope, None)
        self._judge()

    def weight(self, shift: int) -> Cell:
        """The share of an error to learn from."""
        p = self._p
        noise = p.let(POWER, self.noise + p.constant(POWER.lsb, POWER), None)
        inverse = reciprocal(p, noise, INVERSE_BITS)
        power = p.let(POWER, self.power + self.reach.scaled(-SWELL_SHIFT) * self.reach, None)
        ratio = p.let(replace(POWER, integer=2), power * inverse.mantissa, None)
        return p.let(WEIGHT, inverse.undo(ratio.scaled(shift)), None)

    def _judge(self) -> None:
        """An error that follows the echo estimate is echo, which the filter has yet to learn."""
        p, caution, settled, far_size = self._p, self._caution, self.settled, self._far_size
        match = self._magnitude(self._match)
        is_echo = negative(self._let(self.size - match.scaled(CHANCE_SHIFT)))
        spare = far_size.scaled(-NEED_SHIFT) * far_size - self._let(match * caution) * match
        too_cautious = negative(p.let(MARGIN, spare, None))
        too_loud = negative(self._let(self.reach - self.envelope.scaled(-1)))

        def fall(cell: Cell, least: float) -> Cell:
            signed = replace(CAUTION, signed=True)
            return p.let(CAUTION, cell.scaled(-QUICK) + p.constant(-least / 2**QUICK, signed), None)

        drop, climb = fall(settled, LEAST_SETTLED), settled.scaled(-self._settling)
        p.set(settled, settled - when(is_echo, drop) + when(~is_echo, climb), None)
        less = p.let(CAUTION, when(too_cautious, fall(caution, LEAST_CAUTION)), None)
        quickly, slowly = caution.scaled(-QUICK), caution.scaled(-self._settling)
        more = p.let(CAUTION, select(too_loud, quickly, slowly), None)
        p.set(caution, caution - when(is_echo, less) + when(~is_echo, more), None)

    def _let(self, value: Expression) -> Cell:
        return self._p.let(AMPLITUDE, value, None)

    def _change(self, now: Cell, before: Cell) -> Cell:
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

    def _follow(self, envelope: Cell, size: Cell, time: int) -> None:
        p, form = self._p, replace(AMPLITUDE, signed=False)
        over = p.let(form, envelope - envelope.scaled(-time) - size, None)
        p.set(envelope, over + size, None)
