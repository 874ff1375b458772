"""The suppressor, as steps of a program.

A band is visited in each sample. What only its visit needs goes round in a delay line.
"""

from __future__ import annotations

from functools import reduce
from operator import add

from amaranth import Module, Signal, Value

from fxadapt.arrays import Floats
from fxadapt.cores.aec.config import BAND, LEVEL, RATIO
from fxadapt.cores.aec.suppressor import tuning
from fxadapt.cores.aec.suppressor.tuning import BROADBAND_BITS, HEADROOM_BITS, LIMITED, STEP_BITS
from fxadapt.fixed.format import Format
from fxadapt.frame.config import SWITCH
from fxadapt.parts.prbs.config import SEED
from fxadapt_rtl.cores.aec.arithmetic import AecProgram
from fxadapt_rtl.parts.prbs import next_prbs
from fxadapt_rtl.schedule.terms import Cell, Condition, Expression, dot, nonzero, when


class Bank:
    """A resonator for each band, in the transposed direct form. `feed` gives this sample's
    outputs, and `advance` must follow before the next."""

    def __init__(self, p: AecProgram, table: Floats, row: int = 0) -> None:
        rows = [[p.constant(value, RATIO) for value in each] for each in table]
        self._p, self._gains, self._poles = p, rows[row], list(zip(*rows[1:3], strict=True))
        self._states = [(p.state(BAND), p.state(BAND)) for _ in self._gains]

    def feed(self, values: list[Cell], into: list[Cell] | None = None) -> list[Cell]:
        p, inputs = self._p, zip(values, self._gains, self._states, strict=True)
        sums = [first + value * gain for value, gain, (first, _) in inputs]
        if into is None:
            return [p.clamped(BAND, each) for each in sums]
        return [p.set(cell, each, None) for cell, each in zip(into, sums, strict=True)]

    def advance(self, values: list[Cell], outputs: list[Cell]) -> None:
        rows = zip(values, outputs, self._gains, self._poles, self._states, strict=True)
        for value, out, gain, (a1, a2), (first, second) in rows:
            self._p.set(first, second + out * a1, None)
            self._p.set(second, out * a2 - value * gain, None)

    def run(self, values: list[Cell]) -> list[Cell]:
        outputs = self.feed(values)
        self.advance(values, outputs)
        return outputs


def narrowed(
    p: AecProgram, table: Floats, values: list[Cell], into: list[Cell] | None = None
) -> list[Cell]:
    """The bits of `Bank.run` in three clocks a band for four. The two states then change places
    in each sample, which takes a delay line, and there is not room for all banks to have those."""
    outputs = []
    for band, (value, (gain, a1, a2)) in enumerate(zip(values, table[:3].T, strict=True)):
        new, second, first = p.delay_line(BAND, 3)
        total = first + value * p.constant(gain, RATIO)
        out = p.set(into[band], total, None) if into else p.clamped(BAND, total)
        p.set(new, first + out * p.constant(RATIO.code(a2) * RATIO.lsb - 1, RATIO), None)
        p.set(second, second + out * p.constant(a1, RATIO), None)
        outputs.append(out)
    return outputs


