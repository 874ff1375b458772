"""The figures of a trace."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from fxadapt.arrays import Floats
from fxadapt.frame.core import Core
from fxadapt.report.plot import Plot
from fxadapt.report.run import rescue_marks
from fxadapt.report.sizes import Sizes, WordSizes
from fxadapt.trace.comparison import Comparison, Course
from fxadapt.trace.sides import FLOAT, LONGEST
from fxadapt.trace.tables import in_db
from fxadapt.trace.values import Values
from fxadapt.trace.watch import Series, Watched
from fxadapt.trace.words import WordTrace

_TIME, _FIXED, _FREE = "time (s)", "fixed point", "float, own regularisation"
_MOST_CURVES, _MOST_ENTRIES = 8, 2
# A measure that can be smaller than this gets a logarithmic axis.
_TINY = 1e-4
# How far beyond a word's range, in dB, its figure follows a float that diverges.
_BEYOND_DB = 20
# A share of zeros from which it stands out.
_MANY = 0.5


@dataclass(frozen=True)
class Charts:
    core: Core[Any]
    given: Comparison
    free: Course
    watched: Watched
    rate: float

    @property
    def _marks(self) -> dict[str, Floats]:
        return rescue_marks(self.given.log, self.rate)

    def quality(self, cured: Comparison | None) -> Plot:
        courses = {_FIXED: self.given.fixed}
        if cured:
            courses["with the cure"] = cured.fixed
        courses[FLOAT] = self.given.alike
        if np.abs(self.free.removed_db - self.given.alike.removed_db).max() >= 1:
            courses[_FREE] = self.free
        seconds = self.given.fixed.joined("starts") / self.rate
        curves = {label: (seconds, each.removed_db) for label, each in courses.items()}
        title = self.core.quality_name.capitalize() if self.core.adaptive else "Signal to error"
        plot = Plot(title, _TIME, "dB", curves, dashed=(FLOAT, _FREE), marks=self._marks)
        return _within(plot, -60, np.inf)

    def sizes(self) -> Sizes:
        rows, named = {}, self.core.config.formats.named()
        for name, word in self.watched.words.items():
            # In the notation of the settings, which may scale a word.
            form = named.get(name, word.format)
            low, overflows, zeros = -form.frac, word.overflow_share, word.zero_share
            cells = [(percent(overflows), overflows > 0), (percent(zeros), zeros >= _MANY)]
            rows[f"{name}  {form}"] = WordSizes(
                low,
                form.integer - form.signed,
                _octaves(word.sizes, low),
                _octaves(word.longest_sizes, low - word.more_places),
                cells if word.count else [("constants", False)],
            )
        columns = ("overflow", "round\nto zero")
        return Sizes("The values of every word", rows, columns, f"with the {LONGEST}")

    def word(self, name: str, word: WordTrace) -> Plot:
        seconds, form = self.watched.points / self.rate, word.format
        levels = {_FIXED: word.fixed, "difference": word.difference, word.against: word.other}
        # A core that works in blocks has no values at some points, which is no gap.
        known = {label: ~np.isnan(each) for label, each in levels.items()}
        curves = {
            label: (seconds[known[label]], in_db(each[known[label]]))
            for label, each in levels.items()
            if known[label].any()
        }
        least, most = in_db(np.array([1, form.high + 1]) * form.lsb).tolist()
        held = ", ".join(word.vectors) if word.vectors else "all its values"
        plot = Plot(
            name if word.vectors == [name] else f"{name}: {held}",
            _TIME,
            "rms (dB)",
            curves,
            dashed=(word.against,),
            broad=(_FIXED,),
            levels={"": least, "the format's ends": most},
            marks={"overflow": seconds[word.overflows > 0]} if word.overflows.any() else {},
            lsb_db=least,
        )
        return _within(plot, least - 2 * _BEYOND_DB, most + _BEYOND_DB)

    def health(self) -> Iterator[Plot]:
        for name, series in self.watched.health.items():
            curves = self._curves({_FIXED: series.fixed, FLOAT: series.exact})
            fixed = np.array(series.fixed)[np.isfinite(series.fixed)]
            is_log = bool((fixed >= 0).all() and ((fixed > 0) & (fixed < _TINY)).any())
            title = name.replace("_", " ").capitalize()
            plot = Plot(
                title, _TIME, name, curves, dashed=(FLOAT,), marks=self._marks, log_y=is_log
            )
            reach = 10 * np.abs(fixed).max(initial=1)
            yield plot if is_log else _within(plot, -reach, reach)

    def decisions(self) -> Iterator[Plot]:
        if decisions := self.watched.decisions:
            own = {f"{name}, float's own": each.exact for name, each in decisions.items()}
            curves = self._curves({name: each.fixed for name, each in decisions.items()} | own)
            yield Plot(
                "The regulariser's decisions", _TIME, "value", curves, dashed=own, log_y=True
            )

    def singles(self) -> Iterator[Plot]:
        moving = [(name, each) for name, each in self.watched.singles.items() if _moves(each)]
        count = -(-len(moving) // _MOST_CURVES)
        for number in range(count):
            some = moving[len(moving) * number // count : len(moving) * (number + 1) // count]
            curves = self._curves({name: np.abs(each.fixed) for name, each in some})
            title = "Stored single values" + f", {number + 1} of {count}" * (count > 1)
            yield Plot(title, _TIME, "size", curves, log_y=True)

    def _curves(self, series: Mapping[str, Any]) -> dict[str, tuple[Floats, Any]]:
        seconds = self.watched.snapshots / self.rate
        return {label: (seconds, y) for label, y in series.items() if np.isfinite(y).any()}


def values_plot(name: str, chosen: Values, span: range) -> Plot:
    """The first few entries, in least bits."""
    samples, curves = np.array(span), {}
    labels = [f"{name}[{entry}]" for entry in chosen.entries[:_MOST_ENTRIES]]
    others = [f"{label}, {chosen.against}" for label in labels]
    for column, (label, other) in enumerate(zip(labels, others, strict=True)):
        curves[label] = (samples, chosen.codes[:, column].astype(np.float64))
        curves[other] = (samples, chosen.other[:, column] / chosen.format.lsb)
    title = f"{name}, value by value"
    return Plot(title, "sample", "LSB", curves, dashed=others, markers=len(span) <= 50)


def percent(share: float) -> str:
    """A rare event does not round to none."""
    if 0 < share < 1e-4:
        return "<0.01%"
    return f"{100 * share:.2g}%" if share < 0.1 else f"{share:.0%}"


def _moves(series: Series) -> bool:
    return len(set(series.fixed)) > 1


def _octaves(sizes: Floats, low: int) -> dict[int, float]:
    """Without the zeros, which have no size."""
    return {low + length - 1: float(n) for length, n in enumerate(sizes) if length and n}


def _within(plot: Plot, low: float, high: float) -> Plot:
    """A divergence, or a stretch that is exact, would flatten all the rest."""
    shown = np.concatenate([np.ravel(y) for _, y in plot.curves.values()])
    shown = np.append(shown[np.isfinite(shown)], list(plot.levels.values()))
    if not len(shown) or low <= shown.min() <= shown.max() <= high:
        return plot
    low, high = np.clip([shown.min(), shown.max()], low, high).tolist()
    margin = 0.04 * (high - low) or 1
    return replace(plot, y_range=(low - margin, high + margin))
