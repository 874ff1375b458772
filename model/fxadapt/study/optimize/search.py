"""The search for cheap formats. It takes the same steps however many runs can go at once."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import replace
from functools import cache, cached_property
from typing import Any

import numpy as np

from fxadapt.frame.core import Core
from fxadapt.frame.cost import Cost, Pricing
from fxadapt.frame.settings import differences
from fxadapt.signals.scenes import Scene
from fxadapt.study.jobs.point import Point, mean_db, worst
from fxadapt.study.jobs.runner import Runner
from fxadapt.study.trials import Trial, part, trials
from fxadapt.study.words import STRIDE, grown, grown_towards, inner_words

AnyCore = Core[Any]

# Where the given formats fall short, all words grow by this many bits, at most so many times.
_GROWTH, _GROWTHS = 4, 4
# The most bits that a word takes on to let another drop a block.
_SLACK = 3
# Bits kept in a word that fails by instability, whose onset varies widely with the signal.
_GUARD = 6
# The same for a word whose loss leaps on a replay.
_CLIFF_DB, _CLIFF_GUARD = 2.0, 2
_LOUD_SAMPLES, _ALIKE_DB = 1 << 15, 0.1


class Judge:
    """Runs formats on some signals, and holds them to a limit."""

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

    def at_full_scale(self) -> Judge:
        """With the start of the first signal, and of the last replay, as loud as the port allows;
        and with loud noise that only the microphones hear."""
        core, replays = self._runner.core, [trial for trial in self.trials if trial.floor]
        tops = 0.95 * np.array([form.high * form.lsb for form in core.signals.values()])
        scenes = []
        for trial in (self.trials[0], *replays[-1:]):
            scene = part(trial.scene or core.scene(trial.samples, trial.seed), 0, _LOUD_SAMPLES)
            loud = scene.inputs / max(np.abs(scene.inputs / tops).max(), 1e-9)
            scenes.append(Scene(loud, scene.rate))
        noise = tops * np.random.default_rng(0).uniform(-1, 1, scenes[0].inputs.shape)
        noise[:, : -len(core.results)] = 0
        scenes.append(Scene(noise, scenes[0].rate))
        return Judge(self._runner, trials(core, scenes, 1, None), self.limit)

    def allow_for(self, generous: Point) -> None:
        """Learning is held to the pace of generous words, where those lag behind float."""
        self.overall_limit += max(0.0, overall_loss(generous))

    def accepts(self, point: Point) -> bool:
        within = point.summary().meets(self.limit) and overall_loss(point) <= self.overall_limit
        modest = all(run.loss_db >= self.least_loss for run in point.runs)
        return within and modest and not self.is_unstable(point)

    def is_unstable(self, point: Point) -> bool:
        summary = point.summary()
        diverged = summary.status == "diverged" and not summary.float_diverged
        return diverged or summary.rescues > self.most_rescues

    def verdicts(self, cores: Iterable[AnyCore]) -> list[bool]:
        return [self.accepts(point) for point in self.points(cores)]


def overall_loss(point: Point) -> float:
    return worst(run.overall_loss_db for run in point.runs)


def widened(core: AnyCore, integer: Mapping[str, int] | int = 0, frac: int = 0) -> AnyCore:
    """With more bits in every inner word, as far as the core takes them."""
    for name in inner_words(core.config):
        more = integer if isinstance(integer, int) else integer.get(name, 0)
        core = grown_towards(core, name, integer=more, frac=frac)
    return core


def longest(core: AnyCore) -> AnyCore:
    """In steps, as words that share a product also share a limit."""
    for step in range(_GROWTHS):
        core = widened(core, 2 * (step == 0), _GROWTH)
    return core


def with_allowances(runner: Runner, signals: Sequence[Trial], limit: float) -> list[Trial]:
    """The user did not choose the replays, so a loss on one that no word length cures must not
    rule out all formats. There a word is charged for what it adds."""

    def losses(core: AnyCore, replays: Sequence[Trial]) -> dict[Trial, float]:
        runs = Judge(runner, replays, limit).point(core).runs if replays else ()
        pairs = zip(replays, runs, strict=False)
        return {trial: run.loss_db for trial, run in pairs if run.loss_db > limit / 2}

    given = losses(runner.core, [trial for trial in signals if trial.floor])
    least = losses(longest(runner.core), list(given)) if given else {}
    return [replace(t, allowance_db=min(given[t], least[t])) if t in least else t for t in signals]


def allowance_notes(signals: Sequence[Trial], limit: float) -> list[str]:
    return [
        f"Even the longest words lose {trial.allowance_db:.2f} dB on {trial.name}. There the "
        f"limit of {limit:g} dB is on what shorter ones add."
        for trial in signals
        if trial.allowance_db
    ]


def generous(judge: Judge, core: AnyCore) -> Point:
    """The given formats if they lose at most half the limit, or else the best of wider ones."""
    best = point = judge.point(core)
    for _ in range(_GROWTHS):
        if best.summary().meets(judge.limit / 2):
            break
        core = widened(core, dict.fromkeys(point.summary().saturations, 2), _GROWTH)
        point = judge.point(core)
        if point.summary().meets(best.summary().loss_db - 0.01) or (
            point.summary().meets(math.inf) and not best.summary().meets(math.inf)
        ):
            best = point
    return best


class Search:
    """Every step starts and ends with formats that the judge accepts."""

    def __init__(self, judge: Judge, price: Pricing, note: Callable[[str], object]) -> None:
        self._judge, self._note = judge, note
        self._price = cache(price)

    @cached_property
    def _loud(self) -> Judge:
        return self._judge.at_full_scale()

    def cost(self, core: AnyCore) -> Cost:
        return self._price(core.config)

    def cheapest(self, start: Point, headroom: int) -> list[AnyCore]:
        """The cheapest formats within the judge's limit first, and those with a margin last."""
        assert start.core is not None
        judge = self._judge
        with self._with_margin(start) as bold:
            margin = judge.limit
            self._note("Trimming integer bits.")
            trimmed = self._trimmed(start.core, start, headroom)
            self._note("Finding each word's own limit.")
            spare = self._spare(trimmed)
            self._note("Narrowing the words together.")
            together = self._descended(self._combined(trimmed, spare), trimmed, spare)
            # The margin is given up only for a block.
            judge.limit = bold
            traded = self._traded(together, _narrowed(trimmed, self._spare(trimmed)))
            judge.limit = margin
            if traded is not together:
                traded = self._descended(traded, trimmed, spare)
        return [min(each, start.core, key=self.cost) for each in (traded, together)]

    def short(self, start: Point) -> AnyCore:
        """Fewer fractional bits with the same margin, found in few runs and with no prices."""
        assert start.core is not None
        with self._with_margin(start):
            return self._combined(start.core, self._spare(start.core))

    @contextmanager
    def _with_margin(self, start: Point) -> Iterator[float]:
        """Makes the judge stricter for a while. Gives the limit that is not to be passed."""
        judge, whole = self._judge, self._judge.limit
        # Half of what is left of the limit is kept for signals that the search has not seen.
        # Without any truth it is halved again, as noise hides part of the loss.
        least = max(start.summary().loss_db, 0)
        bold = (least + whole) / 2 if judge.lacks_truth else whole
        judge.limit = (least + bold) / 2
        # A word so short that it beats float has made another filter, and hides others' losses.
        judge.least_loss = min(0, *(run.loss_db for run in start.runs)) - max(whole, _ALIKE_DB)
        # A filter that is rescued often anyway has some more by chance.
        judge.most_rescues = 1.25 * start.summary().rescues
        try:
            yield bold
        finally:
            judge.limit, judge.least_loss, judge.most_rescues = whole, -math.inf, math.inf

    def padded(self, core: AnyCore, most: int, part: str = "frac") -> AnyCore:
        """With up to so many more bits in each word, where they take no further block."""
        blocks, names = self.cost(core).blocks, list(inner_words(core.config))

        def grow(core: AnyCore, names: list[str], bits: int) -> AnyCore:
            # Pricing is slow, so words are tried in groups.
            wider = core
            for name in names:
                wider = grown_towards(wider, name, **{part: bits})
            if self.cost(wider).blocks <= blocks:
                return wider
            if len(names) == 1:
                return grow(core, names, bits - 1)
            half = len(names) // 2
            return grow(grow(core, names[:half], bits), names[half:], bits)

        return grow(core, names, most)

    def _trimmed(self, core: AnyCore, point: Point, headroom: int) -> AnyCore:
        """A word that wraps keeps its range, as one overflow would be ruinous."""
        idle, loud = point.idle_bits(), self._loud.point(core)
        cuts = {
            name: idle[name] - headroom
            for name, form in inner_words(core.config).items()
            if idle.get(name, 0) > headroom and form.overflow == "saturate"
        }
        # Where clipping would show at full scale, the word keeps the range that this needs.
        singles = self._loud.points(
            grown_towards(core, n, integer=-bits) for n, bits in cuts.items()
        )
        safe = {name: min(bits, loud.idle_bits().get(name, 0)) for name, bits in cuts.items()}
        for name, single in zip(list(cuts), singles, strict=True):
            cuts[name] = cuts[name] if _alike(single, loud) else safe[name]

        def harmless(tried: AnyCore) -> bool:
            return _alike(self._loud.point(tried), loud) and self._judge.verdicts([tried])[0]

        if harmless(whole := widened(core, {name: -bits for name, bits in cuts.items()})):
            return whole
        # A core may tie a word's range to its scaling, or to another word.
        for name, bits in safe.items():
            tried = grown_towards(core, name, integer=-bits)
            core = tried if harmless(tried) else core
        return core

    def _spare(self, core: AnyCore) -> dict[str, int]:
        """The fractional bits that each word can lose on its own, by bisection."""
        words = inner_words(core.config)
        good, bad, guard = dict.fromkeys(words, 0), {}, dict.fromkeys(words, 0)
        for name, form in words.items():
            least = grown_towards(core, name, frac=-form.width).config.formats.named()[name]
            bad[name] = form.frac - least.frac + 1
        while trying := {n: _between(good[n], bad[n]) for n in words if bad[n] - good[n] > 1}:
            cores = [grown_towards(core, name, frac=-bits) for name, bits in trying.items()]
            for (name, bits), point in zip(trying.items(), self._judge.points(cores), strict=True):
                if self._judge.accepts(point):
                    good[name] = bits
                else:
                    bad[name], guard[name] = bits, self._guard(point)
        return {name: max(bits - guard[name], 0) for name, bits in good.items()}

    def _guard(self, failed: Point) -> int:
        """Rounding noise grows fourfold with each bit less. A steeper loss is a cliff."""
        judge = self._judge
        if judge.is_unstable(failed):
            return _GUARD
        steep = failed.summary().loss_db > 4 * judge.limit + _CLIFF_DB
        return _CLIFF_GUARD if steep and judge.has_replays else 0

    def _combined(self, core: AnyCore, spare: Mapping[str, int]) -> AnyCore:
        """The losses add up, so all words get a bit back until the sum is within the limit."""
        for back in range(max(spare.values(), default=0)):
            tried = _narrowed(core, {name: bits - back for name, bits in spare.items()})
            if self._judge.verdicts([tried])[0]:
                return tried
        return core

    def _descended(self, core: AnyCore, wide: AnyCore, spare: Mapping[str, int]) -> AnyCore:
        """Take single bits away, those that save most first, until no word can lose another."""
        floors = _fracs(_narrowed(wide, spare))
        live = list(floors)
        costs: dict[str, Cost] = {}
        while live:
            fracs = _fracs(core)
            moves = {n: grown(core, n, frac=-1) for n in live if fracs[n] > floors[n]}
            cores = {name: each for name, each in moves.items() if each is not None}
            verdicts = self._judge.verdicts(cores.values())
            live = [name for name, ok in zip(cores, verdicts, strict=True) if ok]
            costs = costs or {name: self.cost(cores[name]) for name in live}
            live.sort(key=costs.__getitem__)
            chain = [core]
            for name in live:
                chain.append(grown_towards(chain[-1], name, frac=-1))
            verdicts = self._judge.verdicts(chain[1:])
            core = next((chain[n] for n in range(len(live), 0, -1) if verdicts[n - 1]), core)
        return core

    def _traded(self, core: AnyCore, floor: AnyCore) -> AnyCore:
        """Hold words at their own limit where that frees a block, and let the others grow."""
        floors = _fracs(floor)
        # All words at once, then one by one.
        for names in (list(floors), *([name] for name in floors)):
            if self.cost(floor).blocks >= self.cost(core).blocks:
                break
            pinned = _narrowed(core, {name: _fracs(core)[name] - floors[name] for name in names})
            if self.cost(pinned).blocks < self.cost(core).blocks:
                tried = self.padded(pinned, _SLACK)
                core = tried if self._judge.verdicts([tried])[0] else core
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
        core = grown_towards(core, name, frac=wanted[name] - _fracs(core)[name])
    return core


def _fracs(core: AnyCore) -> dict[str, int]:
    return {name: form.frac for name, form in inner_words(core.config).items()}
