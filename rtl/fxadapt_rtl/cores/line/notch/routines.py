"""The hunting sections' routines, and the counter that chooses among them."""

from __future__ import annotations

from amaranth import Module, Mux, Signal, Value

from fxadapt.cores.line.config import SILENCE, LineConfig
from fxadapt.cores.line.formats import MU
from fxadapt_rtl.component import shape
from fxadapt_rtl.cores.line.notch.section import Section
from fxadapt_rtl.cores.line.notch.update import PoleControl, update
from fxadapt_rtl.primitives.pipeline import registered
from fxadapt_rtl.schedule.program import Program
from fxadapt_rtl.schedule.terms import Cell, Expression


class Hunter:
    """The routines `start`, `open` for a window, `hush` for silence, `sample` and `update`."""

    def __init__(
        self,
        p: Program,
        config: LineConfig,
        x: Cell,
        out: Cell,
        delta: Cell,
        step: Value,
        freeze: Value,
    ) -> None:
        self._config, self._step, self._freeze = config, step, freeze
        self._mu = Signal(shape(MU), name="mu")
        mu = p.input(self._mu, MU)
        self._sections = sections = [Section(p, config, i) for i in range(config.sections)]
        controls = [PoleControl(section) for section in sections]
        with p.routine("start"):
            for control in controls:
                control.start()
        with p.routine("open"):
            for section in sections:
                section.open_window()
        with p.routine("hush"):
            for section in sections:
                section.hush()
        with p.routine("sample", advance=True):
            left: Expression = x
            for section in sections:
                left -= section.estimate(x)
            e = p.let(config.formats.error, left)
            p.set(out, e)
            for section in sections:
                section.learn(x, e, mu, delta)
        with p.routine("update"):
            update(controls)

    def further_clocks(self, cycles: dict[str, int]) -> tuple[int, int, float]:
        """Clocks beside those of `sample`: the most for one sample, in a burst, and on average."""
        start, opening, hush, poles = (cycles[n] for n in ("start", "open", "hush", "update"))
        mean = (opening + poles) / self._config.period + hush / SILENCE
        # The window is longer than one sample, so it never opens at an update.
        return max(start + opening, hush + poles), start + opening + hush + poles, mean

    def dispatch(
        self, m: Module, due: dict[str, Signal], taken: Value, silent: Value, zeros: Value
    ) -> None:
        config = self._config
        phase = Signal(range(config.period))
        last = registered(m, phase == config.period - 1, "last")
        opens = registered(m, phase == config.period - config.window, "opens")
        with m.If(taken):
            m.d.sync += [
                self._mu.eq(self._step),
                phase.eq(Mux(last, 0, phase + 1)),
                due["hush"].eq(silent & (zeros == SILENCE - 1)),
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
