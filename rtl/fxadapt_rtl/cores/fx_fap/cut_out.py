"""The safety cut-out, as steps of a `Program`."""

from fxadapt.cores.fx_fap import tuning
from fxadapt.cores.fx_fap.config import FxFapConfig
from fxadapt.cores.fx_fap.tuning import COUNT, FADE, FLAG, MEAN_POWER, RATIO
from fxadapt_rtl.cores.fx_fap.levels import Levels, average, exceeds, quotient, times_power
from fxadapt_rtl.schedule.program import Program
from fxadapt_rtl.schedule.terms import Cell, Condition, Expression, nonzero, select, when
from fxadapt_rtl.word import word_signal


class CutOut:
    """`fade` multiplies the loudspeakers. `status` has the registers for the report and flags."""

    def __init__(self, p: Program, config: FxFapConfig) -> None:
        self._p, self._config, self._times = p, config, tuning.times(1 << config.level_bits)
        forms = {"muted": FLAG, "cut_out": FLAG, "pauses": COUNT, "cut_outs": COUNT}
        self.status = {name: word_signal(form, name) for name, form in forms.items()}
        self._outputs = {name: p.output(self.status[name], form) for name, form in forms.items()}
        self._timer, self._one = p.state(COUNT, self._times.calibration), p.constant(1, FLAG)
        self._ratio, self.fade = p.state(RATIO), p.state(FADE)

    def update(
        self, levels: Levels, clipped: Cell, measuring: Cell | None
    ) -> tuple[Condition, Expression]:
        """Gives when adaptation is frozen, and what is not zero when z is to be cleared."""
        p, tripped = self._p, self._outputs["cut_out"]
        confirmed = self._count(self._alarm(levels, clipped), measuring)
        hold_off = self._after(self._times.calibration)
        muted = self._after(self._times.confirmation)
        p.set(self._outputs["muted"], when(muted, self._one), None)
        p.set(tripped, confirmed + when(hold_off, tripped), None)
        self._move_fade(muted)
        self._estimate_ratio(levels, hold_off, muted)
        clears = when(~nonzero(self.fade), tripped)
        frozen = hold_off if self._config.modified else muted
        return frozen, clears + measuring if measuring else clears

    def full_step(self) -> Condition:
        """Whether the outputs stay muted for a window or more."""
        return self._after(self._times.settling)

    def _after(self, time: int) -> Condition:
        return exceeds(self._p, self._timer, self._p.constant(time, COUNT))

    def _correlated(self, levels: Levels) -> Condition:
        """Whether the errors correlate with c * y by more than a half."""
        p, power_sum = self._p, levels.errors + levels.anti_noise
        signed = (levels.noises - power_sum, power_sum - levels.noises)
        above, below = (p.let(MEAN_POWER, each, None) for each in signed)
        cross = p.let(MEAN_POWER, above + below, None)
        square = times_power(p, quotient(p, RATIO, cross, levels.errors), cross)
        return exceeds(p, square, levels.anti_noise)

    def _alarm(self, levels: Levels, clipped: Cell) -> Cell:
        p, window, one = self._p, self._config.level_bits, self._one
        expected = times_power(p, self._ratio, levels.references)
        unmuted = p.let(FLAG, when(~self._after(self._times.confirmation), one), None)
        limit = expected.scaled(tuning.OVERDRIVE_BITS) + levels.errors.scaled(-tuning.FLOOR_BITS)
        overdriven = exceeds(p, levels.anti_noise, p.let(MEAN_POWER, limit, None))
        causes = when(self._correlated(levels), unmuted) + when(overdriven, unmuted)
        armed = nonzero(p.let(FLAG, causes, None))

        def too_loud(now: Cell, mean: Cell) -> Expression:
            cusum, bits = p.state(MEAN_POWER), window - tuning.THRESHOLD_BITS
            allowed = now.scaled(-bits) + now.scaled(-bits - tuning.MARGIN_BITS)
            total = p.let(MEAN_POWER, cusum + levels.errors_now.scaled(-bits) - allowed, None)
            return when(exceeds(p, p.set(cusum, when(armed, total), None), mean), one)

        clipping = p.state(MEAN_POWER)
        p.set(clipping, average(clipping, clipped, window), None)
        clips = when(exceeds(p, clipping, one.scaled(-tuning.CLIP_BITS)), unmuted)
        alarms = too_loud(levels.noises_now, levels.noises) + too_loud(expected, expected) + clips
        return p.let(FLAG, alarms, None)

    def _count(self, alarm: Cell, measuring: Cell | None) -> Cell:
        """Move the timer on. Gives whether the alarm came in the confirmation period."""
        p, timer, times = self._p, self._timer, self._times
        pauses, cut_outs = self._outputs["pauses"], self._outputs["cut_outs"]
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

    def _estimate_ratio(self, levels: Levels, hold_off: Condition, muted: Condition) -> None:
        p, window, ratio = self._p, self._config.level_bits, self._ratio

        def smoothed(now: Cell) -> Cell:
            mean = p.state(MEAN_POWER)
            moved = p.let(MEAN_POWER, average(mean, now, window + tuning.SHORT_TERM_BITS), None)
            return p.set(mean, when(~hold_off, moved), None)

        found = quotient(p, RATIO, smoothed(levels.noises_now), smoothed(levels.references_now))
        too_high = exceeds(p, ratio, found.scaled(1))
        lower = p.let(RATIO, ratio - when(too_high, ratio.scaled(-window)), None)
        p.set(ratio, select(muted, found, lower), None)
