"""The arithmetic that `fsf` does for each band, as a schedule."""

from __future__ import annotations

from dataclasses import replace

from amaranth import Signal

from fxadapt.cores.fsf.config import INVERSE_BITS, MU, FsfConfig
from fxadapt.fixed.format import Format
from fxadapt_rtl.schedule.program import Program, exact_format
from fxadapt_rtl.schedule.reciprocal import reciprocal
from fxadapt_rtl.schedule.terms import Cell, Expression, dot, negative, when
from fxadapt_rtl.word import word_signal


class BandProgram:
    """The routines, and the signals that they read and set. A pair is real and imaginary.

    band: from `x`, `d`, `tap` and `power`, make `new_tap` and `new_power`. When tracking, add the
        band's error power to `divergence`. An overflow of the power is reported as `power`.
    edge: the same for a band with no mirror image, whose error counts half. Tracking only.
    open: begin a block's `level` and `divergence`, and find the gap to the peak. Tracking only.
    product: `product = d x`, and count `far_sum` into `level` and `mic_sum` against `divergence`.
        Tracking only.
    """

    def __init__(self, config: FsfConfig) -> None:
        self._config, self.program = config, Program()
        f = config.formats

        def signal(name: str, form: Format, kept: bool = False) -> Signal:
            return word_signal(form, name, reset_less=not kept)

        def pair(name: str, form: Format) -> list[Signal]:
            return [signal(f"{name}_{part}", form) for part in ("real", "imaginary")]

        self.x, self.d, self.product = (pair(name, f.fft) for name in ("x", "d", "product"))
        self.tap, self.new_tap = pair("tap", f.gain), pair("new_tap", f.gain)
        self.power, self.new_power = signal("power", f.power), signal("new_power", f.power)
        self.far_sum, self.mic_sum = signal("held_far_sum", f.sum), signal("held_mic_sum", f.sum)
        self.mu, self.delta = signal("held_mu", MU), signal("held_delta", config.delta_format)
        self.level = signal("level", f.power, kept=True)
        self.divergence = signal("divergence", config.cross_format)
        self._write_routines()

    def _write_routines(self) -> None:
        config, f, p = self._config, self._config.formats, self.program
        self._x, self._d = ([p.input(part, f.fft) for part in pair] for pair in (self.x, self.d))
        self._tap = [p.input(part, f.gain) for part in self.tap]
        self._new_tap = [p.output(part, f.gain) for part in self.new_tap]
        self._power = p.input(self.power, f.power)
        self._new_power = p.output(self.new_power, f.power)
        self._delta = p.input(self.delta, config.delta_format)
        if not config.tracking:
            with p.routine("band"):
                self._adapt(self._power)
            return

        self._mu = p.input(self.mu, MU)
        self._level = level = p.output(self.level, f.power)
        self._peak_gap = p.state(replace(f.power, rounding="floor", overflow="saturate"))
        divergence = p.output(self.divergence, config.cross_format)
        kept = self._decayed(self._power, self.power)
        for name, weight in (("band", 0), ("edge", -1)):
            with p.routine(name):
                error = self._adapt(kept)
                p.set(divergence, divergence + dot(error, [part.scaled(weight) for part in error]))
        with p.routine("open"):
            if config.peak:
                self._detect_peak()
            p.set(level, self._decayed(level, self.level))
            p.set(divergence, -self._delta)
        with p.routine("product"):
            x, d = self._x, self._d
            p.set(p.output(self.product[0], f.fft), d[0] * x[0] - d[1] * x[1])
            p.set(p.output(self.product[1], f.fft), d[0] * x[1] + d[1] * x[0])
            far, mic = p.input(self.far_sum, f.sum), p.input(self.mic_sum, f.sum)
            p.set(level, level + far * far.scaled(-config.band_bits))
            p.set(divergence, divergence - mic * mic.scaled(-config.band_bits))

    def _detect_peak(self) -> None:
        p, level = self.program, self._level
        peak = p.state(self._config.peak_format)
        decayed = peak - peak.scaled(-self._config.peak_shift)
        # A word without a sign turns a negative difference into 0.
        p.set(peak, level + p.set(self._peak_gap, decayed - level, None), None)

    def _level_share(self, shift: int) -> Expression:
        share = self._level.scaled(-shift)
        return share + self._peak_gap.scaled(-shift) if self._config.peak else share

    def _decayed(self, cell: Cell, bits: Signal) -> Expression:
        """`cell (1 - mu)`, in two halves that suit the multiplier."""
        form, split = cell.format, cell.format.width // 2
        high = Format(form.integer, form.frac - split, signed=False)
        low = Format(split - form.frac, form.frac, signed=False)
        halves = [self.program.input(bits[split:], high), self.program.input(bits[:split], low)]
        return cell - dot(halves, [self._mu] * 2)

    def _adapt(self, old_power: Expression) -> list[Cell]:
        """Gives the band's error."""
        config, f, p = self._config, self._config.formats, self.program
        x, d, tap, cross = self._x, self._d, self._tap, config.cross_format
        divisor = power = p.set(self._new_power, old_power + dot(x, x), "power")
        if shift := config.level_shift(config.damping):
            divisor = p.let(f.power, power + self._level_share(shift))
        inverse = reciprocal(p, divisor, INVERSE_BITS)
        floor: Expression = self._delta.scaled(-config.band_bits)
        if shift := config.level_shift(config.floor):
            floor += self._level_share(shift)
        shortfall = floor - power
        has_energy = negative(p.let(exact_format(shortfall, f.power), shortfall, None))

        error = [
            p.let(f.fft, d[0] - tap[0] * x[0] + tap[1] * x[1]),
            p.let(f.fft, d[1] - tap[0] * x[1] - tap[1] * x[0]),
        ]
        products = dot(error, x), error[1] * x[0] - error[0] * x[1]
        for old, new, product in zip(tap, self._new_tap, products, strict=True):
            counted = p.let(cross, when(has_energy, p.let(cross, product)), None)
            # Shifting before the mantissa is applied keeps the wide word off the multiplier.
            step = p.let(f.gain, inverse.denormalise(counted))
            p.set(new, old + step * inverse.mantissa)
        return error
