"""The cheapest word lengths that keep the quality, confirmed on other signals and in a soak run."""

from __future__ import annotations

from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from fxadapt.errors import InputError, ToolError
from fxadapt.frame.core import Core
from fxadapt.frame.cost import Pricing, Synthesis
from fxadapt.frame.settings import as_toml
from fxadapt.io.output import write_text
from fxadapt.study.jobs.point import Point, runnable, worst
from fxadapt.study.jobs.runner import Progress, open_runner
from fxadapt.study.optimize.confirm import Checks, Note, Optimum, Soak, fault
from fxadapt.study.optimize.search import Judge, Search, allowance_notes, generous, with_allowances
from fxadapt.study.options import check_max_loss, check_outputs
from fxadapt.study.replay import recover
from fxadapt.study.soak import soak
from fxadapt.study.soak.checks import SoakReport
from fxadapt.study.trials import CLEAN, MIN_SAMPLES, Scenes, Trial, named, part, trials
from fxadapt.study.words import grown_towards, inner_words, word_bits

SOAK_SAMPLES = 2_000_000
MAX_HEADROOM = 16
_QUIETER_DB, _NOISY_DB = 12, 30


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
    synthesis: Synthesis | None = None,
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

    If uniform 32-bit words meet the limit, the result takes no more DSP blocks than they do, and
    no more of the LUTs that `synthesis` counts.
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
    replays, more = (
        recover(core, [] if each is None else trials(core, each, 1, samples), samples)
        for each in (scenes, confirm)
    )
    if replays.recordings:
        # A quiet floor asks nothing that the cleaner one does not, but loud noise needs range.
        noisy = any(each.path and each.path.noise_db < _NOISY_DB for each in replays.recordings)
        for trial in replays.trials():
            (searched if noisy or trial.floor == CLEAN else others).append(trial)
        others += replays.unseen()
    else:
        searched += _quieter(core, searched)
    others += more.trials(other=False)
    store = None if resume is None else Path(resume)
    with open_runner(core, store, jobs, scheduler, progress) as runner:
        searched, others = (with_allowances(runner, each, max_loss) for each in (searched, others))
        judges = Judge(runner, searched, max_loss), Judge(runner, others, max_loss)
        search = Search(judges[0], cost, note)
        soaked = _soaking(soak_samples, note)
        found = _Optimiser(*judges, search, headroom, soaked, synthesis, note).best(core)
        given, chosen = (judges[0].point(each).summary() for each in (core, found.core))
    found.notes.extend(replays.warnings() + more.warnings())
    found.notes.extend(allowance_notes(searched + others, max_loss))
    if chosen.rescues and not found.failure:
        found.notes.append(
            "The filter is rescued on these signals. A last bit can move a rescue into a loud "
            "word, so on another signal any formats may lose a few dB by chance."
        )
    if given.float_db < 3 and core.adaptive and not (found.failure or replays.recordings):
        found.notes.append(
            f"Float's {core.quality_name} is only {given.float_db:.1f} dB on these signals, so "
            "they ask little of the words. Check the settings, or search on other signals."
        )
    if file is not None and found.failure is None:
        write_text(file, as_toml(found.core.config))
    return found


@dataclass(frozen=True)
class _Optimiser:
    judge: Judge
    confirmer: Judge
    search: Search
    headroom: int
    soak: Soak
    synthesis: Synthesis | None
    note: Note

    def best(self, core: Core[Any]) -> Optimum:
        """The cheapest formats, and none dearer than uniform words that would do."""
        runnable(self.judge.point(core))
        start, plain = generous(self.judge, core), uniform(core)
        assert start.core is not None
        self.judge.allow_for(start)
        self.confirmer.allow_for(runnable(self.confirmer.point(start.core)))
        if start.summary().meets(self.judge.limit):
            found = self._from(start)
        else:
            failure = f"No formats lose at most {self.judge.limit:g} dB: the best {fault(start)}."
            cost = self.search.cost(start.core)
            found = Optimum(start.core, failure, cost, start.loss_db, {}, None, [])
        self.note("Comparing with 32-bit words.")
        checks = self._checks(start.core)
        rival = checks.checked(plain, soaking=False)
        if not rival.failure and (flaw := found.failure or self._excess(found, plain)):
            rival = checks.checked(plain)
            if not rival.failure:
                found = self._within(rival, flaw)
        loss = worst([rival.loss_db, *rival.confirmed_db.values()])
        return replace(found, uniform_failure=rival.failure, uniform_loss_db=loss)

    def _within(self, rival: Optimum, flaw: str) -> Optimum:
        """Search again from the uniform words, and settle for them if that is no better."""
        self.note(f"{flaw} Searching again from 32-bit words.")
        found = self._from(self.judge.point(rival.core))
        if not (found.failure or self._excess(found, rival.core)):
            return found
        kept = "The 32-bit words stand: no shorter ones met the limit in as few DSPs and LUTs."
        return replace(rival, notes=[*rival.notes, kept])

    def _from(self, start: Point) -> Optimum:
        assert start.core is not None
        found = self._checks(start.core).first_to_pass(self.search.cheapest(start, self.headroom))
        failure = f"No formats could be confirmed: even the longest tried {found.failure}."
        return replace(found, failure=found.failure and failure)

    def _checks(self, start: Core[Any]) -> Checks:
        return Checks(self.judge, self.confirmer, self.search, start, self.soak, self.note)

    def _excess(self, found: Optimum, plain: Core[Any]) -> str | None:
        """What the formats take more of than the uniform words, as a sentence."""
        own, other = found.cost, self.search.cost(plain)
        counts = {"DSP blocks": (own.dsps, other.dsps)}
        if self.synthesis and own.dsps <= other.dsps and found.core.config != plain.config:
            self.note("Counting LUTs.")
            try:
                mine, theirs = (self.synthesis(each.config) for each in (found.core, plain))
                counts = {"DSP blocks": (mine.dsps, theirs.dsps), "LUTs": (mine.luts, theirs.luts)}
            except ToolError as error:
                found.notes.append(f"LUTs were not compared with those of 32-bit words: {error}")
        for name, (used, allowed) in counts.items():
            if used > allowed:
                return f"These formats take {used:,} {name}, and 32-bit words {allowed:,}."
        if own > other:
            return "These formats cost more than 32-bit words."
        return None


def _soaking(samples: int, note: Note) -> Soak:
    reports: dict[Any, SoakReport] = {}

    def soaked(core: Core[Any]) -> SoakReport:
        if core.config not in reports:
            note(f"Soak run of {samples:,} samples.")
            reports[core.config] = soak(core, samples)
        return reports[core.config]

    return soaked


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
        return whole, others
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
    return trials(core, firsts, seeds, None), trials(core, others_by_name, 1, None)


def _quieter(core: Core[Any], searched: list[Trial]) -> list[Trial]:
    """The user's signals at a lower level, since another talker is weaker in some band."""
    gain = 10 ** (-_QUIETER_DB / 20)
    softer = {
        f"{trial.name}, {_QUIETER_DB} dB quieter": replace(
            scene,
            inputs=gain * scene.inputs,
            ideal=None if scene.ideal is None else gain * scene.ideal,
        )
        for trial in searched
        if (scene := trial.scene) and not trial.seed
    }
    return trials(core, softer, 1, None) if softer and core.adaptive else []
