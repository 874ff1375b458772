"""The tracker's routines, and the counter that chooses among them."""

from __future__ import annotations

from amaranth import Module, Mux, Signal, Value
from amaranth.lib.wiring import PureInterface

from fxadapt.cores.line.config import SILENCE, LineConfig
from fxadapt.cores.line.tracking import plan
from fxadapt.cores.line.tracking.plan import RAMP
from fxadapt.fixed.format import Format
from fxadapt_rtl.cores.line.tracking.arithmetic import Arithmetic
from fxadapt_rtl.cores.line.tracking.oscillator import Oscillator
from fxadapt_rtl.primitives.pipeline import registered
from fxadapt_rtl.schedule.program import Program
from fxadapt_rtl.schedule.terms import Cell, Expression, nonzero


class Tracker:
    """The routines `start`, `sample`, and for the end of a block `update` or `hold`."""

    def __init__(
        self, p: Program, config: LineConfig, x: Cell, out: Cell, controls: PureInterface, mu: Value
    ) -> None:
        self._s = s = Arithmetic(p, config)
        self._config, self._learns, combs = config, mu != 0, enumerate(plan.combs(config))
        self._oscillators = [Oscillator(s, config, comb, index) for index, comb in combs]
        self._harmonics = [each for one in self._oscillators for each in one.harmonics]
        self._ramp, warm_up = p.state(RAMP), p.state(Format(3, 0, signed=False))
        self._baseline = p.state(plan.scratch(config)["window"])
        first_ramp = p.constant(0.5 / s.block, RAMP)
        delta = p.input(controls.delta, config.formats.divisor)
        with p.routine("start"):
            p.set(self._ramp, first_ramp)
            p.set(warm_up, p.constant(plan.WARM_UP, warm_up.format))
            s.clear(self._baseline)
            for oscillator in self._oscillators:
                oscillator.start()
        with p.routine("sample"):
            self._sample(x, out)
        with p.routine("update"):
            p.set(self._ramp, first_ramp)
            for oscillator in self._oscillators:
                oscillator.update(nonzero(warm_up), delta)
            p.set(warm_up, warm_up - s.one, None)
        with p.routine("hold"):
            p.set(self._ramp, first_ramp)
            for oscillator in self._oscillators:
                oscillator.hold()

    def _sample(self, x: Cell, out: Cell) -> None:
        s, p, window = self._s, self._s.p, self._baseline.format
        phasors = [z for oscillator in self._oscillators for z in oscillator.advance()]
        left: Expression = x
        for harmonic, z in zip(self._harmonics, phasors, strict=True):
            left = left - harmonic.used.re * z.re + harmonic.used.im * z.im
        e = p.let(self._config.formats.error, left)
        p.set(out, e)
        per_block = p.constant(1 / s.block, RAMP)
        share = s.let(window, e * per_block.scaled(1) - self._baseline * per_block.scaled(1))
        p.set(self._baseline, self._baseline + share.scaled(-1), None)
        rise = s.let(window, share * self._ramp)
        fall = s.let(window, share - rise)
        p.set(self._ramp, self._ramp + per_block, None)
        for harmonic, z in zip(self._harmonics, phasors, strict=True):
            harmonic.correlate(z, fall, rise)

    def further_clocks(self, cycles: dict[str, int]) -> tuple[int, int, float]:
        """Clocks beside those of `sample`: the most for one sample, in a burst, and on average."""
        start, end = cycles["start"], max(cycles["update"], cycles["hold"])
        return max(start, end), start + end, end / self._s.block + start / SILENCE

    def dispatch(
        self, m: Module, due: dict[str, Signal], taken: Value, silent: Value, zeros: Value
    ) -> None:
        """In a long silence nothing runs but one `start`."""
        phase, learns = Signal(range(self._s.block), name="phase"), self._learns
        last = registered(m, phase == self._s.block - 1, "last")
        with m.If(taken & (~silent | (zeros < SILENCE - 1))):
            m.d.sync += [
                phase.eq(Mux(last, 0, phase + 1)),
                due["sample"].eq(1),
                due["update"].eq(last & learns),
                due["hold"].eq(last & ~learns),
            ]
        with m.Elif(taken & learns & (zeros == SILENCE - 1)):
            m.d.sync += [phase.eq(0), due["start"].eq(1)]

    def cells(self) -> dict[str, list[Cell]]:
        """What a co-simulation compares at its end."""
        oscillators, harmonics = self._oscillators, self._harmonics
        cells = {
            "cosine": [each.step.re for each in oscillators],
            "phasor": [part for each in oscillators for part in each.z],
            "offset": [each.offset for each in oscillators],
            "information": [each.J for each in oscillators],
            "coeff": [part for each in harmonics for part in each.w],
            "variance": [each.P for each in harmonics],
            "bandwidth": [each.b for each in harmonics],
            "floor": [each.floor for each in harmonics],
            "evidence": [each.evidence for each in harmonics],
            "standing": [each.persistence for each in harmonics],
            "present": [each.present for each in harmonics],
            "ramp": [self._ramp],
            "baseline": [self._baseline],
        }
        return {name: each for name, each in cells.items() if each}

    def table(self, name: str) -> list[Signal]:
        return [each.signals[name] for each in self._oscillators]