class Suppressor:
    """`update` belongs in one routine, and `change` in a later one."""

    def __init__(self, p: AecProgram) -> None:
        self._p, self._count = p, p.config.bands
        self._k = tuning.BandFactors(*(p.constant(v, RATIO) for v in tuning.band_factors(p.config)))
        self._table = tuning.resonators(p.config)
        self._visiting = Signal(self._count, init=1 << self._count - 1, name="visiting")
        self._prbs = Signal(32, init=SEED, name="prbs")
        # The values that go round, from the band that was visited last.
        self.rotating: dict[str, list[Cell]] = {}
        self._visits = [nonzero(p.input(bit, SWITCH)) for bit in self._visiting]

        self._wide = Bank(p, self._table)
        self._error, self._estimate = p.state(LIMITED), p.state(LIMITED)
        self._parts, self._noises, self.comfort = (self._states(BAND) for _ in range(3))
        self.losses, self.loss, self.talk_hold = self._states(RATIO), p.state(RATIO), p.state(RATIO)

    def advance(self, m: Module, sample: Value) -> None:
        """The hardware beside the program, which moves on with each `sample`."""
        with m.If(sample):
            m.d.sync += self._visiting.eq(self._visiting.rotate_left(1))
            m.d.sync += self._prbs.eq(next_prbs(self._prbs))

    def _states(self, form: Format) -> list[Cell]:
        return [self._p.state(form) for _ in range(self._count)]

    def _per_band(self, form: Format, first: float = 0, name: str = "") -> tuple[Cell, Cell]:
        """A value of the visited band, and the cell in which it waits for the next visit. One
        with a `first` value must never return to zero."""
        p = self._p
        *line, old = p.delay_line(form, self._count + 1)
        if name:
            self.rotating[name] = line
        if first:
            old = p.clamped(form, old + when(~nonzero(old), p.constant(first, form)))
        return old, line[0]

    def _mean(self, value: Cell, rate: Cell) -> Cell:
        old, new = self._per_band(LEVEL)
        return self._p.average_unchecked(new, value, rate, old)

    def _squares(self, bands: list[Cell]) -> Cell:
        """The visited band's sum of squares, which starts again."""
        p, sums = self._p, self._states(LEVEL)
        chosen: list[Expression] = [when(*each) for each in zip(self._visits, sums, strict=True)]
        total = p.clamped(LEVEL, reduce(add, chosen))
        for visit, cell, band in zip(self._visits, sums, bands, strict=True):
            p.set(cell, when(~visit, cell) + band * band, None)
        return total

    def _measure(self) -> tuple[Cell, Cell]:
        """Run the banks. Gives the visited band's squares of the error and of the estimate."""
        p, table, count = self._p, self._table, self._count
        self._wide.advance([self._error] * count, self._parts)
        errors = narrowed(p, table, self._parts)
        echo = p.state(LIMITED)
        p.set(echo, self._estimate + echo * self._k.tilt, None)
        echoes = narrowed(p, table, Bank(p, table).run([echo] * count))
        sign = nonzero(p.input(self._prbs[0], SWITCH))
        white = p.choose(sign, p.constant(1, BAND), p.constant(-1, BAND))
        narrowed(p, table, Bank(p, table, row=3).run([white] * count), self._noises)
        return self._squares(errors), self._squares(echoes)

    def _broadband_echo(self, far: Cell) -> Cell:
        p, k, far = self._p, self._k, self._p.clamped(LIMITED, far)
        far_power = p.clamped(BAND, far * k.far_share) * far
        power = p.clamped(LEVEL, self._estimate * self._estimate + far_power)
        mean = p.average_unchecked(p.state(LEVEL), power, k.broadband_rate)
        envelope = p.state(LEVEL)
        p.set(envelope, p.larger(mean, p.clamped(LEVEL, envelope - envelope * k.broadband_decay)))
        return p.clamped(LEVEL, envelope.scaled(-BROADBAND_BITS))

    def _track_floors(self, slow: Cell, frozen: Condition) -> tuple[Cell, Cell]:
        """The noise, and what has been stationary for the last moments."""
        p, k = self._p, self._k
        old, noise = self._per_band(LEVEL, tuning.FIRST_NOISE, "noise")
        last_stationary, stationary = self._per_band(LEVEL)
        near = p.less(slow, old * k.noise_threshold, LEVEL)
        rate = p.choose(p.less(slow, old, LEVEL), k.noise_fall, k.noise_rate)
        rate = p.gated(p.choose(near, rate, k.noise_rise), ~frozen)
        moved = p.clamped(LEVEL, old + p.choose(near, p.clamped(LEVEL, slow - old), old) * rate)
        p.set(noise, p.larger(moved, p.constant(tuning.MIN_NOISE, LEVEL)))
        risen = p.clamped(LEVEL, last_stationary + last_stationary * k.stationary_rise)
        return noise, p.set(stationary, p.larger(p.smaller(slow, risen), noise))

    def _residual_echo(
        self,
        slow: Cell,
        echo: Cell,
        broadband: Cell,
        floors: tuple[Cell, Cell],
        linear: Condition,
        frozen: Condition,
    ) -> Cell:
        """The power that the two leaks predict. Then they learn from what was found."""
        p, k, first = self._p, self._k, tuning.band_factors(self._p.config)
        noise, stationary = floors
        rise = p.choose(nonzero(self.talk_hold), k.leak_rise_in_talk, k.leak_rise)
        leak = self._per_band(RATIO, first.first_leak, "leak")
        spread_leak = self._per_band(RATIO, first.first_spread, "spread")
        in_band = p.clamped(LEVEL, echo * leak[0])
        spread = p.clamped(LEVEL, broadband * spread_leak[0])
        excess = p.clamped(LEVEL, slow - stationary * k.stationary_margin)
        fall = p.clamped(RATIO, when(~linear, k.leak_fall) - when(linear, k.leak_rise))
        active = p.less(noise * k.broadband_margin, broadband, LEVEL)
        for (old, new), threshold in (
            (leak, in_band * k.leak_share),
            (spread_leak, in_band + spread * k.leak_share),
        ):
            change = p.choose(p.less(threshold, excess, LEVEL), rise, fall)
            change = p.gated(change, ~frozen, active)
            p.set(new, p.clamp(p.clamped(RATIO, old + old * change), k.min_leak, k.max_leak))
        return p.clamped(LEVEL, in_band + spread)

    def _set_loss(self, residual: Cell, power: Cell, noise: Cell) -> Cell:
        p, k = self._p, self._k
        factor = p.choose(nonzero(self.talk_hold), p.one, k.oversubtraction)
        echo = p.positive(p.clamped(LEVEL, residual * factor - noise * k.noise_weight))
        rest = p.positive(p.clamped(LEVEL, power - echo))
        wanted = p.clamped(LEVEL, rest + noise * k.noise_weight)
        # A quotient has 8 bits, so it is taken of the smaller share.
        small = p.less(echo, wanted, LEVEL)
        share = p.quotient(p.choose(small, echo, wanted), p.clamped(LEVEL, echo + wanted))
        target = p.smaller(p.choose(small, share, p.clamped(RATIO, p.one - share)), k.max_loss)
        (old, new), total = self._per_band(RATIO), p.state(RATIO)
        rate = p.choose(p.less(target, old, RATIO), k.release, k.attack)
        change = p.clamped(RATIO, p.clamped(RATIO, target - old) * rate)
        for visit, loss in zip(self._visits, self.losses, strict=True):
            p.set(loss, loss + when(visit, change), None)
        p.set(self.loss, p.set(total, total + change, None) * k.per_band, None)
        return p.set(new, old + change, None)

    def _set_comfort(self, loss: Cell, power: Cell, noise: Cell) -> None:
        """The noise's amplitude times 1 - gain**2. The amplitude steps towards its power's root."""
        p, (old, amplitude) = self._p, self._per_band(BAND)
        wanted = p.smaller(noise, p.clamped(LEVEL, power.scaled(HEADROOM_BITS)))
        rises, step = p.less(old * old, wanted, LEVEL), p.clamped(BAND, old.scaled(-STEP_BITS))
        up = p.clamped(BAND, step + p.constant(BAND.lsb, BAND))
        p.set(amplitude, old + when(rises, up) - when(~rises, step), None)
        power_loss = p.clamped(RATIO, loss * p.clamped(RATIO, p.constant(2, RATIO) - loss))
        before, comfort = self._per_band(BAND)
        change = p.clamped(BAND, p.set(comfort, amplitude * power_loss, None) - before)
        for visit, cell in zip(self._visits, self.comfort, strict=True):
            p.set(cell, cell + when(visit, change), None)

    def _detect_talk(self, residual: Cell, power: Cell, noise: Cell) -> None:
        p, k = self._p, self._k
        threshold = p.clamped(LEVEL, residual * k.above_echo + noise * k.above_noise)
        above = p.quotient(p.positive(p.clamped(LEVEL, power - threshold)), threshold)
        score = p.smaller(p.clamped(RATIO, above * k.talk_slope), p.one)
        talk = p.average_unchecked(p.state(RATIO), score, k.talk_rate)
        talking = p.less(k.talk_threshold, talk, RATIO)
        p.set(self.talk_hold, p.hold(self.talk_hold, talking, k.talk_step))

    def update(
        self, far: Cell, echo_known: Condition, linear: Condition, frozen: Condition
    ) -> None:
        """Measure the sample before, and set one band's loss."""
        p, k = self._p, self._k
        broadband = self._broadband_echo(far)
        errors, echoes = self._measure()
        power, slow = self._mean(errors, k.fast), self._mean(errors, k.slow)
        floors = self._track_floors(slow, frozen)
        echo = self._mean(echoes, k.echo_rate)
        predicted = self._residual_echo(slow, echo, broadband, floors, linear, frozen)
        residual, noise = p.gated(predicted, echo_known), floors[0]
        self._set_comfort(self._set_loss(residual, power, noise), power, noise)
        self._detect_talk(residual, power, noise)

    def change(self, error: Cell, estimate: Cell) -> Cell:
        """What to add to the error."""
        p, tilt, changes = self._p, self._k.tilt, self._p.delay_line(BAND, 2)
        p.set(self._estimate, estimate, None)
        p.set(self._error, error + self._error * tilt, None)
        parts = self._wide.feed([self._error] * self._count, self._parts)
        gains = [p.clamped(RATIO, self.loss - each) for each in self.losses]
        total = dot([*self._noises, *parts], [*self.comfort, *gains]) - self._error * self.loss
        p.set(changes[0], total, None)
        return p.let(p.error, changes[0] - changes[1] * tilt)
