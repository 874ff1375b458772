"""Long runs that look for divergence."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Iterator
from itertools import count, repeat
from typing import Any

import numpy as np

from fxadapt.arguments import checking_kinds
from fxadapt.arrays import Floats
from fxadapt.catalogue import is_file
from fxadapt.errors import InputError, unknown
from fxadapt.fixed.convert import clipped_to, empty_block
from fxadapt.frame.core import Core, Result
from fxadapt.frame.engine import Engine, FixedEngine
from fxadapt.frame.model import Model
from fxadapt.frame.stream import Levels, Stream
from fxadapt.io.recording import Recording
from fxadapt.signals.hard import NEAR_END_TALK, SINGLE_TALK, UNSTEADY, HardSignals, known_path
from fxadapt.signals.scenes import Scene
from fxadapt.study.silence import require_signal
from fxadapt.study.soak.checks import (
    DRIFT_DB,
    TALK_DRIFT_DB,
    Divergence,
    DriftMonitor,
    Lockstep,
    LoudnessMonitor,
    Recovery,
    SoakReport,
    Span,
)
from fxadapt.study.trials import part

SIGNALS = ("all", "ordinary", "noise")

# The longest stretch that is held in memory and judged as one.
_MAX_PASSAGE = 1 << 19
_MIN_PASSAGE = 256
# At radio rates so many samples stand for a second, or no passage would hold one to judge.
_LONGEST_SECOND = _MAX_PASSAGE // 4
_LONGEST_PATH = 1 << 15
_SUSTAINED_SECONDS = 120
_MAX_EVENTS = 20
# The ends of the names of the hard signals under which a response drifts over minutes.
_SLOW_DRIFT = ("-band", "hissing-far")


@checking_kinds
def soak(
    core: Core[Any],
    samples: int,
    *,
    signals: str = "all",
    seed: int = 0,
    recording: Recording | None = None,
    engine: Engine[Any] | None = None,
    stop_early: bool = False,
    progress: Callable[[int], object] | None = None,
) -> SoakReport:
    """Look for divergence in a long run without a reset, as `fxadapt soak` does.

    Args:
        core: An adaptive core.
        samples: The length of the run. The memory needed does not depend on it.
        signals: `all` alternates ordinary and hard signals, `ordinary` leaves out the hard ones,
            and `noise` plays continuous coloured noise.
        seed: Draws other built-in signals.
        recording: Is looped in place of the built-in scene.
        engine: A new engine, by default the model. The RTL or the C is compared with the model.
        stop_early: Ends the run at the first divergence.
        progress: Called with the number of samples that were just processed.
    """
    require_adaptive(core)
    if signals not in SIGNALS:
        raise unknown("choice of signals", signals, SIGNALS)
    if signals == "noise" and recording is not None:
        raise InputError("a soak on noise alone takes no input files")
    if samples < 1 or seed < 0:
        raise InputError("a soak takes at least 1 sample, and a seed of 0 or more")
    if recording is not None:
        require_signal(core, "the input", recording.blocks(samples))
    engine = engine or core.model()
    if isinstance(engine, FixedEngine) and not isinstance(engine, Model):
        engine = Lockstep(engine, core.model())
    run = _Run(core, engine, samples, seed, recording, stop_early, progress)
    if signals == "noise":
        run.on_noise()
    else:
        run.in_rounds(hard=signals == "all")
    return run.finish()


def require_adaptive(core: Core[Any]) -> None:
    if not core.adaptive and is_file(core.config.core):
        raise InputError(
            f"a soak cannot tell whether {core.config.core} diverges; name an output error, "
            "or give the file a function residual"
        )
    if not core.adaptive:
        raise InputError(f"{core.config.core} does not adapt, so nothing in it can diverge")


class _Run:
    def __init__(
        self,
        core: Core[Any],
        engine: Engine[Any],
        samples: int,
        seed: int,
        recording: Recording | None,
        stop_early: bool,
        progress: Callable[[int], object] | None,
    ) -> None:
        self.core, self.engine, self.total, self.seed = core, engine, samples, seed
        self.recording, self.stop_early = recording, stop_early
        model = engine.model if isinstance(engine, Lockstep) else engine
        self.model = model if isinstance(model, Model) else None

        default_scene = core.scene(None, seed)
        self.rate = recording.rate if recording else default_scene.rate
        self.second = min(self.rate, _LONGEST_SECOND)
        # A core's own scene shows its quality in its second half, so the first is time to adapt.
        scene_length = min(len(default_scene.inputs), _MAX_PASSAGE)
        self.settling = scene_length // 2
        # A short run shortens its passages, so as to meet them all and still judge a recovery.
        self.length = min(scene_length, max(samples // 8, _MIN_PASSAGE))

        self.stream, self.levels = Stream(core, engine, progress), Levels(core, self.rate)
        self.loudness = LoudnessMonitor(
            self.second, max(form.lsb for form in core.results.values())
        )
        self.report = SoakReport(rate_hz=self.rate)
        self.passage = "the start"
        self.drift: DriftMonitor | None = None
        # The last far-end samples, whose echo is still to come; None while the input has no seams.
        self.far_history: Floats | None = np.zeros(0)

    @property
    def remaining(self) -> int:
        stopped = self.stop_early and self.report.divergences
        return 0 if stopped else self.total - self.report.samples

    def on_noise(self) -> None:
        scene = self.core.scene(self.length, self.seed)
        noise = HardSignals(self.core, scene, self.length, self.seed).endless_noise()
        self.far_history = None
        self.begin("noise", 0, scene)
        expected = self.initial_quality(next(noise))
        while self.remaining:
            self.recover(noise, expected, "noise")

    def in_rounds(self, hard: bool) -> None:
        """Each round has a new scene, and goes through all the hard signals."""
        expected = math.nan
        for number in count():
            built_in = self.core.scene(self.length, self.seed + number)
            if number == 0:
                ordinary = self.start_of_files() or built_in
                self.begin("ordinary", 0, ordinary)
                expected = self.initial_quality(ordinary)
                # Even a short run shows a filter that is loud from the start.
                while self.remaining and self.report.samples < 1.25 * self.second <= self.total / 2:
                    self.play(ordinary.inputs)
            elif self.recording is None:
                ordinary, expected = built_in, self.quality_from_reset(built_in)
                self.begin("ordinary", self.settling, ordinary)
                self.recover(repeat(ordinary), expected, "a new scene")
            elif not hard:
                self.recover(repeat(ordinary), expected, "the end of the files")
            self.play_all(self.rest_of_files(len(ordinary.inputs)))
            if hard:
                self.hard_round(built_in, ordinary, expected, number)
            elif self.recording is None:
                for _ in range(8):
                    self.recover(repeat(ordinary), expected, "ordinary signals")
            if not self.remaining:
                return

    def hard_round(self, built_in: Scene, ordinary: Scene, expected: float, number: int) -> None:
        kinds = len(HardSignals(self.core, built_in, 1).generators())
        judged = min(self.settling + math.ceil(2 * self.second), _MAX_PASSAGE)
        length = min(judged, max(self.total // (4 * kinds), _MIN_PASSAGE))
        generators = HardSignals(self.core, built_in, length, self.seed + number).generators()
        # As many recoveries as there is room for, were each to take two passages.
        recoveries = (self.total - kinds * length) // (2 * len(ordinary.inputs)) - 2
        groups = np.array_split(list(generators), min(max(recoveries, 1), kinds))
        plan = [(group.tolist(), 1) for group in groups]
        repeats = math.ceil(_SUSTAINED_SECONDS * self.second / length)
        if number and self.remaining >= 2 * repeats * length:
            steady = [name for name in generators if name not in UNSTEADY or name == "silence"]
            steady.sort(
                key=lambda name: (not name.startswith("silen"), not name.endswith(_SLOW_DRIFT))
            )
            plan.insert(0, ([steady[(number - 1) % len(steady)]], repeats))
        for names, times in plan:
            for name in names:
                if not self.remaining:
                    return
                self.begin(name, math.inf if name in UNSTEADY else self.settling, built_in)
                if self.drift and name in NEAR_END_TALK:
                    # The talker waits for the echo to die away: double talk is not under test.
                    self.play(empty_block(min(len(self.drift.path), length), self.core.signals))
                self.play_all(repeat(generators[name](), times))
                self.report.hard_passages += 1
            self.begin("ordinary", self.settling, ordinary)
            cause = names[0] if len(names) == 1 else f"the passages {names[0]} to {names[-1]}"
            self.recover(repeat(ordinary), expected, cause)

    def start_of_files(self) -> Scene | None:
        """The part on which quality is judged. Short files are looped to fill a passage."""
        if self.recording is None:
            return None
        start = self.recording.read(min(_MAX_PASSAGE, max(self.total // 4, self.length)))
        return Scene(np.tile(start, (math.ceil(self.length / len(start)), 1)), self.rate)

    def rest_of_files(self, played: int) -> Iterator[Floats]:
        if self.recording is not None and played < self.recording.length:
            for block in self.recording.blocks():
                yield block[played:]
                played = max(played - len(block), 0)

    def begin(self, passage: str, settling: float, scene: Scene) -> None:
        """`scene` is the one that the passage is made from."""
        self.passage, self.drift = passage, None
        self.loudness.restart(settling)
        talk = passage in NEAR_END_TALK and self.core.tolerates_near_end_talk
        path = known_path(self.core, scene)
        if path is not None and (talk or passage in {"ordinary", "noise", *SINGLE_TALK}):
            response = self.core.response(self.engine)
            if response is not None:
                self.drift = DriftMonitor(path, TALK_DRIFT_DB if talk else DRIFT_DB, response)

    def with_echo_tail(self, signals: Floats) -> Floats:
        """With the echo of the passage before, where its lack would mislead a judged response."""
        if self.far_history is None:
            return signals
        before = self.far_history
        self.far_history = np.concatenate([before, signals[:, 0]])[-_LONGEST_PATH:]
        if self.drift is None or not len(before):
            return signals
        path = self.drift.path
        before = before[-len(path) :]
        tail = np.convolve(before, path)[len(before) :][: len(signals)]
        signals = signals.copy()
        signals[: len(tail), 1] += tail
        signals[: len(tail)] = clipped_to(signals[: len(tail)], self.core.signals)
        return signals

    def check_drift(self) -> None:
        if self.drift is None or (response := self.core.response(self.engine)) is None:
            return
        if (growth := self.drift.add(response)) is not None:
            self.diverged("drift", self.report.samples, self.passage, growth)
        self.report.misalignment_db.add(self.drift.latest_db)

    def play_all(self, blocks: Iterable[Floats]) -> None:
        for block in blocks:
            if not self.remaining:
                return
            self.play(block)

    def play(self, signals: Floats) -> Floats:
        """The results of these rows, as far as they have come."""
        signals, earlier = self.with_echo_tail(signals[: self.remaining]), self.levels.lag
        results = self.stream.process(signals)
        for sample, gain in self.loudness.add(self.levels.add(signals, results)):
            self.diverged("loud", sample, self.passage, gain)
        self.report.samples += len(signals)
        self.check_drift()
        for name, value in self.model.health().items() if self.model else ():
            self.report.health.setdefault(name, Span()).add(value)
        return results[earlier:]

    def initial_quality(self, scene: Scene) -> float:
        quality = _quality(self.core, self.engine, scene, self.play(scene.inputs))
        self.report.quality_db.add(quality)
        return quality

    def quality_from_reset(self, scene: Scene) -> float:
        """The quality that a new filter reaches on the scene."""
        engine = self.core.model() if self.model else self.core.reference()
        return _quality(self.core, engine, scene, Stream(self.core, engine).process(scene.inputs))

    def recover(self, scenes: Iterator[Scene], expected: float, cause: str) -> None:
        """Play ordinary signals until the quality is back, or it is plain that it will not be."""
        recovery = Recovery(expected, self.settling)
        while self.remaining:
            scene = next(scenes)
            whole, results = len(scene.inputs) <= self.remaining, self.play(scene.inputs)
            if not whole:
                break
            if not len(results):
                continue
            quality = _quality(self.core, self.engine, scene, results)
            recovery.add(quality, len(scene.inputs))
            if recovery.has_recovered or recovery.has_failed:
                self.report.quality_db.add(quality)
                if recovery.has_recovered:
                    self.report.recoveries += 1
                else:
                    # Doing nothing would give 0 dB.
                    self.diverged("lost", self.report.samples, cause, max(expected, 0) - quality)
                return
        if recovery.passages and not self.report.divergences:
            self.report.unrecovered = cause

    def diverged(self, kind: str, sample: int, passage: str, excess_db: float) -> None:
        self.report.divergences += 1
        if len(self.report.events) < _MAX_EVENTS:
            self.report.events.append(Divergence(kind, sample, passage, excess_db))

    def finish(self) -> SoakReport:
        self.report.loudest_db = self.loudness.loudest_db
        if self.model is not None:
            self.report.rescues, self.report.flags = self.model.rescues, self.model.flagged
            self.report.saturations = self.model.saturations
        if isinstance(self.engine, Lockstep):
            self.report.mismatches = self.engine.mismatches
            self.report.first_mismatch = self.engine.first_mismatch
        return self.report


def _quality(core: Core[Any], engine: Engine[Any], scene: Scene, results: Floats) -> float:
    """A core that works in blocks is judged on the results that have come."""
    if not len(results):
        return math.nan
    with np.errstate(over="ignore", invalid="ignore"):
        return core.quality(part(scene, 0, len(results)), Result(results, core.response(engine)))
