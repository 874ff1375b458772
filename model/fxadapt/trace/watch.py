"""One pass through the input that looks inside the engines at even steps."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field

import numpy as np

from fxadapt.arrays import Floats
from fxadapt.trace.comparison import Progress
from fxadapt.trace.sides import OUTPUT, Sides, Snapshot, values
from fxadapt.trace.source import Source
from fxadapt.trace.values import Values
from fxadapt.trace.words import WordRecorder, WordTrace

_POINTS, _SNAPSHOTS_A_POINT = 200, 4


@dataclass
class Series:
    """A single value at each snapshot, in fixed point and in float. NaN stands for none."""

    fixed: list[float] = field(default_factory=list)
    exact: list[float] = field(default_factory=list)


@dataclass(frozen=True)
class Watched:
    # The sample at which each point of the words begins, and the one after which each snapshot is.
    points: Floats
    snapshots: Floats
    words: dict[str, WordTrace]
    # The model's own measures; its decisions, beside float's own; its stored single values.
    health: dict[str, Series]
    decisions: dict[str, Series]
    singles: dict[str, Series]


def watch(
    sides: Sides,
    source: Source,
    span: range,
    chosen: Mapping[str, Values],
    progress: Progress | None,
) -> Watched:
    """Also fills `chosen` for the samples of `span`."""
    count = min(_POINTS * _SNAPSHOTS_A_POINT, source.length)
    edges = [source.length * n // count for n in range(count + 1)]
    model, points = sides.fixed.model, edges[:-1:_SNAPSHOTS_A_POINT]
    recorders = {name: WordRecorder(name, sides, len(points)) for name in model.config.words}
    groups = [defaultdict[str, Series](Series) for _ in range(3)]
    number = 0
    for stop, rows in _cut(source, {*edges, *range(span.start + 1, span.stop + 1)}):
        now = sides.process(rows)
        for name, each in chosen.items() if stop - 1 in span else ():
            each.add(stop - 1 - span.start, name, now)
        overflows, is_edge = model.saturations, stop == edges[number + 1]
        for name, recorder in recorders.items():
            point = number // _SNAPSHOTS_A_POINT
            recorder.add(point, stop - len(rows), now, overflows[name], sampled=is_edge)
        if is_edge:
            for group, pairs in zip(groups, _single_values(sides, now), strict=True):
                _extend(group, pairs, number)
            number += 1
        if progress:
            progress(len(rows))
    for series in (each for group in groups for each in group.values()):
        _fill(series, number)
    words = {name: recorder.result() for name, recorder in recorders.items()}
    return Watched(np.array(points), np.array(edges[1:]) - 1, words, *map(dict, groups))


def _cut(source: Source, stops: set[int]) -> Iterator[tuple[int, Floats]]:
    """The input in pieces that end at `stops` and with the passages, each after where it ends."""
    start, ordered = 0, np.array(sorted(stops))
    for passage in source.passages():
        inside = ordered[(ordered > start) & (ordered < start + len(passage.inputs))]
        for rows in np.split(passage.inputs, inside - start):
            start += len(rows)
            yield start, rows


def _single_values(sides: Sides, now: Snapshot) -> Iterator[dict[str, tuple[float, float]]]:
    def single(vectors: Mapping[str, Floats], name: str) -> float:
        return float(vectors[name][0]) if name in vectors else math.nan

    exact: dict[str, float] = getattr(sides.alike.reference, "health", dict)()
    health = sides.fixed.model.health()
    yield {
        n: (value, exact.get(n, math.nan)) for n, value in health.items() if n not in now.decisions
    }
    # Counts have no fractional bits.
    stored = {n: values(s) for n, s in now.fixed.items() if s.codes.size == 1 and s.format.frac > 0}
    yield {name: (single(stored, name), single(now.free, name)) for name in now.decisions}
    others = (name for name in stored if name not in (*now.decisions, *health, OUTPUT))
    yield {name: (single(stored, name), single(now.floats, name)) for name in others}


def _extend(group: dict[str, Series], pairs: Mapping[str, tuple[float, float]], taken: int) -> None:
    for name, (fixed, exact) in pairs.items():
        series = group[name]
        _fill(series, taken)
        series.fixed.append(fixed)
        series.exact.append(exact)


def _fill(series: Series, length: int) -> None:
    """A model may have no measure at times."""
    for each in (series.fixed, series.exact):
        each += [math.nan] * (length - len(each))
