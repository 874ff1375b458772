"""Quantisation studies: run a sweep, and write its report."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import chain
from pathlib import Path
from typing import Any

from fxadapt import __version__
from fxadapt.arguments import checking_kinds
from fxadapt.frame.core import Core
from fxadapt.frame.settings import as_dict
from fxadapt.report.folder import check_figures, report_folder
from fxadapt.study.cure import is_cured
from fxadapt.study.jobs.point import Point, check_max_loss, runnable
from fxadapt.study.jobs.runner import Progress, Runner, open_runner
from fxadapt.study.jobs.store import check_outputs
from fxadapt.study.keys import Settings
from fxadapt.study.optimize.confirm import failure_reason
from fxadapt.study.optimize.doubts import idle_notes, undemanding_notes
from fxadapt.study.optimize.search import Evaluator, starting_formats, with_allowances
from fxadapt.study.replay import Replays, allowance_notes, fit_recordings
from fxadapt.study.sweep.advice import Advice, advise
from fxadapt.study.sweep.findings import Findings, Tally
from fxadapt.study.sweep.grid import Grid
from fxadapt.study.sweep.lines import line_through, narrowing_lines
from fxadapt.study.sweep.report import report
from fxadapt.study.sweep.results import write_results
from fxadapt.study.trials import Scenes, Trial, telling, trials
from fxadapt.study.words import words_in_use

FILES = ("report.html", "results.csv", "results.json")
RESUME = "resume.sqlite"


@dataclass(frozen=True)
class Study:
    """The summary of a study. Its points are in results.json and results.csv."""

    answer: list[str]
    limiting_word: str | None
    spare_bits: dict[str, int]
    points: int
    diverged: int
    refused: int
    # The runs that were not there from an earlier study in the folder.
    runs_computed: int
    files: list[Path]
    # The words to use, which were run together; None if no formats that were tried will do.
    formats: dict[str, str] | None
    # For each word, what fails first as it shrinks: the "recording", or an "own" or "clean" replay.
    limited_by: dict[str, str]
    warnings: list[str]
    figures: list[Path]


@checking_kinds
def study(
    core: Core[Any],
    folder: str | Path,
    sweep: Mapping[str, str | Iterable[Any]] | None = None,
    *,
    scenes: Scenes | None = None,
    seeds: int | None = None,
    samples: int | None = None,
    max_loss: float = 0.5,
    jobs: int | None = None,
    scheduler: str | None = None,
    progress: Progress | None = None,
    figures: str = "svg",
) -> Study:
    """Measure what fixed point loses against float, and write a report, as `fxadapt study` does.

    Args:
        core: The core, with the settings to start from.
        folder: Where the report goes. Finished runs are kept there, and are reused.
        sweep: The values to try for each setting. Without it, each word is shortened in turn.
        scenes: Your own signals, in place of the built-in ones.
        seeds: The number of runs for each combination of settings.
        samples: The length of each run.
        max_loss: The loss in dB that you accept.
        jobs: The number of local processes.
        scheduler: The address of a Dask scheduler, to run on a cluster instead.
        progress: Called with 1 after each new run.
        figures: The file type of the figures: `svg`, `pdf` or `png`.
    """
    check_max_loss(max_loss)
    check_figures(figures)
    grid, signals = (
        Grid(core, sweep or {}),
        trials(core, telling(core, scenes, samples), seeds, samples),
    )
    paths, store = [Path(folder) / name for name in FILES], Path(folder) / RESUME
    check_outputs([*paths, store])
    replays = fit_recordings(core, signals, samples)
    given, signals = signals, signals + replays.trials()
    with open_runner(core, store, jobs, scheduler, progress, signals) as runner:
        signals = with_allowances(runner, signals, max_loss)
        run = _swept if grid.axes else _narrowing
        findings, changes = run(runner, signals, replays, grid, max_loss)
        page, drawn = report(findings, runner, signals, grid).with_figures(figures)
        conclusions: dict[str, Any] = {
            "answer": findings.answer(),
            "limiting_word": findings.limiting_word,
            "spare_bits": findings.spare_bits,
            "formats": findings.advised,
            "limited_by": findings.limited_by,
            "warnings": findings.warnings,
        }
        about = {
            "fxadapt": __version__,
            "core": core.config.core,
            "quality": core.quality_name,
            "settings": as_dict(core.config),
            "sweep": grid.axes,
            "signals": [{"name": t.name, "sha256": t.digest or None} for t in given],
            "max_loss_db": max_loss,
            **conclusions,
            "recordings": [each.facts() for each in replays.recordings],
            "figures": list(drawn),
        }
        keys = list(grid.axes) or [line.key for line in findings.lines]
        with report_folder(Path(folder), FILES, drawn, FILES[2]) as (html, table, tree):
            html.write_text(page, encoding="utf-8", errors="replace")
            with (
                table.open("w", encoding="utf-8", errors="replace", newline="") as rows,
                tree.open("w", encoding="utf-8") as records,
            ):
                write_results(rows, records, about, keys, runner.points(changes, signals))
    statuses = findings.tally.statuses
    return Study(
        **conclusions,
        points=statuses.total(),
        diverged=statuses["diverged"],
        refused=statuses["refused"],
        runs_computed=runner.computed,
        files=paths,
        figures=[Path(folder) / name for name in drawn],
    )


def _swept(
    runner: Runner, signals: Sequence[Trial], replays: Replays, grid: Grid, max_loss: float
) -> tuple[Findings, Iterable[Settings]]:
    points: Iterator[Point] = runner.points(chain([{}], grid), signals)
    base, tally = runnable(next(points)), Tally()
    shortest = base
    for point in points:
        tally.add(point.summary())
        shortest = min(shortest, point, key=lambda each: _length(each, max_loss))
    best, summary = tally.best, shortest.summary()
    lines = [line_through(runner, signals, grid, key, best.settings) for key in grid.axes if best]
    failure = None if summary.meets(max_loss) else failure_reason(shortest)
    advice = Advice(shortest, shortest.word_loss_db, signals, failure)
    doubts = _doubts(runner, signals, replays, base, advice, max_loss)
    return Findings(
        runner.core, base, base, lines, tally, max_loss, True, advice, replays, doubts
    ), grid


def _doubts(
    runner: Runner,
    signals: Sequence[Trial],
    replays: Replays,
    base: Point,
    advice: Advice,
    max_loss: float,
) -> list[str]:
    doubts = [
        *replays.warnings(),
        *idle_notes(runner.core, base),
        *allowance_notes(advice.signals, max_loss),
    ]
    if advice.point.core and not advice.failure:
        doubts += undemanding_notes(runner, signals, advice.point.core, max_loss)
    return doubts


def _length(point: Point, max_loss: float) -> tuple[float, float]:
    """Orders points by their words' bits, and those that lose too much last."""
    summary = point.summary()
    if point.core is None or not summary.meets(max_loss):
        return math.inf, 0
    words = words_in_use(point.core.config).values()
    return sum(form.width for form in words), -summary.quality_db


