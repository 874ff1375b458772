"""The hunting sections' routines."""

from __future__ import annotations

from amaranth import Signal

from fxadapt.cores.line.config import LineConfig
from fxadapt_rtl.cores.line.filters import Section
from fxadapt_rtl.cores.line.poles import PoleControl, update
from fxadapt_rtl.schedule.program import Program
from fxadapt_rtl.schedule.terms import Cell, Expression


class Hunter:
    """The routines `start`, `open` for a window, `hush` for silence, `sample` and `update`."""

    def __init__(
        self, p: Program, config: LineConfig, x: Cell, out: Cell, mu: Cell, delta: Cell
    ) -> None:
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
