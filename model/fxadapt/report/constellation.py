"""Symbols in the I/Q plane."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

from fxadapt.arrays import Samples
from fxadapt.report.plot import COLOURS


@dataclass(frozen=True)
class Constellation:
    title: str
    symbols: Samples
    # Where they should fall.
    points: Samples
    height: float = 4.2

    def draw(self, axes: Any) -> None:
        axes.plot(self.symbols.real, self.symbols.imag, ".", color=COLOURS[0], ms=2.5, alpha=0.5)
        axes.plot(self.points.real, self.points.imag, "+", color=COLOURS[1], ms=9, mew=1.5)
        axes.margins(0.15)
        axes.set_aspect("equal", adjustable="datalim")
        axes.set(title=self.title, xlabel="I", ylabel="Q")
