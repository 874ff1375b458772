"""The level of each band over time, gathered in constant memory."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from fxadapt.arrays import Floats, Samples
from fxadapt.signals.measures import powers

_MOST_ROWS, _MOST_TICKS = 400, 8
# The colours span so many dB below the loudest level.
_SPAN_DB = 100


@dataclass
class Waterfall:
    """A figure of `length` rows at `rate`, with a column for each band. `centres` are in Hz."""

    centres: Floats
    length: int
    rate: float
    title: str = "Level of each band"
    height: float = 4.6

    def __post_init__(self) -> None:
        self._part, self._taken = max(-(-self.length // _MOST_ROWS), 1), 0
        starts = np.arange(0, max(self.length, 1), self._part)
        self._counts = np.clip(self.length - starts, 1, self._part)
        self._sums = np.zeros((len(starts), len(self.centres)))

    def add(self, rows: Samples) -> None:
        np.add.at(self._sums, (self._taken + np.arange(len(rows))) // self._part, powers(rows))
        self._taken += len(rows)

    @property
    def levels_db(self) -> Floats:
        """A row for each stretch of time, with the bands in the order of their centres."""
        mean = self._sums[:, np.argsort(self.centres)] / self._counts[:, None]
        return np.asarray(10 * np.log10(np.maximum(mean, 1e-30)))

    def draw(self, axes: Any) -> None:
        from matplotlib.ticker import EngFormatter

        levels, count = self.levels_db, len(self.centres)
        top, end = max(levels.max(), -_SPAN_DB), len(levels) * self._part / self.rate
        style = {"aspect": "auto", "interpolation": "nearest", "vmin": top - _SPAN_DB, "vmax": top}
        picture = axes.imshow(levels, extent=(-0.5, count - 0.5, end, 0), **style)
        ticks = range(0, count, -(-count // _MOST_TICKS))
        axes.set_xticks(ticks, map(EngFormatter(sep=""), np.sort(self.centres)[ticks]))
        axes.yaxis.set_major_formatter(EngFormatter("s"))
        axes.grid(visible=False)
        axes.set(title=self.title, xlabel="Centre of the band (Hz)", ylabel="Time")
        axes.figure.colorbar(picture, ax=axes, label="Level (dBFS)")
