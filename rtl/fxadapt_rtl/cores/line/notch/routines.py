"""The notch sections' routines, and the counter that chooses among them."""

from __future__ import annotations

from amaranth import Module, Mux, Signal, Value
from amaranth.lib.wiring import PureInterface

from fxadapt.cores.line.config import SILENCE, LineConfig
from fxadapt.cores.line.formats import MU
from fxadapt_rtl.cores.line.notch.section import Section
from fxadapt_rtl.cores.line.notch.update import PoleControl, update
from fxadapt_rtl.primitives.pipeline import registered
from fxadapt_rtl.schedule.program import Program
from fxadapt_rtl.schedule.terms import Cell, Expression
from fxadapt_rtl.word import word_signal


class Notch:
    """The routines `start`, `open` for a window, `clear` for silence, `sample` and `update`."""

    def __init__(
        self, p: Program, config: LineConfig, x: Cell, out: Cell, controls: PureInterface, mu: Value
    ) -> None:
        self._config, self._live_mu, self._freeze = config, mu, controls.freeze
        self._mu = word_signal(MU, "mu")
        step, delta = p.input(self._mu, MU), p.input(controls.delta, config.formats.divisor)
        self._sections = sections = [Section(p, config, i) for i in range(config.sections)]
        poles = [PoleControl(section) for section in sections]
        with p.routine("start"):
            for control in poles:
                control.start()
        with p.routine("open"):
            for section in sections:
                section.open_window()
        with p.routine("clear"):
            for section in sections:
                section.clear()
        with p.routine("sample", advance=True):
            left: Expression = x
            for section in sections:
                left -= section.estimate(x)
            e = p.let(config.formats.error, left)
            p.set(out, e)
            for section in sections:
                section.learn(x, e, step, delta)
        with p.routine("update"):
            update(poles)

    def further_clocks(self, cycles: dict[str, int]) -> tuple[int, int, float]:
        """Clocks beside those of `sample`: the most for one sample, in a burst, and on average."""
        start, opening, clear, poles = (cycles[n] for n in ("start", "open", "clear", "update"))
        mean = (opening + poles) / self._config.period + clear / SILENCE
        # The window is longer than one sample, so it never opens at an update.
        return max(start + opening, clear + poles), start + opening + clear + poles, mean

    def dispatch(
        self, m: Module, due: dict[str, Signal], taken: Value, silent: Value, zeros: Value
    ) -> None:
        config = self._config
        phase = Signal(range(config.period), name="phase")
        last = registered(m, phase == config.period - 1, "last")
        opens = registered(m, phase == config.period - config.window, "opens")
        with m.If(taken):
            m.d.sync += [
                self._mu.eq(self._live_mu),
                phase.eq(Mux(last, 0, phase + 1)),
                due["clear"].eq(silent & (zeros == SILENCE - 1)),
                due["open"].eq(opens),
                due["sample"].eq(1),
                due["update"].eq(last & ~self._freeze),
            ]

    def cells(self) -> dict[str, list[Cell]]:
        """What a co-simulation compares at its end."""
        sections = self._sections
        learning = [f for s in sections for f in s.learning]
        return {
            "cosine": [s.cos for s in sections],
            "steps": [s.steps for s in sections],
            "active": [s.active for s in sections],
            "resonators": [q for s in sections for f in s.filters for q in f.q[:2]],
            "coeff": [cell for f in learning for cell in (f.C, f.D)],
            "power": [f.P for f in learning],
        }

    def table(self, name: str) -> list[Signal]:
        """For `radius`, these are the steps by which it is below 1."""
        return [s.signals["steps" if name == "radius" else name] for s in self._sections]
