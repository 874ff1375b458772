"""From settings to finished points, through the store and the workers."""

from __future__ import annotations

import json
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import closing, contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any, TypeVar

from fxadapt.errors import InputError
from fxadapt.frame.core import Core
from fxadapt.study.jobs.measure import Measure, StudyJob
from fxadapt.study.jobs.point import Point, RunPair
from fxadapt.study.jobs.store import ResumeDatabase
from fxadapt.study.jobs.workers import Workers, open_workers
from fxadapt.study.keys import Settings, applied
from fxadapt.study.trials import Trial
from fxadapt.study.words import at_least_default

Tag = TypeVar("Tag")
Progress = Callable[[int], object]


class Runner:
    """Results come in the order asked for, and only a few are in memory at a time."""

    def __init__(
        self, core: Core[Any], store: ResumeDatabase, workers: Workers, progress: Progress | None
    ) -> None:
        self.core, self._store, self._workers, self._progress = core, store, workers, progress
        # A reference may take a least delta from a word's last place, which must not hide its loss.
        self._float_formats = at_least_default(core).config.formats
        self._running: set[str] = set()
        # The runs that were not in the store.
        self.computed = 0

    def points(self, changes: Iterable[Settings], trials: Sequence[Trial]) -> Iterator[Point]:
        for point, found in self._measured(self._plan(each, trials) for each in changes):
            refusal = next((each.refusal for each in found if each.refusal), point.refusal)
            if refusal:
                yield replace(point, refusal=refusal)
            else:
                pairs = zip(trials, found[1::2], found[0::2], strict=False)
                runs = [
                    RunPair(t.name, a, b, t.floor, t.allowance_db, t.word_allowance_db)
                    for t, a, b in pairs
                ]
                yield replace(point, runs=runs)

    def point(self, settings: Settings, trials: Sequence[Trial]) -> Point:
        (point,) = self.points([settings], trials)
        return point

    def predictions(
        self, changes: Iterable[Settings], trials: Sequence[Trial]
    ) -> list[list[Measure]]:
        """For each point what theory expects of each trial, or nothing if the core has none."""
        plans = (self._plan(each, trials) for each in changes)
        if type(self.core).prediction is Core.prediction:
            return [[] for _ in plans]
        wanted = ((None, [replace(job, engine="theory") for job in jobs[::2]]) for _, jobs in plans)
        return [[each for each in found if not each.refusal] for _, found in self._measured(wanted)]

    def _plan(self, settings: Settings, trials: Sequence[Trial]) -> tuple[Point, list[StudyJob]]:
        try:
            core = applied(self.core, settings)
        except InputError as error:
            return Point(settings, None, refusal=str(error)), []
        # Points that differ only in formats share one float run, which the formats cannot spoil.
        try:
            baseline = type(core)(replace(core.config, formats=self._float_formats))
        except InputError:
            baseline = core
        jobs = []
        for trial in trials:
            jobs.append(StudyJob("float", baseline, baseline, trial))
            jobs.append(StudyJob("model", core, baseline, trial))
        return Point(settings, core), jobs

    def _measured(
        self, plans: Iterable[tuple[Tag, list[StudyJob]]]
    ) -> Iterator[tuple[Tag, list[Measure]]]:
        waiting: deque[tuple[Tag, list[str]]] = deque()
        for tag, jobs in plans:
            waiting.append((tag, [self._start(job) for job in jobs]))
            # Some way ahead, so that one slow point does not leave the workers idle.
            yield from self._finish(waiting, keep=4 * self._workers.queue_depth)
        yield from self._finish(waiting, keep=0)

    def _start(self, job: StudyJob) -> str:
        key = job.key()
        if key not in self._running and self._store.get(key) is None:
            while len(self._running) >= self._workers.queue_depth:
                self._collect()
            self._running.add(key)
            self._workers.submit(key, job)
        return key

    def _finish(
        self, waiting: deque[tuple[Tag, list[str]]], keep: int
    ) -> Iterator[tuple[Tag, list[Measure]]]:
        while waiting:
            if self._running.isdisjoint(waiting[0][1]):
                tag, keys = waiting.popleft()
                yield tag, [Measure(**json.loads(self._store.get(key) or "")) for key in keys]
            elif len(waiting) > keep:
                self._collect()
            else:
                return

    def _collect(self) -> None:
        key, result = self._workers.next_result()
        self._store.put(key, result)
        self._running.remove(key)
        self.computed += 1
        if self._progress is not None:
            self._progress(1)


@contextmanager
def open_runner(
    core: Core[Any],
    store: Path | None,
    jobs: int | None,
    scheduler: str | None,
    progress: Progress | None,
    trials: Iterable[Trial] = (),
) -> Iterator[Runner]:
    with (
        closing(open_workers(jobs, scheduler, trials)) as workers,
        closing(ResumeDatabase(store)) as opened,
    ):
        yield Runner(core, opened, workers, progress)
