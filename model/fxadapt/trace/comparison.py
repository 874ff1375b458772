"""How much a model loses against float, over an input of any length."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from fxadapt.arrays import Floats
from fxadapt.errors import InputError
from fxadapt.fixed.convert import split_iq, to_codes, to_floats
from fxadapt.frame.config import Config
from fxadapt.frame.core import Core, Result
from fxadapt.frame.engine import Engine
from fxadapt.frame.follower import Follower
from fxadapt.frame.model import Model
from fxadapt.frame.rescues import RescueLog, new_log
from fxadapt.frame.stream import Stream
from fxadapt.signals.measures import LOUD_DB, power_db, powers
from fxadapt.signals.scenes import Scene
from fxadapt.study.cure import Outcome
from fxadapt.study.jobs.measure import mean_powers, quantised_output
from fxadapt.study.jobs.point import OBVIOUS_DB, is_muted
from fxadapt.study.silence import judged_length
from fxadapt.study.trials import MIN_SAMPLES, part
from fxadapt.study.words import broke_down
from fxadapt.trace.source import Source

_WINDOWS = 100
Progress = Callable[[int], object]


@dataclass(frozen=True)
class Passage:
    """What an engine made of one passage."""

    quality_db: float
    # All that is left of it, in which the start weighs most.
    left_db: float
    zeros: float
    # The sample at which each window begins, and there the powers of `Core.residual`.
    starts: Floats
    before: Floats
    after: Floats


@dataclass
class Course:
    """The passages of a run that hold a signal."""

    passages: list[Passage] = field(default_factory=list)

    def joined(self, name: str) -> Floats:
        return np.concatenate([getattr(each, name) for each in self.passages])

    @property
    def removed_db(self) -> Floats:
        return np.asarray(10 * np.log10(self.joined("before") / self.joined("after")))

    @property
    def diverged_at(self) -> int | None:
        """If the output is louder than the input after the first quarter, or not finite: the
        sample from which it mostly is."""
        late = len(self.removed_db) // 4
        before, after = (self.joined(name)[late:].sum() for name in ("before", "after"))
        if after <= before * 10 ** (LOUD_DB / 10):
            return None
        return self.start_of(np.where(self.removed_db > -LOUD_DB, -1.0, 1.0))

    def start_of(self, votes: Floats) -> int:
        """Of the stretch of windows whose votes have the greatest sum."""
        sums = np.concatenate([[0], np.cumsum(votes)])
        stop = int(np.argmax(sums - np.minimum.accumulate(sums)))
        return int(self.joined("starts")[np.argmin(sums[: max(stop, 1)])])


@dataclass(frozen=True)
class Comparison:
    """`alike` is float on the model's decisions, if it takes any."""

    fixed: Course
    alike: Course
    adaptive: bool
    saturations: dict[str, int]
    rescues: int
    log: RescueLog | None
    with_start: bool = False

    def losses_db(self) -> Iterator[float]:
        """For each passage; infinite if there is no output. A quality is that of the second half,
        so the rise in all that is left counts too, in any passage but that of the start."""
        pairs = zip(self.fixed.passages, self.alike.passages, strict=True)
        for number, (fixed, alike) in enumerate(pairs):
            loss = alike.quality_db - fixed.quality_db
            if self.adaptive and is_muted(loss, fixed.zeros - alike.zeros):
                yield math.inf
            elif self.adaptive and (number or self.with_start):
                yield max(loss, fixed.left_db - alike.left_db)
            else:
                yield loss

    @property
    def start_loss_db(self) -> float:
        """The rise in all that is left of the first passage, which shows slower learning."""
        return (
            self.fixed.passages[0].left_db - self.alike.passages[0].left_db if self.adaptive else 0
        )

    @property
    def worst(self) -> int:
        """The passage that loses most, of those in which float is finite."""
        return int(np.argmax(np.nan_to_num(list(self.losses_db()), nan=-np.inf)))

    @property
    def loss_db(self) -> float:
        return list(self.losses_db())[self.worst]


