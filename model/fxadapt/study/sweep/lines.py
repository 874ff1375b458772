"""A study's points, arranged along one setting at a time."""

from __future__ import annotations

import itertools
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

from fxadapt.frame.settings import as_text, differences
from fxadapt.study.jobs.point import Point, Summary
from fxadapt.study.jobs.runner import Runner
from fxadapt.study.keys import Settings, applied, is_length, word_of
from fxadapt.study.sweep.grid import Grid
from fxadapt.study.trials import Trial
from fxadapt.study.words import STRIDE, resized, resized_clamped, words_in_use

_MAX_STRIDES = 12
# What a word gets more, to see whether it is the one that limits the quality.
_MORE_FRAC, _MORE_INTEGER = 4, 2


@dataclass(frozen=True)
class Line:
    """Points that differ in `key`, one for each of `values`."""

    key: str
    values: list[Any]
    points: list[Summary]
    # The word's length at each point, if `key` changes it.
    widths: list[int] = field(default_factory=list)

    @property
    def word(self) -> str | None:
        return word_of(self.key) if self.widths else None

    @property
    def name(self) -> str:
        return self.word or self.key.removeprefix("formats.")

    def label(self, index: int) -> str:
        return f"{self.key.removeprefix('formats.')}={as_text(self.values[index])}"

    def shortest(self, limit: float) -> int | None:
        """Where the word is shortest such that it, and every longer one, meets the limit."""
        order = sorted(range(len(self.widths)), key=lambda index: -self.widths[index])
        good = list(itertools.takewhile(lambda index: self.points[index].meets(limit), order))
        return good[-1] if good else None

    def too_short(self, limit: float) -> Summary | None:
        """The point just below `shortest`, if the core takes a word that short."""
        failing = [n for n in range(len(self.widths)) if not self.points[n].meets(limit)]
        return self.points[max(failing, key=self.widths.__getitem__)] if failing else None


def allowed_loss(base: Summary, max_loss: float) -> float:
    """Where the given formats already lose too much, only the loss that a word adds counts."""
    return max_loss + (base.loss_db if base.loss_db > max_loss else 0)


def narrowing_lines(
    runner: Runner, trials: Sequence[Trial], centre: Point, max_loss: float
) -> list[Line]:
    """A line through `centre` for each word, with fewer fractional bits and, once, with more."""
    core, given = centre.core, centre.summary()
    assert core is not None
    limit, words = allowed_loss(given, max_loss), words_in_use(core.config)
    found: dict[str, dict[int, Summary]] = {name: {0: given} for name in words}

    def run(wanted: dict[tuple[str, int], Any]) -> None:
        cores = {place: each for place, each in wanted.items() if each is not None}
        changes = [differences(each.config, runner.core.config) for each in cores.values()]
        for (name, bits), point in zip(cores, runner.points(changes, trials), strict=True):
            if not point.refusal:
                found[name][bits] = point.summary()

    # Replays are slow, so with them a word is left alone once it has failed twice.
    replayed = any(trial.floor for trial in trials)
    steps = [_MORE_FRAC, *range(-STRIDE, -STRIDE * (_MAX_STRIDES + 1), -STRIDE)]
    for batch in [[bits] for bits in steps] if replayed else [steps]:
        coarse: dict[tuple[str, int], Any] = {}
        for name, form in words.items():
            failures = sum(bits < 0 and not p.meets(limit) for bits, p in found[name].items())
            for bits in batch if failures < 2 else ():
                integer = _MORE_INTEGER * (bits > 0 and name in given.saturations)
                each = resized_clamped(core, name, integer=integer, frac=bits)
                coarse[name, each.config.formats.named()[name].width - form.width] = each
            coarse.pop((name, 0), None)
        run(coarse)

    fine: dict[tuple[str, int], Any] = {}
    for name, points in found.items():
        bad = [bits for bits, point in points.items() if bits < 0 and not point.meets(limit)]
        if bad:
            good = min(bits for bits in points if bits > max(bad))
            fine |= {(name, n): resized(core, name, frac=n) for n in range(max(bad) + 1, good)}
    run(fine)

    lines = []
    for name, points in found.items():
        key, order = f"formats.{name}", sorted(points)
        as_given = str(words_in_use(runner.core.config)[name])
        values = [points[bits].settings.get(key, as_given) for bits in order]
        widths = [words[name].width + bits for bits in order]
        lines.append(Line(key, values, [points[bits] for bits in order], widths))
    return lines


def line_through(
    runner: Runner, trials: Sequence[Trial], grid: Grid, key: str, at: Settings
) -> Line:
    """The line of a finished sweep along `key`, with the other keys as they are in `at`."""
    changes = (at | {key: value} for value in grid.axes[key])
    values, points, widths = [], [], []
    for point in runner.points(changes, trials):
        if not point.refusal:
            values.append(point.settings[key])
            points.append(point.summary())
            if is_length(key):
                formats = applied(runner.core, point.settings).config.formats.named()
                widths.append(formats[str(word_of(key))].width)
    return Line(key, values, points, widths)


def evenly_spaced(count: int, most: int) -> list[int]:
    """At most so many indices, evenly from the first to the last."""
    return sorted({round(n * (count - 1) / (most - 1)) for n in range(most)}) if count else []
