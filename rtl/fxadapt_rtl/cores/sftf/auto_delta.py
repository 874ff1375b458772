"""The regularisation of `sftf`, when it sets itself."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

from amaranth import Elaboratable, Module, Mux, Signal

from fxadapt.cores.sftf.config import (
    IDLE_POWER,
    IMPULSE_SETTLED,
    LEAST_POWER,
    LOW_FEEDBACK_ALPHA,
    PEAK_SHIFT,
    SLOPE_SHIFT,
    WEIGHT_SHIFT,
    SftfConfig,
)
from fxadapt.fixed.format import Format
from fxadapt.frame.config import SWITCH
from fxadapt.parts.regulariser.config import CAUTION, POWER
from fxadapt_rtl.parts.regulariser import Regulariser
from fxadapt_rtl.schedule.program import Program
from fxadapt_rtl.schedule.terms import (
    Cell,
    Expression,
    bit_length,
    negative,
    nonzero,
    select,
    shifted,
    when,
)
from fxadapt_rtl.word import word_signal


class ImpulseTimer(Elaboratable):
    """Pulse `advance` before each sample, with `restarted` if the predictors start with it.

    The impulse of `amplitude` is then `elapsed` samples old: it is `entering`, `inside` the taps
    from then on, or `leaving`. A start counts as one that has just left.
    """

    def __init__(self, config: SftfConfig) -> None:
        self._taps, self._period = config.taps, config.impulse_period
        self.advance, self.restarted = Signal(name="advance"), Signal(name="restarted")
        self.entering, self.inside = Signal(name="entering"), Signal(name="inside")
        self.leaving = Signal(name="leaving")
        self.elapsed = Signal(range(self._period), name="elapsed")
        self.amplitude = word_signal(config.impulse_format, "amplitude")

    def elaborate(self, platform: Any) -> Module:
        m, due = Module(), (self.elapsed == self._period - 1) & ~self.restarted
        leaves = (self.elapsed == self._taps - 1) & ~self.restarted
        with m.If(self.advance):
            m.d.sync += [
                self.elapsed.eq(Mux(self.restarted, self._taps + 1, Mux(due, 0, self.elapsed + 1))),
                self.entering.eq(due),
                self.leaving.eq(leaves),
                self.inside.eq(due | (self.inside & ~leaves & ~self.restarted)),
            ]
        return m


class AutoDelta:
    """Steps that act while the control `given` is 0. They work a sample behind the recursion, in
    the clocks that its divisions leave free."""

    def __init__(self, p: Program, config: SftfConfig, timer: ImpulseTimer, given: Cell) -> None:
        self._p, self._config, self._timer, f = p, config, timer, config.formats
        self._given, self._is_auto = given, ~nonzero(given)
        self._levels = Regulariser(p, f.sample, config.settling)
        self._start = p.state(replace(f.energy, overflow="saturate"), config.start_delta)
        self._next = p.state(config.impulse_format)
        self._impulse = p.output(timer.amplitude, config.impulse_format)
        self._fars = p.delay_line(f.sample, 3)
        self._mic, self.step = p.state(f.sample), p.state(f.error)

    @property
    def stored(self) -> dict[str, list[Cell]]:
        return self._levels.levels

    def start_delta(self) -> Expression:
        return self._given + when(self._is_auto, self._start)

    def delta_or(self, fallback: float) -> Cell:
        p, energy = self._p, self._config.formats.energy
        return p.let(energy, self._given + when(self._is_auto, p.constant(fallback, energy)), None)

    def entering(self) -> Expression:
        """What the predictors see added to the newest sample."""
        p, due = self._p, nonzero(self._p.input(self._timer.entering, SWITCH))
        new = p.let(self._next.format, when(self._is_auto, self._next), None)
        return when(due, p.set(self._impulse, select(due, new, self._impulse), None))

    def leaving(self) -> Expression:
        return when(nonzero(self._p.input(self._timer.leaving, SWITCH)), self._impulse)

    def extra_feedback(self, alpha: Cell, feedback: Cell) -> Expression:
        """The part of the feedback that is left out while gamma is small."""
        p, form = self._p, Format(max(alpha.format.integer, 2) + 2, alpha.format.frac)
        threshold = p.constant(LOW_FEEDBACK_ALPHA, form)
        excess = p.let(form, when(self._is_auto, alpha) - threshold, None)
        return when(negative(excess), feedback)

    def note_levels(self) -> None:
        """Keep them for `prepare`, which runs after the pass, where the sequencer has time."""
        p, levels = self._p, self._levels
        kept = (levels.peak, levels.error_slope, levels.settled)
        self._noted = [p.set(p.state(each.format), each, None) for each in kept]

    def prepare(self) -> None:
        """Find the delta of the next start, and the next impulse: a power of two near its root."""
        p, config, (peak, slope, settled) = self._p, self._config, self._noted
        most = p.let(POWER, peak.scaled(-PEAK_SHIFT), None)
        unused = p.let(POWER, most - slope.scaled(SLOPE_SHIFT) * slope, None)
        needed = p.let(POWER, most - unused + p.constant(IDLE_POWER, POWER), None)
        power = p.let(POWER, needed * settled + p.constant(LEAST_POWER, POWER), None)
        first = p.constant(config.start_delta, self._start.format)
        bits = config.window_bits
        p.set(self._start, first + power.scaled(bits) + most.scaled(bits), None)
        count = Format(6, 0, signed=False, rounding="floor")
        full = p.constant(POWER.frac + 3 - config.window_bits, count)
        octaves = p.let(count, full - bit_length(power), None)
        places = p.let(count, octaves.scaled(-1), None)
        root = p.let(self._next.format, shifted(p.constant(2, self._next.format), places, 15), None)
        signed = replace(CAUTION, integer=1, signed=True)
        margin = p.let(signed, settled - p.constant(IMPULSE_SETTLED, CAUTION), None)
        p.set(self._next, when(~negative(margin), root), None)

    def remember(self, far: Cell, mic: Cell) -> None:
        self._p.set(self._fars[0], far)
        self._p.set(self._mic, mic)

    def weighted_step(self, output: Cell, energy: Cell) -> Expression:
        """Observe the sample before. Gives the part of its `step` that h is to take."""
        power = energy.scaled(-self._config.window_bits)
        self._levels.observe(self._fars[1:], self._mic, output, power)
        share = self._levels.weight(WEIGHT_SHIFT)
        weighted = self._p.let(self.step.format, self.step * share, None)
        return select(self._is_auto, weighted, self.step)
