"""Formats that a search found are confirmed on other signals and in a soak run."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import Any

from fxadapt.frame.config import Config
from fxadapt.frame.core import Core
from fxadapt.frame.cost import Cost
from fxadapt.study.cure import longer_ends, put_back
from fxadapt.study.jobs.point import Point
from fxadapt.study.optimize.search import Evaluator, Search
from fxadapt.study.soak.checks import SoakReport
from fxadapt.study.words import inner_words, longest, resized_clamped, widened

# Bits that all words get back, one step after another, while a confirmation fails.
_BACK_OFF_BITS = (1, 2, 4, 8)

Soak = Callable[[Config], SoakReport]


@dataclass(frozen=True)
class Optimum:
    """With a `failure`, `core` is the nearest miss and nothing was written."""

    core: Core[Any]
    failure: str | None
    cost: Cost
    # The worst loss on the signals searched on, and the loss on each of the others.
    loss_db: float
    confirmed_db: dict[str, float]
    soak: SoakReport | None
    notes: list[str]
    # Why uniform 32-bit words will not do, or None if they meet the limit; and their worst loss.
    uniform_failure: str | None = None
    uniform_loss_db: float = math.nan
    # What float gains by its regulariser's own decisions, where that is largest in size.
    regulariser_db: float = 0.0


class Confirmation:
    """These only pass or fail formats. What is tried next does not depend on the other signals."""

    def __init__(
        self, search: Search, confirmer: Evaluator, start: Core[Any], soak: Soak | None = None
    ) -> None:
        self._search, self._evaluator, self._confirmer = search, search.evaluator, confirmer
        self._start, self._soak = start, soak
        # The words that overflowed in a soak run that failed.
        self._overflowed: set[str] = set()

    def first_to_pass(self, cheapest: list[Core[Any]]) -> Optimum:
        """Or else the longest formats tried, with their `failure`."""
        notes: list[str] = []
        tried = set()
        # Each comes up twice, as its own soak run may show which ranges it needs.
        for core in (self._with_ranges(c) for c in self._candidates(cheapest) for _ in range(2)):
            if core.config in tried:
                continue
            tried.add(core.config)
            self._search.note("Confirming on other signals.")
            found = self.checked(core)
            if found.failure is None:
                found = self._without_idle_bits(found)
                return replace(found, notes=notes[:1] + found.notes)
            self._search.note(f"These formats {found.failure}; trying longer ones.")
            notes.append(f"Shorter formats were rejected: they {found.failure}.")
        return found

    def _without_idle_bits(self, found: Optimum) -> Optimum:
        """The last candidates lengthen every word, and most of that does not help."""
        if found.core.config not in [each.config for each in self._longer_than_start()]:
            return found
        ends = longer_ends(found.core, self._start)
        core = put_back(
            found.core, self._start, ends, lambda c: not self.checked(c, soaking=False).failure
        )
        shorter = self.checked(core)
        return found if shorter.failure else shorter

    def _candidates(self, found: list[Core[Any]]) -> Iterator[Core[Any]]:
        yield from found
        cheapest = found[-1]
        yield self._search.padded(self._search.padded(cheapest, 1), 1, "integer")
        for bits in _BACK_OFF_BITS:
            yield self._backed_off(cheapest, bits)
        yield self._start
        yield from self._longer_than_start()

    def _longer_than_start(self) -> Iterator[Core[Any]]:
        yield widened(self._start, 1, 4)
        if self._confirmer.has_replays:
            yield longest(self._start)

    def _backed_off(self, core: Core[Any], bits: int) -> Core[Any]:
        for name, form in inner_words(core.config).items():
            full = inner_words(self._start.config)[name]
            integer = max(min(bits // 2, full.integer - form.integer), 0)
            frac = max(min(bits, full.frac - form.frac), 0)
            core = resized_clamped(core, name, integer=integer, frac=frac)
        return core

    def _with_ranges(self, core: Core[Any]) -> Core[Any]:
        """With the integer bits back in the words that overflowed."""
        now, full = inner_words(core.config), inner_words(self._start.config)
        lost = {name: max(full[name].integer - now[name].integer, 0) for name in now}
        return widened(core, {name: lost[name] for name in now if name in self._overflowed})

    def checked(self, core: Core[Any], *, soaking: bool = True) -> Optimum:
        searched, other = self._evaluator.point(core), self._confirmer.point(core)
        losses = {run.signal: run.word_loss_db for run in other.runs}
        loss, cost = searched.word_loss_db, self._search.cost(core)
        share = max(searched.regulariser_db, other.regulariser_db, key=abs)
        found = Optimum(core, None, cost, loss, losses, None, [], regulariser_db=share)
        if not self._evaluator.accepts(searched):
            return replace(found, failure=failure_reason(searched, self._evaluator.limit))
        if not self._confirmer.accepts(other):
            return replace(found, failure=failure_reason(other, self._evaluator.limit))
        if not (soaking and core.adaptive and self._soak):
            return found
        soaked = self._soak(core.config)
        found = replace(found, soak=soaked)
        if not soaked.divergences:
            return found
        if soaked.divergences <= (own := self._soak(self._start.config).divergences):
            text = (
                f"The soak run diverges {own} times with much longer words too; see `fxadapt soak`."
            )
            return replace(found, notes=[text])
        self._overflowed |= {name for name, count in soaked.saturations.items() if count}
        return replace(found, failure=f"diverge in a soak run ({soaked.events[0].passage})")


def failure_reason(point: Point, limit: float = -math.inf) -> str:
    """What is wrong with some formats, as a plural verb phrase."""
    summary = point.summary()
    if summary.refusal:
        return f"cannot be run ({summary.refusal})"
    if summary.status == "muted":
        return "round the output to zero"
    if summary.status == "diverged" and not summary.float_diverged:
        return f"diverge on {next(r.signal for r in point.runs if r.status == 'diverged')}"
    if math.isnan(summary.loss_db):
        return "cannot be compared, as float diverges"
    if summary.loss_db <= limit:
        return "learn too slowly"
    run = max(point.runs, key=lambda each: each.net_loss_db)
    return f"lose {run.word_loss_db:.3g} dB on {run.signal}"
