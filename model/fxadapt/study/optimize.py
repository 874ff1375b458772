"""The cheapest word lengths that keep the quality, confirmed on other signals and in a soak run."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from fxadapt.errors import InputError
from fxadapt.frame.core import Core
from fxadapt.frame.settings import as_toml
from fxadapt.io.output import write_text
from fxadapt.study.point import Point
from fxadapt.study.price import Cost, Pricing
from fxadapt.study.runner import Progress, open_runner
from fxadapt.study.search import Judge, Search, generous, widened
from fxadapt.study.soak import soak
from fxadapt.study.soak_checks import SoakReport
from fxadapt.study.sweep import check_max_loss, check_outputs, runnable
from fxadapt.study.trials import MIN_SAMPLES, Scenes, Trial, named, part, trials
from fxadapt.study.words import grown_towards, inner_words, word_bits

SOAK_SAMPLES = 2_000_000
MAX_HEADROOM = 16
# Bits that all words get back, one step after another, while a confirmation fails.
_RETREATS = (1, 2, 4, 8)
_QUIETER_DB = 12

Note = Callable[[str], object]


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


def optimize(
    core: Core[Any],
    file: str | Path | None = None,
    *,
    max_loss: float = 0.5,
    cost: Pricing = word_bits,
    scenes: Scenes | None = None,
    confirm: Scenes | None = None,
    seeds: int | None = None,
    samples: int | None = None,
    headroom: int = 2,
    soak_samples: int = SOAK_SAMPLES,
    resume: str | Path | None = None,
    jobs: int | None = None,
    scheduler: str | None = None,
    progress: Progress | None = None,
    note: Note = lambda _: None,
) -> Optimum:
    """Search on `scenes` for the formats of least `cost` that lose at most `max_loss` dB against
    float, and store the settings in `file`.

    They are confirmed on `confirm`; without it, on other seeds or on the last third of `scenes`,
    which the search then does not see. Each word keeps `headroom` integer bits above its peak.
    """
    check_max_loss(max_loss)
    if not 0 <= headroom <= MAX_HEADROOM:
        raise InputError(f"headroom = {headroom} is outside 0 to {MAX_HEADROOM}")
    if soak_samples < 1:
        raise InputError("a soak takes at least 1 sample")
    if not inner_words(core.config):
        raise InputError(f"with these settings {core.config.core} has no inner word to shorten")
    searched, others = _split(core, scenes, confirm, seeds, samples)
    check_outputs([Path(path) for path in (file, resume) if path is not None])
    store = None if resume is None else Path(resume)
    with open_runner(core, store, jobs, scheduler, progress) as runner:
        judge, confirmer = Judge(runner, searched, max_loss), Judge(runner, others, max_loss)
        runnable(judge.point(core))
        start, search = generous(judge, core), Search(judge, cost, note)
        assert start.core is not None
        if not (given := start.summary()).meets(max_loss):
            failure = f"No formats lose at most {max_loss:g} dB: the best {_fault(start)}."
            return Optimum(
                start.core, failure, search.cost(start.core), given.loss_db, {}, None, []
            )
        judge.allow_for(start)
        confirmer.allow_for(runnable(confirmer.point(start.core)))
        cheapest = search.cheapest(start, headroom)
        checks = _Checks(judge, confirmer, search, start.core, soak_samples, note)
        found = checks.first_to_pass(cheapest)
    if given.float_db < 3 and core.adaptive:
        found.notes.append(
            f"Float's {core.quality_name} is only {given.float_db:.1f} dB on these signals, so "
            "they ask little of the words. Check the settings, or search on other signals."
        )
    if file is not None and found.failure is None:
        write_text(file, as_toml(found.core.config))
    return found


def uniform(core: Core[Any], bits: int = 32) -> Core[Any]:
    """Every inner word as near to `bits` as the core allows, by its fractional bits."""
    for name in 2 * list(inner_words(core.config)):
        core = grown_towards(core, name, frac=bits - inner_words(core.config)[name].width)
    return core


def fixed_bits(core: Core[Any], cost: Pricing) -> int:
    """About how many stored bits no inner word governs: samples, exact sums, microcode.

    It is what would be left if the words shrank to nothing as they do by their first eighth,
    and never more than is left with the shortest words that the core takes.
    """
    wide = narrow = least = uniform(core)
    for name, form in inner_words(wide.config).items():
        narrow = grown_towards(narrow, name, frac=-round(form.width / 8))
        least = grown_towards(least, name, frac=-form.width)
        least = grown_towards(least, name, integer=-form.width)
    before, after = (word_bits(each.config).stored_bits for each in (wide, narrow))
    total = cost(wide.config).stored_bits
    saved = total - cost(narrow.config).stored_bits
    left = total - round(saved * before / max(before - after, 1))
    return max(min(left, cost(least.config).stored_bits), 0)


def _split(
    core: Core[Any],
    scenes: Scenes | None,
    confirm: Scenes | None,
    seeds: int | None,
    samples: int | None,
) -> tuple[list[Trial], list[Trial]]:
    """The trials to search on, and those to confirm on."""
    whole = trials(core, scenes, seeds, samples)
    if confirm is not None:
        others = trials(core, confirm, 1, samples)
        if {trial.digest for trial in others} & {trial.digest for trial in whole}:
            raise InputError("the signals to confirm on are those to search on; give others")
        return whole + _quieter(core, scenes, samples), others
    if scenes is None:
        return whole, trials(core, None, max(len(whole), 2), samples, first=len(whole))
    firsts, others_by_name = {}, {}
    for name, scene in named(scenes).items():
        scene = part(scene, 0, samples)
        if (cut := 2 * len(scene.inputs) // 3) < 2 * MIN_SAMPLES:
            raise InputError(f"{name}: {len(scene.inputs)} samples are too few to keep some back")
        firsts[f"{name}, first two thirds"] = part(scene, 0, cut)
        others_by_name[f"{name}, last third"] = part(scene, cut, None)
        others_by_name[f"{name}, whole"] = scene
    searched = trials(core, firsts, seeds, None) + _quieter(core, firsts, None)
    return searched, trials(core, others_by_name, 1, None)


def _quieter(core: Core[Any], scenes: Scenes | None, samples: int | None) -> list[Trial]:
    """The user's signals at a lower level, since another talker is weaker in some band."""
    if scenes is None or not core.adaptive:
        return []
    gain = 10 ** (-_QUIETER_DB / 20)
    softer = {
        f"{name}, {_QUIETER_DB} dB quieter": replace(
            scene,
            inputs=gain * np.asarray(scene.inputs),
            ideal=None if scene.ideal is None else gain * scene.ideal,
        )
        for name, scene in named(scenes).items()
    }
    return trials(core, softer, 1, samples)