class Judge:
    """Compares formats with the reference of `yardstick`, which has ample words and ports."""

    def __init__(self, yardstick: Core[Any], source: Source, progress: Progress | None) -> None:
        self._yardstick, self._source, self._progress = yardstick, source, progress
        self._compared: dict[Config, Comparison] = {}
        self._with_start = False
        # Float on its own decisions.
        self.free = Course()
        run = _Run(yardstick, yardstick, None, self.free)
        for passage in source.passages():
            run.add(passage)
        if not self.free.passages:
            raise InputError(f"{source.name} is too short to judge these settings")

    def __call__(self, cores: Sequence[Core[Any]]) -> list[Outcome]:
        found = (self.compared(core) for core in cores)
        return [Outcome(f.loss_db, [w for w, n in f.saturations.items() if n]) for f in found]

    def compared(self, core: Core[Any]) -> Comparison:
        if core.config not in self._compared:
            self._compared[core.config] = self._compare(core, listing=not self._compared)
        return replace(self._compared[core.config], with_start=self._with_start)

    def take_given(self, core: Core[Any], limit: float) -> Comparison:
        """Formats that settle well are judged by their start too, if that is plainly worse. Less
        than that comes of a single restart, at any word length."""
        found = self.compared(core)
        self._with_start = found.loss_db <= limit and found.start_loss_db > OBVIOUS_DB
        return self.compared(core)

    def _compare(self, core: Core[Any], listing: bool) -> Comparison:
        """Only the first formats, which are those given, have their rescues listed."""
        model, decider = core.model(), core.decider()
        log = new_log(model) if listing else None
        fixed = _Run(core, self._yardstick, model, Course(), log)
        alike = _Run(self._yardstick, self._yardstick, None, Course() if decider else self.free)
        for passage in self._source.passages():
            results = fixed.add(passage)
            if decider:
                assert isinstance(alike.engine, Follower)
                alike.engine.follow(decider(passage.inputs, results))
                alike.add(passage)
            if self._progress:
                self._progress(len(passage.inputs))
        counts = model.saturations | fixed.overflows, model.rescues
        fair = self.free if broke_down(model) else alike.course
        return Comparison(fixed.course, fair, core.adaptive, *counts, log)


class _Run:
    """A model, or without one the reference, passage by passage."""

    def __init__(
        self,
        core: Core[Any],
        yardstick: Core[Any],
        model: Engine[Any] | None,
        course: Course,
        log: RescueLog | None = None,
    ) -> None:
        self._core, self._yardstick, self._is_float = core, yardstick, model is None
        self.engine, self.course = model or core.reference(), course
        self._stream, self._start = Stream(core, self.engine, log=log), 0
        self._unanswered: Scene | None = None
        # Of the models that take one passage each.
        self.overflows = Counter[str]()

    def add(self, passage: Scene) -> Floats:
        """Gives the results that came."""
        core, inputs = self._core, passage.inputs
        if self._is_float:
            inputs = as_at_port(core, inputs)
        if core.adaptive:
            result = Result(self._stream.process(inputs), core.response(self.engine))
            scene = _joined(self._unanswered, passage)
            rows = len(result.output)
            scene, self._unanswered = part(scene, 0, rows), part(scene, rows, None)
        else:
            # A bank's residual takes it from reset, and it has no long memory to lose by that.
            fresh = core.reference() if self._is_float else core.model()
            scene, result = passage, core.run(fresh, inputs)
            if isinstance(fresh, Model):
                self.overflows.update(fresh.saturations)
        if len(scene.inputs) >= MIN_SAMPLES:
            self._judge(scene, result)
        self._start += len(scene.inputs)
        return result.output

    def _judge(self, scene: Scene, result: Result) -> None:
        core, whole = self._yardstick, len(scene.inputs)
        if (length := judged_length(core, scene.inputs)) < MIN_SAMPLES:
            return
        scene = part(scene, 0, length)
        result = replace(result, output=result.output[: len(result.output) * length // whole])
        step = max(form.lsb for form in core.results.values())
        zeros = float(np.mean(np.abs(split_iq(result.output, core.results)) < step / 2))
        if self._is_float:
            result = quantised_output(core, scene, result)
        before, after = core.residual(scene, result.output)
        if not len(after):
            return
        # An output finer than the port's rounding is no better than one that has it.
        means = [mean_powers(powers(x), _WINDOWS) + step**2 / 12 for x in (before, after)]
        starts = self._start + np.arange(len(means[0])) * length / len(means[0])
        quality = core.quality(scene, result)
        self.course.passages.append(Passage(quality, power_db(after), zeros, starts, *means))


def as_at_port(core: Core[Any], inputs: Floats) -> Floats:
    """Float gets what the port lets through, as a model does."""
    return to_floats(to_codes(inputs, core.signals), core.signals)


def _joined(first: Scene | None, second: Scene) -> Scene:
    if first is None:
        return second
    ideal = None
    if first.ideal is not None and second.ideal is not None:
        ideal = np.concatenate([first.ideal, second.ideal])
    return replace(second, inputs=np.concatenate([first.inputs, second.inputs]), ideal=ideal)
