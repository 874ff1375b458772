"""Line plots and range charts, as inline SVG or as image files. All text is plain."""

from __future__ import annotations

import io
import math
import re
import warnings
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Protocol

import numpy as np
from numpy.typing import ArrayLike

from fxadapt.errors import InputError

KINDS = (".svg", ".png", ".pdf")

# Okabe and Ito's colours, which colour-blind readers can tell apart.
COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#6b4c9a", "#8c6d31")
_MARKS = ("#b2182b", "#6b4c9a", "#8c6d31", "#222")
_MARKERS = "os^Dv"
_DASHES = ("--", ":", "-.")
_WIDTH = 8.6
# Each unit of an x axis: the range that it suits, and the next unit beyond that, with its size.
_UNITS = {"s": (0.05, math.inf, "ms", 1e-3), "ms": (0.05, math.inf, "µs", 1e-3)}
_UNITS |= {"Hz": (0, 1e5, "MHz", 1e6)}
_STYLE: dict[Any, Any] = {
    "font.size": 9.5,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.grid": True,
    "axes.axisbelow": True,
    "axes.titlelocation": "left",
    "axes.titlesize": 10.5,
    "axes.titleweight": "bold",
    "grid.color": "#e4e7eb",
    "legend.frameon": False,
    "svg.fonttype": "none",
    "text.parse_math": False,
}


class Figure(Protocol):
    @property
    def title(self) -> str: ...

    @property
    def height(self) -> float:
        """In inches."""

    def draw(self, axes: Any) -> None: ...


@dataclass(frozen=True)
class Plot:
    """Curves, each a label with its x and y values. Values that are not finite leave gaps."""

    title: str
    x_label: str
    y_label: str
    curves: Mapping[str, tuple[ArrayLike, ArrayLike]]
    log_x: bool = False
    y_range: tuple[float, float] | None = None
    # The labels of curves to draw dark and dashed, as baselines for the others.
    dashed: Collection[str] = ()
    # Those to draw broad, so that they still show where another lies on them.
    broad: Collection[str] = ()
    markers: bool = False
    # Labelled horizontal lines.
    levels: Mapping[str, float] = field(default_factory=dict)
    # Names for x = 0, 1, 2 ...
    x_names: Sequence[str] = ()
    # Makes the y axis logarithmic beyond this distance from zero.
    log_y_beyond: float | None = None
    log_y: bool = False
    # Labelled events, as ticks along the top.
    marks: Mapping[str, ArrayLike] = field(default_factory=dict)
    # With y in dB, the level of one least bit. A second axis then counts in those.
    lsb_db: float | None = None

    @property
    def height(self) -> float:
        return max(3.3, 0.9 + 0.22 * (len(self.curves) + len(self.levels) + len(self.marks)))

    def draw(self, axes: Any) -> None:
        from matplotlib.ticker import MaxNLocator

        lines, solid, dashed, whole = [], 0, 0, True
        for label, (x, y) in self.curves.items():
            style: dict[str, Any]
            if label in self.dashed:
                style = {"color": "#222", "linestyle": _DASHES[dashed % 3], "zorder": 3}
                dashed += 1
            else:
                turn, colour = divmod(solid, len(COLOURS))
                style = {"color": COLOURS[colour], "linestyle": ("-", *_DASHES)[turn % 4]}
                if self.markers:
                    style |= {"marker": _MARKERS[solid % len(_MARKERS)], "markersize": 4}
                solid += 1
            whole &= np.asarray(x).dtype.kind in "iu"
            lines += axes.plot(
                x, np.ma.masked_invalid(y), linewidth=1.4 + 1.8 * (label in self.broad), **style
            )
        for level in self.levels.values():
            lines.append(axes.axhline(level, color="#777", linewidth=1, linestyle=(0, (1, 2))))
        for row, x in enumerate(self.marks.values()):
            height, ink = np.full(np.shape(x), 0.975 - 0.05 * row), _MARKS[row % len(_MARKS)]
            style = {"transform": axes.get_xaxis_transform(), "markersize": 8, "zorder": 4}
            lines += axes.plot(x, height, "|", color=ink, **style)
        if self.marks:
            axes.margins(y=0.05 + 0.06 * len(self.marks))
        if self.log_y:
            axes.set_yscale("log", nonpositive="mask")
            axes.yaxis.set_major_formatter("{x:g}")
            axes.yaxis.set_minor_formatter("")
        if self.log_x:
            axes.set_xscale("log")
            axes.xaxis.set_major_formatter("{x:g}")
            axes.xaxis.set_minor_formatter("")
        elif self.x_names:
            axes.set_xticks(range(len(self.x_names)), self.x_names)
        elif whole:
            axes.xaxis.set_major_locator(MaxNLocator(integer=True))
        if self.log_y_beyond:
            axes.set_yscale("symlog", linthresh=self.log_y_beyond)
            axes.yaxis.set_major_formatter("{x:g}")
        axes.set(title=self.title, xlabel=self.x_label, ylabel=self.y_label, ylim=self.y_range)
        _suit_unit(axes)
        if self.lsb_db is not None:
            _add_lsb_axis(axes, self.lsb_db)
        _legend(axes, lines, [*self.curves, *self.levels, *self.marks], self.lsb_db is not None)


