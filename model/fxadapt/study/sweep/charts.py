"""The plots of a study's report."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from fxadapt.arrays import Floats
from fxadapt.frame.settings import as_text
from fxadapt.report.plot import Plot, Spans
from fxadapt.study.jobs.point import NEGLIGIBLE_DB, Summary, described, learning_curve, mean
from fxadapt.study.jobs.runner import Runner
from fxadapt.study.keys import Settings
from fxadapt.study.sweep.findings import Findings
from fxadapt.study.sweep.grid import Grid
from fxadapt.study.sweep.lines import Line, evenly_spaced, line_through
from fxadapt.study.trials import CLEAN, Trial

Curves = dict[str, tuple[Floats, Floats]]

_MAX_LINES = 4
_MAX_CURVES = 6
_MAX_PREDICTIONS = 9
_REPLAYED = ", in a replay with less noise"
_BASELINES = ("float", "predicted")
# A loss that is obvious in a learning curve.
_OBVIOUS_DB = 3.0


class Charts:
    """Reads the finished runs that it needs, and has only the predictions computed."""

    def __init__(
        self, findings: Findings, runner: Runner, trials: Sequence[Trial], grid: Grid
    ) -> None:
        self._findings, self._runner, self._trials, self._grid = findings, runner, trials, grid
        # Curves of different signals cannot be averaged with those of the recording.
        self._given = [trial for trial in trials if not trial.floor]
        self._clean = [trial for trial in trials if trial.floor == CLEAN][:1]
        self._lines = [line for line in findings.lines if len(line.points) > 1]
        self._words = [line for line in self._lines if line.word]
        self._others = [line for line in self._lines if not line.word][:_MAX_LINES]

    def learning(self) -> Iterator[Plot]:
        yield self._against_float("Settings as given", {}, self._given)
        if self._clean:
            yield self._against_float("Settings as given", {}, self._clean)
        if not self._findings.swept:
            limit = self._findings.limit + _OBVIOUS_DB
            short = [
                [
                    (line.label(n), p.settings)
                    for n, p in enumerate(line.points)
                    if p.loss_db > limit
                ]
                for line in self._words
            ]
            points = [each[-1] for each in short if each]
            for start in range(0, len(points), _MAX_CURVES):
                chosen = dict(points[start:][:_MAX_CURVES])
                yield self._overlaid("One word too short", chosen, with_float=True)
            return
        for line in self._lines[:_MAX_LINES]:
            chosen = {
                described({line.key: line.values[index]}): line.points[index].settings
                for index in evenly_spaced(len(line.points), _MAX_CURVES)
            }
            is_format = line.key.startswith("formats.")
            yield self._overlaid(f"Fixed point, by {line.name}", chosen, with_float=is_format)
            if not is_format:
                for point in (line.points[0], line.points[-1]):
                    yield self._against_float(point.label, point.settings, self._given)

    def losses(self) -> Iterator[Plot]:
        if not self._findings.swept:
            for start in range(0, len(self._words), 8):
                lines = {line.name: line for line in self._words[start : start + 8]}
                yield self._loss("Each word shortened on its own", lines)
            return
        for line in self._words[:_MAX_LINES]:
            yield self._loss(f"Loss by the length of {line.name}", self._family(line))
        for line in self._others:
            yield self._qualities(line)
            yield self._loss(f"Loss by {line.name}", self._family(line))

    def stalling(self) -> Iterator[Plot]:
        if lines := {
            line.name: line for line in self._words if any(p.stalled >= 0.05 for p in line.points)
        }:
            plot = _along("Stalling", "stalled coefficients (%)", lines, lambda p: 100 * p.stalled)
            yield replace(plot, y_range=(-3, 103))

    def ranges(self) -> Spans:
        config, unused = self._findings.core.config, self._findings.unused_bits
        formats = {name: self._findings.formats.get(name, f) for name, f in config.words.items()}
        whole = {name: (-form.frac, form.integer) for name, form in formats.items()}
        used = {
            name: (-formats[name].frac, formats[name].integer - n) for name, n in unused.items()
        }
        spare = {} if self._findings.swept else self._findings.spare_bits
        layers = {"never reached": whole, "used": used}
        if any(spare.values()):
            layers["to spare"] = {n: (whole[n][0], whole[n][0] + bits) for n, bits in spare.items()}
        return Spans("The bits of each word", "bits from the binary point", layers)

    def _against_float(self, title: str, settings: Settings, trials: Sequence[Trial]) -> Plot:
        runs = self._runner.point(settings, trials).runs
        curves = {
            "fixed point": learning_curve([run.fixed for run in runs]),
            "float": learning_curve([run.reference for run in runs]),
        }
        if max(abs(run.regulariser_db) for run in runs) >= NEGLIGIBLE_DB:
            curves["float, same decisions"] = learning_curve([run.alike for run in runs])
        if predicted := self._runner.predictions([settings], trials)[0]:
            curves["predicted"] = learning_curve(predicted)
        return self._in_time(title + _REPLAYED * bool(trials[0].floor), curves)

    def _overlaid(self, title: str, chosen: Mapping[str, Settings], with_float: bool) -> Plot:
        """Formats are shown on a replay if there is one, as the recording's noise hides them."""
        trials = self._clean if self._clean and with_float else self._given
        points = list(self._runner.points(chosen.values(), trials))
        curves = {
            label: learning_curve([run.fixed for run in point.runs])
            for label, point in zip(chosen, points, strict=True)
        }
        if with_float:
            curves["float"] = learning_curve([run.reference for run in points[0].runs])
        return self._in_time(title + _REPLAYED * bool(trials[0].floor), curves)

    def _in_time(self, title: str, curves: Curves) -> Plot:
        # A divergence or a bit-exact stretch would otherwise flatten all the rest.
        values = np.concatenate([y for _, y in curves.values()])
        usual = values[(values > -40) & (values < 180)]
        shown = None
        if 0 < len(usual) < len(values):
            shown = (-40 if np.any(values <= -40) else usual.min() - 3, usual.max() + 5)
        return Plot(title, "time (s)", "removed (dB)", curves, y_range=shown, dashed=_BASELINES)

    def _family(self, line: Line) -> dict[str, Line]:
        """The line, and those beside it along another key of the sweep."""
        other = next((each for each in self._lines if each.key != line.key), None)
        if other is None:
            return {"": line}
        family = {}
        for index in evenly_spaced(len(other.values), _MAX_CURVES):
            change = {other.key: other.values[index]}
            at = line.points[0].settings | change
            family[described(change)] = line_through(
                self._runner, self._trials, self._grid, line.key, at
            )
        return family

    def _loss(self, title: str, lines: Mapping[str, Line]) -> Plot:
        limit = self._findings.limit
        plot = _along(title, "loss against float (dB)", lines, lambda point: point.loss_db)
        losses = np.array([point.loss_db for line in lines.values() for point in line.points])
        losses = np.append(losses[np.isfinite(losses)], [0, limit, 1])
        return replace(
            plot,
            levels={f"limit, {limit:.3g} dB": limit},
            log_y_beyond=1 if np.abs(losses).max() > 5 else None,
            y_range=(max(1.2 * losses.min(), -10) - 0.1, 1.3 * losses.max()),
        )

    def _qualities(self, line: Line) -> Plot:
        title, y_label = f"Quality by {line.name}", f"{self._findings.core.quality_name} (dB)"
        plot = _along(title, y_label, {"fixed point": line}, lambda p: p.quality_db)
        x = np.asarray(plot.curves["fixed point"][0])
        order = np.argsort(_positions(line, list(map(as_text, line.values))), kind="stable")
        curves = {**plot.curves, "float": (x, [line.points[n].float_db for n in order])}
        some = evenly_spaced(len(x), _MAX_PREDICTIONS)
        found = self._runner.predictions(
            [line.points[order[n]].settings for n in some], self._given
        )
        if any(found):
            curves["predicted"] = (x[some], [mean(m.quality_db for m in each) for each in found])
        return replace(plot, curves=curves, dashed=_BASELINES)


