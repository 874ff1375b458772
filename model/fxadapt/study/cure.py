"""Which words are too short, found by experiment.

Ranges cannot show a missing fractional bit, and lengthening one word shows nothing while another
is short too. So all words grow until the loss is gone, and then each is put back as it was.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Collection, Iterable, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

from fxadapt.frame.core import Core
from fxadapt.study.words import GROWTH, GROWTHS, at_least_default, resized, widened, words_in_use

# Losses that differ by less are taken to be equal.
_SAME_DB = 0.01
# The most that a cure may leave of a loss.
_MOST_LEFT_DB = 6.0


class End(NamedTuple):
    """The `integer` or the `frac` bits of a word."""

    word: str
    part: str

    def bits(self, core: Core[Any]) -> int:
        return int(getattr(core.config.formats.named()[self.word], self.part))

    def with_bits(self, core: Core[Any], bits: int) -> Core[Any] | None:
        return resized(core, self.word, **{self.part: bits - self.bits(core)})


class Outcome(NamedTuple):
    """Of some formats. The loss of a filter that fails outright is infinite."""

    loss_db: float
    overflowing: Collection[str] = ()


Judge = Callable[[Sequence[Core[Any]]], list[Outcome]]


@dataclass(frozen=True)
class Cure:
    """`core` is `given` with only those words longer that have to be, if the loss is to stay
    within `goal_db`. That is the loss asked for, or else the least that any formats reached."""

    given: Core[Any]
    core: Core[Any]
    goal_db: float
    # For each end that is longer, what it loses as given while all others are ample; worst first.
    costs_db: dict[End, float] = field(default_factory=dict)


def find_cure(core: Core[Any], judge: Judge, wanted_db: float, *, ports: bool = False) -> Cure:
    """With `ports`, a port's word may grow to its default length too."""
    (best,) = (latest,) = judge([core])
    ample = tried = core
    for step in range(GROWTHS + 1):
        if best.loss_db <= wanted_db:
            break
        if step:
            tried = widened(tried, dict.fromkeys(latest.overflowing, 2), GROWTH)
        else:
            tried = at_least_default(core, ports=ports)
        (latest,) = judge([tried])
        if latest.loss_db < best.loss_db - _SAME_DB:
            ample, best = tried, latest
    goal = wanted_db if best.loss_db <= wanted_db else best.loss_db + _SAME_DB
    ends = longer_ends(ample, core)
    alone = _losses(judge, [end.with_bits(ample, end.bits(core)) for end in ends])
    # An end that the core does not take back by itself comes last.
    costs = {end: loss - best.loss_db for end, loss in zip(ends, alone, strict=True)}
    order = sorted(ends, key=lambda end: (math.isnan(costs[end]), costs[end]))
    cured = put_back(ample, core, order, lambda each: judge([each])[0].loss_db <= goal)
    needed = {end: costs[end] for end in order[::-1] if end in longer_ends(cured, core)}
    ranked = sorted(needed.items(), key=lambda pair: math.isnan(pair[1]))
    return Cure(core, cured, goal, dict(ranked))


def shortest_cure(cure: Cure, judge: Judge) -> Cure:
    """With the fewest bits at each end that keep its goal, by bisection."""
    core = cure.core
    for end in cure.costs_db:
        bad = end.bits(cure.given)
        while end.bits(core) - bad > 1:
            middle = (end.bits(core) + bad) // 2
            tried = end.with_bits(core, middle)
            if tried is not None and judge([tried])[0].loss_db <= cure.goal_db:
                core = tried
            else:
                bad = middle
    return replace(cure, core=core)


def is_cured(before_db: float, after_db: float, limit_db: float) -> bool:
    """Longer words win some of any loss back by chance, even of a filter that still breaks down."""
    return after_db <= max(limit_db, min(before_db / 2, _MOST_LEFT_DB))


def longer_ends(core: Core[Any], given: Core[Any]) -> list[End]:
    ends = (End(word, part) for word in words_in_use(core.config) for part in ("integer", "frac"))
    return [end for end in ends if end.bits(core) > end.bits(given)]


def put_back(
    core: Core[Any], given: Core[Any], ends: Iterable[End], will_do: Callable[[Core[Any]], bool]
) -> Core[Any]:
    """With each of `ends` in turn as it is in `given`, where the result will still do."""
    for end in ends:
        tried = end.with_bits(core, end.bits(given))
        if tried is not None and will_do(tried):
            core = tried
    return core


def _losses(judge: Judge, cores: Sequence[Core[Any] | None]) -> list[float]:
    outcomes = iter(judge([core for core in cores if core is not None]))
    return [math.nan if core is None else next(outcomes).loss_db for core in cores]
