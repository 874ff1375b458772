"""Sentences on what a loss does not show, which `study` and `optimize` share."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import Any

from fxadapt.frame.core import Core
from fxadapt.study.cure import longer_ends
from fxadapt.study.jobs.point import LEAST_QUALITY_DB, NEGLIGIBLE_DB, Point, RunPair
from fxadapt.study.jobs.runner import Runner
from fxadapt.study.optimize.confirm import failure_reason
from fxadapt.study.optimize.search import Evaluator
from fxadapt.study.trials import Trial, trials


def shows_no_loss(run: RunPair) -> bool:
    return run.reference.quality_db < LEAST_QUALITY_DB


def idle_notes(core: Core[Any], point: Point) -> Iterator[str]:
    """For given signals on which even float does next to nothing."""
    if idle := [run for run in point.at_floor("").runs if shows_no_loss(run)]:
        run = min(idle, key=lambda each: each.reference.quality_db)
        rest = "The replays decide." if any(each.floor for each in point.runs) else ""
        yield (
            f"Float's {core.quality_name} is only {run.reference.quality_db:z.1f} dB on "
            f"{run.signal}, so a small loss there does not show that the words are long enough. "
            + (rest or "Check the settings, or give other signals.")
        )


def undemanding_notes(
    runner: Runner, signals: Sequence[Trial], chosen: Core[Any], limit: float
) -> Iterator[str]:
    """A faint signal or a tone is content with words that would spoil any other. Replays see to
    that for a canceller. For other signals without a truth, the core's own scene is asked too."""
    if any(trial.scene is None or trial.scene.ideal is not None for trial in signals):
        return
    given, point = Evaluator(runner, trials(chosen, None, 1, None), limit).points(
        [runner.core, chosen]
    )
    own = given.word_loss_db if given.word_loss_db > 0 else 0.0
    if not (given.refusal or point.refusal or point.summary().meets(own + limit)):
        yield (
            "Other signals may need longer words than these do: the formats "
            f"{failure_reason(point)}. Use them only for signals like yours, or add louder and "
            "more varied ones."
        )


def regulariser_notes(point: Point) -> Iterator[str]:
    run = max(point.runs, key=lambda each: abs(each.regulariser_db))
    if abs(share := run.regulariser_db) >= NEGLIGIBLE_DB:
        yield (
            f"The automatic regularisation makes float {abs(share):.2f} dB "
            f"{'better' if share > 0 else 'worse'} on {run.signal}. No word length changes that, "
            "so it is not counted as a loss."
        )


def lengthening_notes(chosen: Core[Any], given: Core[Any]) -> Iterator[str]:
    before, after = (each.config.formats.named() for each in (given, chosen))
    words = dict.fromkeys(end.word for end in longer_ends(chosen, given))
    if more := [(w, n) for w in words if (n := after[w].width - before[w].width) > 0]:
        listed = ", ".join(f"`{word}` by {n} bit{'s' * (n != 1)}" for word, n in more)
        yield (
            f"These are longer than you gave them, which can take more DSP blocks or RAM: {listed}."
        )
