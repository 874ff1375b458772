"""The formats that a study recommends: all words at once, and run that way."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

from fxadapt.frame.settings import differences
from fxadapt.study.jobs.point import Point, worst
from fxadapt.study.jobs.runner import Runner
from fxadapt.study.optimize.confirm import Confirmation, failure_reason
from fxadapt.study.optimize.search import Evaluator, Search, starting_formats
from fxadapt.study.trials import Trial
from fxadapt.study.words import word_bits


@dataclass(frozen=True)
class Advice:
    """With a `failure`, a plural verb phrase, `point` is the nearest miss."""

    point: Point
    # The worst on any signal, those of the confirmation included.
    loss_db: float
    signals: Sequence[Trial]
    failure: str | None = None


def advise(
    runner: Runner, signals: Sequence[Trial], unseen: Sequence[Trial], max_loss: float
) -> Advice:
    """Only fractional bits are taken away: a word's range needs the soak run of `optimize`."""
    evaluator = Evaluator(runner, signals, max_loss)
    confirmer = Evaluator(runner, unseen or signals, max_loss)
    start = evaluator.point(starting_formats(evaluator, runner.core).core)
    every = [*signals, *unseen]
    assert start.core is not None
    if not start.summary().meets(max_loss):
        return Advice(start, start.word_loss_db, every, failure_reason(start))
    evaluator.allow_for(start)
    confirmer.allow_for(confirmer.point(start.core))
    search = Search(evaluator, word_bits)
    found = Confirmation(search, confirmer, start.core).first_to_pass([search.shortened(start)])
    changes = differences(found.core.config, runner.core.config)
    loss = worst([found.loss_db, *found.confirmed_db.values()])
    return Advice(runner.point(changes, signals), loss, every, found.failure)
