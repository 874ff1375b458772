"""The cheapest word lengths that keep the quality, confirmed on other signals and in a soak run."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cache
from pathlib import Path
from typing import Any

from fxadapt.arguments import checking_kinds
from fxadapt.errors import InputError, ToolError
from fxadapt.frame.config import Config
from fxadapt.frame.core import Core
from fxadapt.frame.cost import CostFunction, Synthesis
from fxadapt.frame.settings import as_toml
from fxadapt.io.output import write_text
from fxadapt.io.tools import Note, quiet
from fxadapt.study.jobs.point import Point, check_max_loss, runnable, worst
from fxadapt.study.jobs.runner import Progress, open_runner
from fxadapt.study.jobs.store import check_outputs
from fxadapt.study.optimize.confirm import Confirmation, Optimum, Soak, failure_reason
from fxadapt.study.optimize.doubts import (
    idle_notes,
    lengthening_notes,
    regulariser_notes,
    shows_no_loss,
    undemanding_notes,
)
from fxadapt.study.optimize.search import Evaluator, Search, starting_formats, with_allowances
from fxadapt.study.replay import allowance_notes, fit_recordings
from fxadapt.study.soak import soak
from fxadapt.study.soak.checks import SoakReport
from fxadapt.study.trials import CLEAN, MIN_SAMPLES, Scenes, Trial, named, part, telling, trials
from fxadapt.study.words import inner_words, resized_clamped, word_bits

SOAK_SAMPLES = 2_000_000
MAX_HEADROOM = 16
_QUIETER_DB, _NOISY_DB = 12, 30


@checking_kinds
def optimize(
    core: Core[Any],
    file: str | Path | None = None,
    *,
    max_loss: float = 0.5,
    cost: CostFunction = word_bits,
    scenes: Scenes | None = None,
    confirm: Scenes | None = None,
    seeds: int | None = None,
    samples: int | None = None,
    headroom: int = 2,
    soak_samples: int = SOAK_SAMPLES,
    synthesis: Synthesis | None = None,
    resume: str | Path | None = None,
    jobs: int | None = None,
    scheduler: str | None = None,
    progress: Progress | None = None,
    note: Note = quiet,
) -> Optimum:
    """Search for the cheapest formats that keep the quality, as `fxadapt optimize` does.

    `scenes`, `seeds`, `samples`, `jobs`, `scheduler` and `progress` are as in `study`.

    Args:
        core: The core, with the settings to start from.
        file: The settings file to write.
        max_loss: The loss in dB against float that you accept.
        cost: The function of the settings to minimise. By default, the sum of the word lengths.
        confirm: Signals on which to check the result. Without them it is checked on other seeds, or
            on the last third of `scenes`, which the search then does not see.
        headroom: The integer bits to keep above each word's largest value.
        soak_samples: The length of the soak run that tests the result.
        synthesis: A function that counts LUTs. If 32-bit words meet the limit, the result then
            takes no more LUTs than they do. It never takes more DSP blocks.
        resume: A file that keeps the finished runs.
        note: Called with a sentence at each step of the search.
    """
    check_max_loss(max_loss)
    if not 0 <= headroom <= MAX_HEADROOM:
        raise InputError(f"headroom = {headroom} is outside 0 to {MAX_HEADROOM}")
    if soak_samples < 1:
        raise InputError("a soak takes at least 1 sample")
    if not inner_words(core.config):
        raise InputError(f"with these settings {core.config.core} has no internal word to shorten")
    scenes, confirm = (telling(core, each, samples) for each in (scenes, confirm))
    searched, others = _split(core, scenes, confirm, seeds, samples)
    check_outputs([Path(path) for path in (file, resume) if path is not None])
    replays, more = (
        fit_recordings(core, [] if each is None else trials(core, each, 1, samples), samples)
        for each in (scenes, confirm)
    )
    if replays.recordings:
        # A quiet floor tests nothing that the cleaner one does not, but loud noise needs range.
        noisy = any(each.path and each.path.noise_db < _NOISY_DB for each in replays.recordings)
        for trial in replays.trials():
            (searched if noisy or trial.floor == CLEAN else others).append(trial)
        others += replays.unseen()
    else:
        searched += _quieter(core, searched)
    others += more.trials(other=False)

    @cache
    def soaked(config: Config) -> SoakReport:
        note(f"Soak run of {soak_samples:,} samples.")
        return soak(type(core)(config), soak_samples)

    store = None if resume is None else Path(resume)
    with open_runner(core, store, jobs, scheduler, progress) as runner:
        searched, others = (with_allowances(runner, each, max_loss) for each in (searched, others))
        evaluator, confirmer = (Evaluator(runner, each, max_loss) for each in (searched, others))
        every = Evaluator(runner, searched + others, max_loss)
        given = runnable(every.point(core))
        # Before the long wait, as the user may rather give other signals or settings.
        doubts = [*replays.warnings(), *more.warnings(), *idle_notes(core, given)]
        for text in doubts:
            note(text)
        search = Search(evaluator, cost, note)
        found = _Optimiser(search, confirmer, headroom, soaked, synthesis).best(core)
        found.notes.extend(doubts + allowance_notes(every.trials, max_loss))
        if not found.failure:
            found.notes.extend(undemanding_notes(runner, searched, found.core, max_loss))
            found.notes.extend(_remarks(every.point(found.core), core))
    if replays.recordings:
        idle = {run.signal for run in given.at_floor("").runs if shows_no_loss(run)}
        shown = {name: loss for name, loss in found.confirmed_db.items() if name not in idle}
        found = replace(found, confirmed_db=shown)
    if file is not None and found.failure is None:
        write_text(file, as_toml(found.core.config))
    return found


def _remarks(chosen: Point, given: Core[Any]) -> Iterator[str]:
    assert chosen.core is not None
    # Uniform words that stand have a note of their own.
    if chosen.core.config != uniform(given).config:
        yield from lengthening_notes(chosen.core, given)
    yield from regulariser_notes(chosen)
    if chosen.summary().rescues:
        yield (
            "The filter was rescued on these signals. A difference of one LSB can move a rescue "
            "to a moment where it costs more. So on another signal, any formats may lose a few "
            "dB by chance."
        )


@dataclass(frozen=True)
class _Optimiser:
    search: Search
    confirmer: Evaluator
    headroom: int
    soak: Soak
    synthesis: Synthesis | None

    def best(self, core: Core[Any]) -> Optimum:
        """The cheapest formats, and none costlier than uniform words that would do."""
        evaluator, limit = self.search.evaluator, self.search.evaluator.limit
        runnable(evaluator.point(core))
        start, uniform_core = evaluator.point(starting_formats(evaluator, core).core), uniform(core)
        assert start.core is not None
        evaluator.allow_for(start)
        self.confirmer.allow_for(runnable(self.confirmer.point(start.core)))
        if start.summary().meets(limit):
            found = self._from(start)
        else:
            failure = (
                f"No formats meet the limit of {limit:g} dB: the best {failure_reason(start)}."
            )
            cost = self.search.cost(start.core)
            found = Optimum(start.core, failure, cost, start.word_loss_db, {}, None, [])
        self.search.note("Comparing with 32-bit words.")
        confirmation = Confirmation(self.search, self.confirmer, start.core, self.soak)
        baseline = confirmation.checked(uniform_core, soaking=False)
        if not baseline.failure and (reason := found.failure or self._excess(found, uniform_core)):
            baseline = confirmation.checked(uniform_core)
            if not baseline.failure:
                found = self._from_baseline(baseline, reason)
        loss = worst([baseline.loss_db, *baseline.confirmed_db.values()])
        return replace(found, uniform_failure=baseline.failure, uniform_loss_db=loss)

    def _from_baseline(self, baseline: Optimum, reason: str) -> Optimum:
        """Search again from the uniform words, and settle for them if that is no better."""
        self.search.note(f"{reason} Searching again from 32-bit words.")
        found = self._from(self.search.evaluator.point(baseline.core))
        if not (found.failure or self._excess(found, baseline.core)):
            return found
        kept = (
            "The result is the 32-bit words: no shorter ones met the limit with as few DSP "
            "blocks and LUTs."
        )
        return replace(baseline, notes=[*baseline.notes, kept])

    def _from(self, start: Point) -> Optimum:
        assert start.core is not None
        confirmation = Confirmation(self.search, self.confirmer, start.core, self.soak)
        found = confirmation.first_to_pass(self.search.cheapest(start, self.headroom))
        failure = f"No formats could be confirmed: even the longest tried {found.failure}."
        return replace(found, failure=found.failure and failure)

    def _excess(self, found: Optimum, uniform_core: Core[Any]) -> str | None:
        """What the formats take more of than the uniform words, as a sentence."""
        own, other = found.cost, self.search.cost(uniform_core)
        counts = {"DSP blocks": (own.dsps, other.dsps)}
        if self.synthesis and own.dsps <= other.dsps and found.core.config != uniform_core.config:
            self.search.note("Counting LUTs.")
            try:
                mine, theirs = (self.synthesis(each.config) for each in (found.core, uniform_core))
                counts = {"DSP blocks": (mine.dsps, theirs.dsps), "LUTs": (mine.luts, theirs.luts)}
            except ToolError as error:
                found.notes.append(f"LUTs were not compared with those of 32-bit words: {error}")
        for name, (used, allowed) in counts.items():
            if used > allowed:
                return f"These formats take {used:,} {name}, and 32-bit words {allowed:,}."
        if own > other:
            return "These formats cost more than 32-bit words."
        return None


def uniform(core: Core[Any], bits: int = 32) -> Core[Any]:
    """Every inner word as near to `bits` as the core allows, by its fractional bits."""
    for name in 2 * list(inner_words(core.config)):
        core = resized_clamped(core, name, frac=bits - inner_words(core.config)[name].width)
    return core


def fixed_bits(core: Core[Any], cost: CostFunction) -> int:
    """About how many stored bits no inner word governs: samples, exact sums, microcode.

    It is what would be left if the words shrank to nothing as they do by their first eighth,
    and never more than is left with the shortest words that the core takes.
    """
    wide = narrow = least = uniform(core)
    for name, form in inner_words(wide.config).items():
        narrow = resized_clamped(narrow, name, frac=-round(form.width / 8))
        least = resized_clamped(least, name, frac=-form.width)
        least = resized_clamped(least, name, integer=-form.width)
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
            raise InputError(
                "the signals to confirm on are the same as those to search on; give others"
            )
        return whole, others
    if scenes is None:
        return whole, trials(core, None, max(len(whole), 2), samples, first=len(whole))
    firsts, others_by_name = {}, {}
    for name, scene in named(scenes).items():
        scene = part(scene, 0, samples)
        if (cut := 2 * len(scene.inputs) // 3) < 2 * MIN_SAMPLES:
            raise InputError(
                f"{name}: {len(scene.inputs)} samples are too few to keep some back for checking "
                "the result"
            )
        firsts[f"{name}, first two thirds"] = part(scene, 0, cut)
        others_by_name[f"{name}, last third"] = part(scene, cut, None)
        others_by_name[f"{name}, whole"] = scene
    return trials(core, firsts, seeds, None), trials(core, others_by_name, 1, None)


def _quieter(core: Core[Any], searched: list[Trial]) -> list[Trial]:
    """The user's signals at a lower level, since another talker is weaker in some band."""
    gain = 10 ** (-_QUIETER_DB / 20)
    quieter = {
        f"{trial.name}, {_QUIETER_DB} dB quieter": replace(
            scene,
            inputs=gain * scene.inputs,
            ideal=None if scene.ideal is None else gain * scene.ideal,
        )
        for trial in searched
        if (scene := trial.scene) and not trial.seed
    }
    return trials(core, quieter, 1, None) if quieter and core.adaptive else []
