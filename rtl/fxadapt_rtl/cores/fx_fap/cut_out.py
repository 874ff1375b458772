"""The safety cut-out, as steps of a `Program`."""

from amaranth import Signal

from fxadapt.cores.fx_fap import tuning
from fxadapt.cores.fx_fap.config import FxFapConfig
from fxadapt.cores.fx_fap.tuning import COUNT, FADE, FLAG, MEAN_POWER, RATIO
from fxadapt_rtl.component import shape
from fxadapt_rtl.cores.fx_fap.levels import Levels, exceeds, quotient, times_power, towards
from fxadapt_rtl.schedule.program import Program
from fxadapt_rtl.schedule.terms import Cell, Condition, Expression, nonzero, select, when


class CutOut:
    """`fade` multiplies the loudspeakers. `status` has the registers for the report and flags."""

    def __init__(self, p: Program, config: FxFapConfig) -> None:
        self._p, self._config, self._times = p, config, tuning.times(1 << config.level_bits)
        forms = {"muted": FLAG, "cut_out": FLAG, "pauses": COUNT, "cut_outs": COUNT}
        self.status = {name: Signal(shape(form), name=name) for name, form in forms.items()}
        self._shown = {name: p.output(self.status[name], form) for name, form in forms.items()}
        self._timer, self._one = p.state(COUNT, self._times.listening), p.constant(1, FLAG)
        self._ratio, self.fade = p.state(RATIO), p.state(FADE)

    def watch(
        self, levels: Levels, clipped: Cell, measuring: Cell | None
    ) -> tuple[Condition, Expression]:
        """Gives when adaptation is held, and what is not zero when z is to be forgotten."""
        p, condemned = self._p, self._shown["cut_out"]
        confirmed = self._count(self._alarm(levels, clipped), measuring)
        resting, muted = self._after(self._times.listening), self._after(self._times.probation)
        p.set(self._shown["muted"], when(muted, self._one), None)
        p.set(condemned, confirmed + when(resting, condemned), None)
        self._move_fade(muted)
        self._learn_ratio(levels, resting, muted)
        forgets = when(~nonzero(self.fade), condemned)
        held = resting if self._config.modified else muted
        return held, forgets + measuring if measuring else forgets

    def eager(self) -> Condition:
        """Whether it will be a window or more until the filters are heard."""
        return self._after(self._times.calming)

    def _after(self, time: int) -> Condition:
        return exceeds(self._p, self._timer, self._p.constant(time, COUNT))

    def _related(self, levels: Levels) -> Condition:
        """Whether the errors correlate with c * y by more than a half."""
        p, apart = self._p, levels.errors + levels.played
        signed = (levels.noises - apart, apart - levels.noises)
        above, below = (p.let(MEAN_POWER, each, None) for each in signed)
        twice = p.let(MEAN_POWER, above + below, None)
        square = times_power(p, quotient(p, RATIO, twice, levels.errors), twice)
        return exceeds(p, square, levels.played)

    def _alarm(self, levels: Levels, clipped: Cell) -> Cell:
        p, window, one = self._p, self._config.level_bits, self._one
        expected = times_power(p, self._ratio, levels.references)
        audible = p.let(FLAG, when(~self._after(self._times.probation), one), None)
        harmless = expected.scaled(tuning.SUSPECT_BITS) + levels.errors.scaled(-tuning.FAINT_BITS)
        suspect = exceeds(p, levels.played, p.let(MEAN_POWER, harmless, None))
        blame = when(self._related(levels), audible) + when(suspect, audible)
        to_blame = nonzero(p.let(FLAG, blame, None))

        def too_loud(now: Cell, mean: Cell) -> Expression:
            excess, bits = p.state(MEAN_POWER), window - tuning.ALLOWANCE_BITS
            allowed = now.scaled(-bits) + now.scaled(-bits - tuning.MARGIN_BITS)
            total = p.let(MEAN_POWER, excess + levels.errors_now.scaled(-bits) - allowed, None)
            return when(exceeds(p, p.set(excess, when(to_blame, total), None), mean), one)

        clipping = p.state(MEAN_POWER)
        p.set(clipping, towards(clipping, clipped, window), None)
        clips = when(exceeds(p, clipping, one.scaled(-tuning.CLIP_BITS)), audible)
        signs = too_loud(levels.noises_now, levels.noises) + too_loud(expected, expected) + clips
        return p.let(FLAG, signs, None)

    def _count(self, alarm: Cell, measuring: Cell | None) -> Cell:
        """Move the timer on. Gives whether the alarm came during probation."""
        p, timer, times = self._p, self._timer, self._times
        pauses, cut_outs = self._shown["pauses"], self._shown["cut_outs"]
        confirmed = p.let(FLAG, when(nonzero(timer), alarm), None)
        p.set(pauses, pauses + alarm - confirmed, None)
        p.set(cut_outs, cut_outs + confirmed, None)
        stops = p.let(FLAG, alarm + measuring, None) if measuring else alarm
        less = p.let(COUNT, timer - self._one, None)
        longer = when(nonzero(confirmed), p.constant(times.cut_out - times.pause, COUNT))
        p.set(timer, select(nonzero(stops), p.constant(times.pause, COUNT), less) + longer, None)
        return confirmed

    def _move_fade(self, muted: Condition) -> None:
        p, fade = self._p, self.fade
        slope = p.constant(2.0 ** (tuning.FADE_BITS - self._config.level_bits), FADE)
        rise = p.let(FADE, when(exceeds(p, p.constant(1, FADE), fade), slope), None)
        p.set(fade, fade + when(~muted, rise) - when(muted, slope), None)

    def _learn_ratio(self, levels: Levels, resting: Condition, muted: Condition) -> None:
        p, window, ratio = self._p, self._config.level_bits, self._ratio

        def heard(now: Cell) -> Cell:
            mean = p.state(MEAN_POWER)
            moved = p.let(MEAN_POWER, towards(mean, now, window + tuning.RECENT_BITS), None)
            return p.set(mean, when(~resting, moved), None)

        found = quotient(p, RATIO, heard(levels.noises_now), heard(levels.references_now))
        stale = exceeds(p, ratio, found.scaled(1))
        lower = p.let(RATIO, ratio - when(stale, ratio.scaled(-window)), None)
        p.set(ratio, select(muted, found, lower), None)
