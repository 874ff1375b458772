"""The search for cheap formats. It takes the same steps however many runs can go at once."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import replace
from functools import cache, cached_property
from typing import Any

import numpy as np

from fxadapt.fixed.convert import join_iq, split_iq
from fxadapt.fixed.iq import columns
from fxadapt.frame.core import Core
from fxadapt.frame.cost import Cost, CostFunction
from fxadapt.frame.settings import differences
from fxadapt.io.tools import Note, quiet
from fxadapt.signals.scenes import Scene
from fxadapt.study.cure import Cure, Outcome, find_cure
from fxadapt.study.jobs.point import Point, RunPair, mean_db, worst
from fxadapt.study.jobs.runner import Runner
from fxadapt.study.trials import Trial, part, trials
from fxadapt.study.words import (
    STRIDE,
    at_least_default,
    inner_words,
    longest,
    resized,
    resized_clamped,
    widened,
)

AnyCore = Core[Any]

# The most bits that a word takes on to let another drop a block.
_MAX_TRADED_BITS = 3
# Bits kept in a word that fails by instability, whose onset varies widely with the signal.
_GUARD = 6
# The same for a word whose loss rises steeply on a replay.
_STEEP_DB, _STEEP_GUARD = 2.0, 2
_LOUD_SAMPLES, _ALIKE_DB = 1 << 15, 0.1


class Evaluator:
    """Runs formats on some signals, and checks their loss against a limit."""

    def __init__(self, runner: Runner, signals: Sequence[Trial], limit: float) -> None:
        self._runner, self.trials, self.limit = runner, signals, limit
        # What slower learning may cost over the whole run, which a late quality would not show.
        self.overall_limit = limit if runner.core.adaptive else math.inf
        self.least_loss, self.most_rescues = -math.inf, math.inf

    @property
    def has_replays(self) -> bool:
        return any(trial.floor for trial in self.trials)

    @property
    def lacks_truth(self) -> bool:
        if self.has_replays or not self._runner.core.adaptive:
            return False
        return any(trial.scene and trial.scene.ideal is None for trial in self.trials)

    def points(self, cores: Iterable[AnyCore]) -> list[Point]:
        given = self._runner.core.config
        changes = (differences(core.config, given) for core in cores)
        return list(self._runner.points(changes, self.trials))

    def point(self, core: AnyCore) -> Point:
        return self.points([core])[0]

    def outcomes(self, cores: Iterable[AnyCore]) -> list[Outcome]:
        summaries = (point.summary() for point in self.points(cores))
        return [
            Outcome(s.loss_db if s.meets(math.inf) else math.inf, s.saturations) for s in summaries
        ]

    def at_full_scale(self) -> Evaluator:
        """With the start of the first signal, and of the last replay, as loud as the port allows;
        and with loud noise that only the microphones hear."""
        core, replays = self._runner.core, [trial for trial in self.trials if trial.floor]
        peaks = 0.95 * np.array([form.high * form.lsb for form in core.signals.values()])
        scenes = []
        for trial in (self.trials[0], *replays[-1:]):
            scene = part(trial.scene or core.scene(trial.samples, trial.seed), 0, _LOUD_SAMPLES)
            loud = scene.inputs / max(
                np.abs(split_iq(scene.inputs, core.signals) / peaks).max(), 1e-9
            )
            scenes.append(Scene(loud, scene.rate))
        noise = peaks * np.random.default_rng(0).uniform(-1, 1, (len(scenes[0].inputs), len(peaks)))
        noise = join_iq(noise, core.signals)
        noise[:, : -len(columns(core.results))] = 0
        scenes.append(Scene(noise, scenes[0].rate))
        return Evaluator(self._runner, trials(core, scenes, 1, None), self.limit)

    def allow_for(self, start: Point) -> None:
        """Where the starting formats learn more slowly than float, others may do so too."""
        self.overall_limit += max(0.0, overall_loss(start))

    def accepts(self, point: Point) -> bool:
        within = point.summary().meets(self.limit) and overall_loss(point) <= self.overall_limit
        plausible = all(run.word_loss_db >= self.least_loss for run in point.runs)
        return within and plausible and not self.is_unstable(point)

    def is_unstable(self, point: Point) -> bool:
        summary = point.summary()
        diverged = summary.status == "diverged" and not summary.float_diverged
        return diverged or summary.rescues > self.most_rescues

    def accepted(self, cores: Iterable[AnyCore]) -> list[bool]:
        return [self.accepts(point) for point in self.points(cores)]


def overall_loss(point: Point) -> float:
    return worst(run.overall_word_loss_db for run in point.runs)


def with_allowances(runner: Runner, signals: Sequence[Trial], limit: float) -> list[Trial]:
    """The user did not choose the replays, so a loss on one that no word length cures must not
    rule out all formats. There only the loss that a word adds counts."""

    def runs(core: AnyCore, replays: Sequence[Trial]) -> dict[Trial, RunPair]:
        found = Evaluator(runner, replays, limit).point(core).runs if replays else ()
        pairs = zip(replays, found, strict=False)
        return {t: run for t, run in pairs if max(run.loss_db, run.word_loss_db) > limit / 2}

    def allowance(*losses: float) -> float:
        return min(losses) if min(losses) > limit / 2 else 0.0

    given = runs(runner.core, [trial for trial in signals if trial.floor])
    least = runs(longest(at_least_default(runner.core)), list(given)) if given else {}
    return [
        replace(
            trial,
            allowance_db=allowance(given[trial].loss_db, least[trial].loss_db),
            word_allowance_db=allowance(given[trial].word_loss_db, least[trial].word_loss_db),
        )
        if trial in least
        else trial
        for trial in signals
    ]


def starting_formats(evaluator: Evaluator, core: AnyCore) -> Cure:
    """The given formats if they lose at most half the limit, or else with the words longer that
    help."""
    return find_cure(core, evaluator.outcomes, evaluator.limit / 2)


class Search:
    """Every step starts and ends with formats that the evaluator accepts."""

    def __init__(self, evaluator: Evaluator, cost: CostFunction, note: Note = quiet) -> None:
        self.evaluator, self.note = evaluator, note
        self._cost = cache(cost)

    @cached_property
    def _loud(self) -> Evaluator:
        return self.evaluator.at_full_scale()

    def cost(self, core: AnyCore) -> Cost:
        return self._cost(core.config)

    def cheapest(self, start: Point, headroom: int) -> list[AnyCore]:
        """The cheapest formats within the limit first, and those with a margin last."""
        assert start.core is not None
        with self._with_margin(start) as hard_limit:
            soft_limit = self.evaluator.limit
            self.note("Trimming integer bits.")
            trimmed = self._trimmed(start.core, start, headroom)
            self.note("Finding how short each word may be on its own.")
            spare = self._spare(trimmed)
            self.note("Shortening the words together.")
            together = self._descended(self._combined(trimmed, spare), trimmed, spare)
            # The margin is given up only for a block.
            self.evaluator.limit = hard_limit
            traded = self._traded(together, _narrowed(trimmed, self._spare(trimmed)))
            self.evaluator.limit = soft_limit
            if traded is not together:
                traded = self._descended(traded, trimmed, spare)
        return [min(each, start.core, key=self.cost) for each in (traded, together)]

    def shortened(self, start: Point) -> AnyCore:
        """Fewer fractional bits with the same margin, in few runs and without counting costs."""
        assert start.core is not None
        with self._with_margin(start):
            return self._combined(start.core, self._spare(start.core))

    @contextmanager
    def _with_margin(self, start: Point) -> Iterator[float]:
        """Tightens the evaluator's limit for a while. Gives the hard limit."""
        evaluator, whole = self.evaluator, self.evaluator.limit
        # Half of what is left of the limit is kept for signals that the search has not seen.
        # Without any truth it is halved again, as noise hides part of the loss.
        least = max(start.summary().loss_db, 0)
        hard_limit = (least + whole) / 2 if evaluator.lacks_truth else whole
        evaluator.limit = (least + hard_limit) / 2
        # A word so short that it beats float has made another filter, and hides others' losses.
        evaluator.least_loss = min(0, *(run.word_loss_db for run in start.runs)) - max(
            whole, _ALIKE_DB
        )
        # A filter that is rescued often anyway has some more by chance.
        evaluator.most_rescues = 1.25 * start.summary().rescues
        try:
            yield hard_limit
        finally:
            evaluator.limit = whole
            evaluator.least_loss, evaluator.most_rescues = -math.inf, math.inf

    def padded(self, core: AnyCore, most: int, part: str = "frac") -> AnyCore:
        """With up to so many more bits in each word, where they take no further block."""
        blocks, names = self.cost(core).blocks, list(inner_words(core.config))

        def grow(core: AnyCore, names: list[str], bits: int) -> AnyCore:
            # The cost function is slow, so words are tried in groups.
            wider = core
            for name in names:
                wider = resized_clamped(wider, name, **{part: bits})
            if self.cost(wider).blocks <= blocks:
                return wider
            if len(names) == 1:
                return grow(core, names, bits - 1)
            half = len(names) // 2
            return grow(grow(core, names[:half], bits), names[half:], bits)

        return grow(core, names, most)

    def _trimmed(self, core: AnyCore, point: Point, headroom: int) -> AnyCore:
        """A word that wraps keeps its range, as one overflow would be ruinous."""
        unused, loud = point.unused_bits(), self._loud.point(core)
        cuts = {
            name: unused[name] - headroom
            for name, form in inner_words(core.config).items()
            if unused.get(name, 0) > headroom and form.overflow == "saturate"
        }
        # Where clipping would show at full scale, the word keeps the range that this needs.
        singles = self._loud.points(
            resized_clamped(core, n, integer=-bits) for n, bits in cuts.items()
        )
        safe = {name: min(bits, loud.unused_bits().get(name, 0)) for name, bits in cuts.items()}
        for name, single in zip(list(cuts), singles, strict=True):
            cuts[name] = cuts[name] if _alike(single, loud) else safe[name]

        def harmless(tried: AnyCore) -> bool:
            return _alike(self._loud.point(tried), loud) and self.evaluator.accepted([tried])[0]

        if harmless(whole := widened(core, {name: -bits for name, bits in cuts.items()})):
            return whole
        # A core may tie a word's range to its scaling, or to another word.
        for name, bits in safe.items():
            tried = resized_clamped(core, name, integer=-bits)
            core = tried if harmless(tried) else core
        return core

    def _spare(self, core: AnyCore) -> dict[str, int]:
        """The fractional bits that each word can lose on its own, by bisection."""
        words = inner_words(core.config)
        good, bad, guard = dict.fromkeys(words, 0), {}, dict.fromkeys(words, 0)
        for name, form in words.items():
            least = resized_clamped(core, name, frac=-form.width).config.formats.named()[name]
            bad[name] = form.frac - least.frac + 1
        while trying := {n: _between(good[n], bad[n]) for n in words if bad[n] - good[n] > 1}:
            cores = [resized_clamped(core, name, frac=-bits) for name, bits in trying.items()]
            points = self.evaluator.points(cores)
            for (name, bits), point in zip(trying.items(), points, strict=True):
                if self.evaluator.accepts(point):
                    good[name] = bits
                else:
                    bad[name], guard[name] = bits, self._guard(point)
        return {name: max(bits - guard[name], 0) for name, bits in good.items()}

    def _guard(self, failed: Point) -> int:
        """Rounding noise grows fourfold with each bit less. A steeper loss has another cause."""
        if self.evaluator.is_unstable(failed):
            return _GUARD
        steep = failed.summary().loss_db > 4 * self.evaluator.limit + _STEEP_DB
        return _STEEP_GUARD if steep and self.evaluator.has_replays else 0

    def _combined(self, core: AnyCore, spare: Mapping[str, int]) -> AnyCore:
        """The losses add up, so all words get a bit back until the sum is within the limit."""
        for back in range(max(spare.values(), default=0)):
            tried = _narrowed(core, {name: bits - back for name, bits in spare.items()})
            if self.evaluator.accepted([tried])[0]:
                return tried
        return core

    def _descended(self, core: AnyCore, wide: AnyCore, spare: Mapping[str, int]) -> AnyCore:
        """Take single bits away, those that save most first, until no word can lose another."""
        min_fracs = _fracs(_narrowed(wide, spare))
        active = list(min_fracs)
        costs: dict[str, Cost] = {}
        while active:
            fracs = _fracs(core)
            moves = {n: resized(core, n, frac=-1) for n in active if fracs[n] > min_fracs[n]}
            cores = {name: each for name, each in moves.items() if each is not None}
            accepted = self.evaluator.accepted(cores.values())
            active = [name for name, ok in zip(cores, accepted, strict=True) if ok]
            costs = costs or {name: self.cost(cores[name]) for name in active}
            active.sort(key=costs.__getitem__)
            chain = [core]
            for name in active:
                chain.append(resized_clamped(chain[-1], name, frac=-1))
            accepted = self.evaluator.accepted(chain[1:])
            core = next((chain[n] for n in range(len(active), 0, -1) if accepted[n - 1]), core)
        return core

    def _traded(self, core: AnyCore, shortest: AnyCore) -> AnyCore:
        """Fix words at their own limit where that frees a block, and let the others grow."""
        min_fracs = _fracs(shortest)
        # All words at once, then one by one.
        for names in (list(min_fracs), *([name] for name in min_fracs)):
            if self.cost(shortest).blocks >= self.cost(core).blocks:
                break
            pinned = _narrowed(core, {name: _fracs(core)[name] - min_fracs[name] for name in names})
            if self.cost(pinned).blocks < self.cost(core).blocks:
                tried = self.padded(pinned, _MAX_TRADED_BITS)
                core = tried if self.evaluator.accepted([tried])[0] else core
        return core


def _between(good: int, bad: int) -> int:
    """Near the middle, and at a study's strides where it can be, as a study has run those."""
    middle = (good + bad) // 2
    stride = STRIDE * round(middle / STRIDE)
    return stride if good < stride < bad else middle


def _alike(point: Point, other: Point) -> bool:
    """Clipping can also make an output quieter, so a gain counts like a loss."""
    pairs = zip(point.runs, other.runs, strict=False)
    changes = (mean_db(a.fixed.after_db) - mean_db(b.fixed.after_db) for a, b in pairs)
    return not any(abs(change) > _ALIKE_DB for change in changes)


def _narrowed(core: AnyCore, cuts: Mapping[str, int]) -> AnyCore:
    # Twice, as a core may let one word shrink only after another has.
    wanted = {name: _fracs(core)[name] - max(bits, 0) for name, bits in cuts.items()}
    for name in [*wanted, *wanted]:
        core = resized_clamped(core, name, frac=wanted[name] - _fracs(core)[name])
    return core


def _fracs(core: AnyCore) -> dict[str, int]:
    return {name: form.frac for name, form in inner_words(core.config).items()}