class _Checks:
    """These only pass or fail formats. What is tried next does not depend on the other signals."""

    def __init__(
        self,
        judge: Judge,
        confirmer: Judge,
        search: Search,
        start: Core[Any],
        soak_samples: int,
        note: Note,
    ) -> None:
        self._judge, self._confirmer, self._search = judge, confirmer, search
        self._start, self._soak_samples, self._note = start, soak_samples, note
        self._soaks: dict[Any, SoakReport] = {}
        # The words that overflowed in a soak run that failed.
        self._overflowed: set[str] = set()

    def first_to_pass(self, cheapest: list[Core[Any]]) -> Optimum:
        notes: list[str] = []
        tried = set()
        # Each comes up twice, as its own soak run may show which ranges it needs.
        for core in (self._with_ranges(c) for c in self._candidates(cheapest) for _ in range(2)):
            if core.config in tried:
                continue
            tried.add(core.config)
            found = self._checked(core)
            if found.failure is None:
                return replace(found, notes=notes[:1] + found.notes)
            self._note(f"These formats {found.failure}; trying longer ones.")
            notes.append(f"Shorter formats were set aside: they {found.failure}.")
        failure = f"No formats could be confirmed: even the longest tried {found.failure}."
        return replace(found, failure=failure)

    def _candidates(self, found: list[Core[Any]]) -> Iterator[Core[Any]]:
        yield from found
        cheapest = found[-1]
        yield self._search.padded(self._search.padded(cheapest, 1), 1, "integer")
        for bits in _RETREATS:
            yield self._towards_start(cheapest, bits)
        yield self._start
        yield widened(self._start, 1, 4)

    def _towards_start(self, core: Core[Any], bits: int) -> Core[Any]:
        for name, form in inner_words(core.config).items():
            full = inner_words(self._start.config)[name]
            integer = max(min(bits // 2, full.integer - form.integer), 0)
            frac = max(min(bits, full.frac - form.frac), 0)
            core = grown_towards(core, name, integer=integer, frac=frac)
        return core

    def _with_ranges(self, core: Core[Any]) -> Core[Any]:
        """With the integer bits back in the words that overflowed."""
        now, full = inner_words(core.config), inner_words(self._start.config)
        lost = {name: max(full[name].integer - now[name].integer, 0) for name in now}
        return widened(core, {name: lost[name] for name in now if name in self._overflowed})

    def _checked(self, core: Core[Any]) -> Optimum:
        self._note("Confirming on other signals.")
        searched, other = self._judge.point(core), self._confirmer.point(core)
        losses = {run.signal: run.loss_db for run in other.runs}
        loss, cost = searched.summary().loss_db, self._search.cost(core)
        found = Optimum(core, None, cost, loss, losses, None, [])
        if not self._judge.accepts(searched):
            return replace(found, failure=_fault(searched, self._judge.limit))
        if not self._confirmer.accepts(other):
            return replace(found, failure=f"{_fault(other, self._judge.limit)} on other signals")
        if not core.adaptive:
            return found
        soaked = self._soaked(core)
        found = replace(found, soak=soaked)
        if not soaked.divergences:
            return found
        if soaked.divergences <= (own := self._soaked(self._start).divergences):
            text = f"The soak run diverges {own} times with generous words too; see `fxadapt soak`."
            return replace(found, notes=[text])
        self._overflowed |= {name for name, count in soaked.saturations.items() if count}
        return replace(found, failure=f"diverge in a soak run ({soaked.events[0].passage})")

    def _soaked(self, core: Core[Any]) -> SoakReport:
        if core.config not in self._soaks:
            self._note(f"Soak run of {self._soak_samples:,} samples.")
            self._soaks[core.config] = soak(core, self._soak_samples)
        return self._soaks[core.config]


def _fault(point: Point, limit: float = -math.inf) -> str:
    """What is wrong with some formats, as a plural verb phrase."""
    summary = point.summary()
    if summary.refusal:
        return f"cannot be run ({summary.refusal})"
    if summary.status == "muted":
        return "round the output to zero"
    if summary.status == "diverged" and not summary.float_diverged:
        return "diverge"
    if math.isnan(summary.loss_db):
        return "cannot be compared, as float diverges"
    return "learn too slowly" if summary.loss_db <= limit else f"lose {summary.loss_db:.3g} dB"