def _narrowing(
    runner: Runner, signals: Sequence[Trial], replays: Replays, _: Grid, max_loss: float
) -> tuple[Findings, Iterable[Settings]]:
    base, tally = runnable(runner.point({}, signals)), Tally()
    evaluator, centre, costs = Evaluator(runner, signals, max_loss), base, {}
    if not base.summary().meets(max_loss):
        # Beside a word that is too short, all others would seem to have bits to spare.
        cure = starting_formats(evaluator, runner.core)
        before, after = evaluator.outcomes([runner.core, cure.core])
        if is_cured(before.loss_db, after.loss_db, max_loss):
            centre, costs = evaluator.point(cure.core), cure.costs_db
    lines = narrowing_lines(runner, signals, centre, max_loss)
    advice = advise(runner, signals, with_allowances(runner, replays.unseen(), max_loss), max_loss)
    narrowed = (point for line in lines for point in reversed(line.points))
    every = (base.summary(), centre.summary(), *narrowed, advice.point.summary())
    points = {point.label: point for point in every}.values()
    for point in points:
        tally.add(point)
    doubts = _doubts(runner, signals, replays, base, advice, max_loss)
    findings = Findings(
        runner.core, base, centre, lines, tally, max_loss, False, advice, replays, doubts, costs
    )
    return findings, [point.settings for point in points]