def _along(
    title: str, y_label: str, lines: Mapping[str, Line], value: Callable[[Summary], float]
) -> Plot:
    """One value of each point, against the word's length or else the key's value."""
    filled = {label: line for label, line in lines.items() if line.points}
    first = max(filled.values(), key=lambda line: len(line.values))
    names = list(
        dict.fromkeys(as_text(v) for line in (first, *filled.values()) for v in line.values)
    )
    curves = {}
    for label, line in filled.items():
        x = _positions(line, names)
        order = np.argsort(x, kind="stable")
        curves[label] = (x[order], [value(line.points[index]) for index in order])
    x, named = _positions(first, names), not (first.widths or _is_numeric(first.values))
    return Plot(
        title,
        "word length (bits)" if first.widths else first.name,
        y_label,
        curves,
        log_x=not (named or first.widths) and x.min() > 0 and x.max() >= 30 * x.min() > 0,
        markers=len(x) <= 40,
        x_names=[name if len(name) <= 16 else f"{name[:15]}…" for name in names] if named else (),
    )


def _positions(line: Line, names: Sequence[str]) -> Any:
    if line.widths or _is_numeric(line.values):
        return np.array(line.widths or line.values)
    return np.array([names.index(as_text(value)) for value in line.values])


def _is_numeric(values: Sequence[Any]) -> bool:
    return all(type(value) in (int, float) and math.isfinite(value) for value in values)