@dataclass(frozen=True)
class Spans:
    """Horizontal bars. Each layer gives some rows a span; later layers lie on earlier ones."""

    title: str
    x_label: str
    layers: Mapping[str, Mapping[str, tuple[float, float]]]

    @property
    def rows(self) -> list[str]:
        return list(dict.fromkeys(row for layer in self.layers.values() for row in layer))

    @property
    def height(self) -> float:
        return 1.2 + 0.3 * max(len(self.rows), 2)

    def draw(self, axes: Any) -> None:
        from matplotlib.patches import Patch

        rows, keys = self.rows, []
        for layer, colour in zip(self.layers.values(), ("#cfd6de", *COLOURS), strict=False):
            for row, (start, stop) in layer.items():
                axes.barh(rows.index(row), stop - start, 0.6, start, color=colour)
            keys.append(Patch(color=colour))
        axes.set_yticks(range(len(rows)), rows)
        axes.invert_yaxis()
        axes.use_sticky_edges = False
        axes.grid(axis="y", visible=False)
        axes.set(title=self.title, xlabel=self.x_label)
        _legend(axes, keys, list(self.layers))


def svg(plot: Figure, salt: str = "") -> str:
    """An `<svg>` element. Plots on one page need different salts, to keep their ids apart."""
    text = _image([plot], ".svg", salt).decode()
    text = re.sub(r'<g id="[^"]*"', "<g", text[text.index("<svg") :])
    return re.sub(r' xmlns(:\w+)?="[^"]*"', "", text, count=2)


def svg_file(element: str) -> bytes:
    """A file of its own for what `svg` gave."""
    spaces = 'xmlns="http://www.w3.org/2000/svg" xmlns:xlink="http://www.w3.org/1999/xlink"'
    return element.replace("<svg", f"<svg {spaces}", 1).encode(errors="replace")


def image(kind: str, *plots: Figure) -> bytes:
    """The plots, one above the other, as the contents of a file with the extension `kind`."""
    check_kind(kind)
    return _image(plots, kind.lower(), "")


def check_kind(kind: str) -> None:
    if kind.lower() not in KINDS:
        raise InputError(f"a plot's file name must end in one of {', '.join(KINDS)}, not {kind!r}")


def _legend(axes: Any, keys: Sequence[Any], labels: Sequence[str], aside: bool = False) -> None:
    """`aside` leaves room for a second axis."""
    if shown := [pair for pair in zip(keys, labels, strict=True) if pair[1]]:
        place = (1.14 if aside else 1.01, 1)
        axes.legend(
            *zip(*shown, strict=True), loc="upper left", bbox_to_anchor=place, borderaxespad=0
        )


def _suit_unit(axes: Any) -> None:
    """Seconds and hertz would have rows of zeros at radio rates."""
    name, _, unit = axes.get_xlabel().removesuffix(")").rpartition(" (")
    reach, size = max(map(abs, axes.get_xlim())), 1.0
    while unit in _UNITS and not _UNITS[unit][0] <= reach / size <= _UNITS[unit][1]:
        unit, size = _UNITS[unit][2], size * _UNITS[unit][3]
    if size != 1:
        axes.set_xlabel(f"{name} ({unit})")
        axes.xaxis.set_major_formatter(lambda x, _: f"{x / size:g}")


def _add_lsb_axis(axes: Any, lsb_db: float) -> None:
    low, high = ((level - lsb_db) / 20 for level in axes.get_ylim())
    step = 1 + int(high - low) // 8
    decades = range(step * math.ceil(low / step), math.floor(high) + 1, step)
    second = axes.secondary_yaxis("right")
    labels = [f"{10.0**n:g}" if abs(n) <= 3 else f"1e{n}" for n in decades]
    second.set_yticks([lsb_db + 20 * n for n in decades], labels)
    second.set_ylabel("LSB")


def _image(plots: Sequence[Figure], kind: str, salt: str) -> bytes:
    import matplotlib.figure

    # Without dates, the same plots always give the same bytes.
    blank = {".svg": ("Creator", "Date", "Format", "Type"), ".pdf": ("CreationDate",), ".png": ()}
    heights, file = [plot.height for plot in plots], io.BytesIO()
    with matplotlib.rc_context(_STYLE | {"svg.hashsalt": salt}), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        figure = matplotlib.figure.Figure((_WIDTH, sum(heights)), layout="constrained")
        grid = figure.subplots(len(plots), squeeze=False, height_ratios=heights)
        for plot, axes in zip(plots, grid[:, 0], strict=True):
            plot.draw(axes)
        figure.savefig(file, format=kind[1:], dpi=130, metadata=dict.fromkeys(blank[kind]))
    return file.getvalue()
