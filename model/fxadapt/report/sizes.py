"""One picture of all words: the sizes of each one's values against the range of its format."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from fxadapt.report.plot import COLOURS

_BAND, _OUTLINE = "#dde3ea", "#222"
# Of a row's height: the tallest bar, and the least that can still be seen.
_TALLEST, _LEAST = 0.72, 0.05


@dataclass(frozen=True)
class WordSizes:
    """Sizes are base-2 logarithms. A histogram has a count for each octave, by its lower end."""

    low: int
    high: int
    counts: Mapping[int, float]
    ample_counts: Mapping[int, float]
    # A cell for each of `Sizes.columns`, and whether it is to stand out.
    cells: Sequence[tuple[str, bool]]


@dataclass(frozen=True)
class Sizes:
    title: str
    rows: Mapping[str, WordSizes]
    columns: Sequence[str]
    ample_label: str

    @property
    def height(self) -> float:
        return 1.6 + 0.46 * len(self.rows)

    def draw(self, axes: Any) -> None:
        from matplotlib.lines import Line2D
        from matplotlib.patches import Patch

        for place, row in enumerate(reversed(list(self.rows.values()))):
            base = place - 0.4
            axes.barh(place, row.high - row.low, 0.8, row.low, color=_BAND)
            octaves, heights = _bars(row.counts)
            colours = [COLOURS[int(octave >= row.high)] for octave in octaves]
            axes.bar(octaves, heights, 1, base, align="edge", color=colours or None)
            if row.ample_counts:
                octaves, heights = _bars(row.ample_counts)
                edges = np.append(octaves, octaves[-1] + 1)
                axes.stairs(base + heights, edges, baseline=base, color=_OUTLINE, linewidth=0.7)
            for column, (text, stands_out) in enumerate(row.cells):
                style = {"color": COLOURS[1], "weight": "bold"} if stands_out else {}
                _cell(axes, column, place, text, **style)
        for column, name in enumerate(self.columns):
            _cell(axes, column, len(self.rows) - 0.25, name, weight="bold", size=8.5)
        axes.set_yticks(range(len(self.rows)), list(self.rows)[::-1])
        axes.use_sticky_edges = False
        axes.margins(x=0.02)
        axes.grid(axis="y", visible=False)
        label = "log2 of the magnitude"
        axes.set(title=self.title, xlabel=label, ylim=(-0.6, len(self.rows) - 0.5))
        keys = [
            *(Patch(color=c) for c in (_BAND, *COLOURS[:2])),
            Line2D([], [], color=_OUTLINE, lw=0.7),
        ]
        labels = ["the format's range", "values", "values that overflow", self.ample_label]
        axes.figure.legend(keys, labels, loc="outside lower center", ncols=len(keys))


def _bars(counts: Mapping[int, float]) -> tuple[Any, Any]:
    """Heights go with the root of the count, so that rare sizes show beside common ones."""
    octaves = np.arange(min(counts, default=0), max(counts, default=-1) + 1)
    roots = np.sqrt([counts.get(int(octave), 0) for octave in octaves])
    return octaves, np.maximum(_TALLEST * roots / roots.max(initial=1), _LEAST) * (roots > 0)


def _cell(axes: Any, column: int, place: float, text: str, **style: Any) -> None:
    at = {"xycoords": axes.get_yaxis_transform(), "textcoords": "offset points"}
    offset = 52 * (column + 1), 0
    axes.annotate(
        text, (1, place), offset, ha="right", va="center", annotation_clip=False, **at, **style
    )
