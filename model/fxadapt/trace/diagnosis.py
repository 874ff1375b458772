"""Which word costs most, how, from when, and what cures it."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from fxadapt.frame.core import Core
from fxadapt.frame.settings import differences
from fxadapt.study.cure import Cure, End, find_cure, is_cured, shortest_cure
from fxadapt.study.jobs.point import LEAST_QUALITY_DB, NEGLIGIBLE_DB
from fxadapt.trace.comparison import Comparison, Judge
from fxadapt.trace.words import WordTrace

OVERFLOW, NOISE, BIAS, STALL, GROWTH = "overflow", "noise", "bias", "stall", "growth"
# The share of a word's values, or of a loss, that makes a cause the main one.
_MOST = 0.5
# What a start must lose more than the rest to be mentioned.
_WORSE_DB = 1.0
_UNBIASED = "half-even"


@dataclass(frozen=True)
class Diagnosis:
    sentence: str
    blamed: str | None = None
    how: str | None = None
    from_sample: int | None = None
    # The settings that cure it, and the loss with them.
    cure: dict[str, str] = field(default_factory=dict)
    cured_loss_db: float = math.nan
    # What each word that is too short loses while all others are ample.
    costs_db: dict[str, float] = field(default_factory=dict)


def diagnose(
    core: Core[Any], judge: Judge, words: dict[str, WordTrace], rate: float, limit: float
) -> Diagnosis:
    given = judge.compared(core)
    start, diverged = _onset(given, limit), given.fixed.diverged_at
    # An error grows for a while before it makes the output loud.
    start = start if diverged is None else min(start, diverged)
    if (in_float := judge.free.diverged_at) is not None:
        fixed = "" if diverged is None else f"Fixed point diverges {_since(start, rate)}. "
        return Diagnosis(
            f"{fixed}Even float diverges {_since(in_float, rate)}, so the fault lies in the "
            "settings, and no word length cures it.",
            how=GROWTH,
            from_sample=in_float if diverged is None else start,
        )
    if not given.loss_db > limit:
        return Diagnosis(
            f"No word is to blame: fixed point is within {limit:g} dB of float, with a loss of "
            f"{given.loss_db:z.2f} dB."
        )
    if (cure := cure_of(core, judge, limit)) is None:
        what = f"loses {_amount(given.loss_db)}" if diverged is None else "diverges"
        return Diagnosis(
            f"Fixed point {what} {_since(start, rate)}, but lengthening the words does not cure "
            "that.",
            how=None if diverged is None else GROWTH,
            from_sample=start,
        )
    left = judge.compared(cure.core).loss_db
    goal = min(max(left, 0) + NEGLIGIBLE_DB, cure.goal_db)
    cure = shortest_cure(replace(cure, goal_db=max(goal, left)), judge)
    end, cured = next(iter(cure.costs_db)), judge.compared(cure.core)
    how, clause, first = _cause(cure, end, judge, words[end.word])
    start = start if first is None else first
    costs: dict[str, float] = {}
    for each, cost in cure.costs_db.items():
        costs.setdefault(each.word, cost)
    settings = {
        key: str(value) for key, value in differences(cure.core.config, core.config).items()
    }
    *first_ones, last = (f"`{key}={value}`" for key, value in settings.items())
    listed = f"{', '.join(first_ones)} and {last}" if first_ones else last
    share = "costs" if len(costs) == 1 else "costs most of"
    verb = "cures" if cured.loss_db <= limit else "lessens"
    sentence = (
        f"`{end.word}` {share} {_amount(given.loss_db)} {_since(start, rate)}, {clause}. Setting "
        f"{listed} {verb} that: the loss is then {cured.loss_db:z.2f} dB."
    )
    return Diagnosis(sentence, end.word, how, start, settings, cured.loss_db, costs)


def cure_of(core: Core[Any], judge: Judge, limit: float) -> Cure | None:
    """The first of its ends is to blame. None if no words are too short."""
    cure = find_cure(core, judge, limit, ports=True)
    before, after = (judge.compared(each).loss_db for each in (core, cure.core))
    return cure if cure.costs_db and is_cured(before, after, limit) else None


def remarks(core: Core[Any], judge: Judge, rate: float) -> Iterator[str]:
    """The figures behind the diagnosis, and what they do not show."""
    given = judge.compared(core)
    fixed, alike, free = (c.passages[given.worst] for c in (given.fixed, given.alike, judge.free))
    if math.isfinite(fixed.quality_db - free.quality_db) and math.isfinite(given.loss_db):
        subject = core.quality_name
        if len(given.fixed.passages) > 1:
            subject = f"In the worst passage, from {_time(fixed.starts[0], rate)}, {subject}"
        yield (
            f"{subject[0].upper()}{subject[1:]} is {fixed.quality_db:z.1f} dB in fixed point and "
            f"{free.quality_db:z.1f} dB in float."
        )
    if NEGLIGIBLE_DB <= given.loss_db - max(alike.quality_db - fixed.quality_db, 0) < math.inf:
        yield (
            "Those figures are for the second half. The loss is taken over the whole run, where "
            "it is greater."
        )
    elif given.start_loss_db >= max(given.loss_db, 0) + _WORSE_DB:
        yield f"The start is worse: over the whole run the loss is {given.start_loss_db:.1f} dB."
    if abs(share := free.quality_db - alike.quality_db) >= NEGLIGIBLE_DB:
        yield (
            "To measure the loss, float was made to use the model's regularisation. With its "
            f"own, float is {abs(share):.2f} dB {'better' if share > 0 else 'worse'}."
        )
    if given.log and given.log.rescues:
        yield given.log.summary(rate)
    if core.adaptive and max(each.quality_db for each in judge.free.passages) < LEAST_QUALITY_DB:
        yield (
            "Even float removes almost nothing here, so a small loss does not show that the "
            "words are long enough. Check the settings, or give other signals."
        )


def _cause(cure: Cure, end: End, judge: Judge, word: WordTrace) -> tuple[str, str, int | None]:
    """Its name, a clause that gives the evidence, and its first sample if that is known."""
    given, cured = judge.compared(cure.given), judge.compared(cure.core)
    if end.part == "integer":
        count = int(word.overflows.sum())
        overflows = f"because of {count:,} overflow{'s' * (count != 1)}"
        clause = overflows if count else "because its range is too small"
        return OVERFLOW, clause, word.first_overflow
    # With any other short word cured, so that this one's share shows.
    alone = end.with_bits(cure.core, end.bits(cure.given)) or cure.given
    if (rule := word.format.rounding) != _UNBIASED:
        rounded = alone.changed({f"formats.{end.word}.rounding": _UNBIASED})
        before, after = (judge.compared(each).loss_db for each in (alone, rounded))
        # Any change moves rescues, so a rule that leans only on ties is not blamed for them.
        if after < _MOST * before < math.inf and not (rule == "half-up" and given.rescues):
            clause = (
                f"because its `{rule}` rounding is biased (`{_UNBIASED}` loses {after:z.1f} dB)"
            )
            return BIAS, clause, None
    if given.rescues > 2 * cured.rescues:
        first = given.log.rescues[0].sample if given.log and not cured.rescues else None
        count = given.rescues
        return (
            GROWTH,
            f"because an error grows until the filter is rescued, {count:,} "
            f"time{'s' * (count != 1)}",
            first,
        )
    if given.fixed.diverged_at is not None:
        return GROWTH, "because an error grows until the filter diverges", None
    if word.zero_share >= _MOST:
        return STALL, f"because {word.zero_share:.0%} of its values round to zero", None
    if word.stalled >= _MOST:
        return (
            STALL,
            f"because its updates round to zero, so that {word.stalled:.0%} of its entries stop "
            "changing",
            None,
        )
    return NOISE, "because of rounding noise", None


def _onset(given: Comparison, limit: float) -> int:
    """The start of the stretch in which the loss is most steadily above the limit."""
    losses = np.nan_to_num(given.alike.removed_db - given.fixed.removed_db)
    # Each window has one vote at most, or a single burst would outweigh all the rest.
    votes = np.clip(losses - limit, -limit, limit) if limit else np.sign(losses)
    return given.fixed.start_of(votes)


def _amount(loss_db: float) -> str:
    return f"{loss_db:.1f} dB" if math.isfinite(loss_db) else "the whole output"


def _since(sample: int, rate: float) -> str:
    return f"from {_time(sample, rate)}" if sample else "from the start"


def _time(sample: float, rate: float) -> str:
    return f"{sample / rate:.3g} s (sample {int(sample):,})"
