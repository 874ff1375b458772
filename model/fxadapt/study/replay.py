"""A truth for recordings that have none: their echo path, fitted, with signals played through it.

Microphone over output hides any loss that lies below the microphone's noise. In a replay the
echo and the noise are known apart, so the loss is that of the true ERLE.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.random import Generator

from fxadapt.arrays import Floats
from fxadapt.fixed.iq import has_iq
from fxadapt.frame.canceller import Canceller
from fxadapt.frame.core import Core
from fxadapt.signals.delay import echo_lag
from fxadapt.signals.echo_path import LEAST_A_TAP, EchoPath, activity, fit_path, loudest_span
from fxadapt.signals.measures import power_db, reduction_db
from fxadapt.signals.scenes import Scene, at_level, convolved, echo_scene, room
from fxadapt.signals.talkers import VOICE_RATE, lowpass_talker, speech_shaped_noise
from fxadapt.study.trials import CLEAN, OWN, Trial, trials

# The cleaner floor lies this far below the recording's, and within these limits below the echo.
_CLEANER_DB, _CLEAN_DB = 10, (55, 65)
# The quiet signals are this much weaker than the far end, and within these limits in dBFS.
_QUIETER_DB, _QUIET_DBFS = 12, (-45, -36)
_TALKER_DBFS, _LOUD_DBFS = -24, -18
# The most gain that a generated signal meets, and the usual one in a generated room.
_GAIN = 0.5
# Below this a far end is no more than a converter's noise.
_SILENT_DBFS = -70
# A replay is long enough for the filter to settle, within these limits.
_SAMPLES_A_TAP, _SAMPLES = 160, (1 << 16, 1 << 18)
_PEAK = 0.95
_LAG_SAMPLES = 1 << 19
# What a recording needs if it is to tell anything.
_ENOUGH_SECONDS, _ENOUGH_A_TAP, _ENOUGH_DB, _FITS_DB = 3, 32, 20, 15


@dataclass(frozen=True)
class FittedRecording:
    """One recording with its fitted echo path. Without a `path`, none could be fitted."""

    name: str
    scene: Scene
    path: EchoPath | None
    window: range

    @property
    def clean_db(self) -> float:
        """How far below the echo the cleaner floor lies."""
        own = round(self.path.noise_db) if self.path else 0
        return max(float(np.clip(own + _CLEANER_DB, *_CLEAN_DB)), own)

    @property
    def far_db(self) -> float:
        far = self.scene.inputs[:, 0]
        return power_db(far - far.mean())

    @property
    def quiet_db(self) -> float:
        return float(np.clip(round(self.far_db) - _QUIETER_DB, *_QUIET_DBFS))

    @property
    def active_seconds(self) -> float:
        return float(activity(self.scene.inputs[:, 0]).sum()) / self.scene.rate

    @cached_property
    def lag(self) -> int | None:
        """Of the strongest echo."""
        if self.path:
            return self.path.start + int(np.abs(self.path.taps).argmax())
        far, mic = self.scene.inputs[loudest_span(self.scene.inputs[:, 0], _LAG_SAMPLES)].T
        return echo_lag(far, mic, int(self.scene.rate))

    def facts(self) -> dict[str, Any]:
        names = ("noise_db", "removed_db", "drift_ppm", "moves")
        fitted = {name: getattr(self.path, name, None) for name in names}
        own = {name: getattr(self, name) for name in ("name", "active_seconds", "lag", "clean_db")}
        return own | fitted

    def warnings(self) -> Iterator[str]:
        path, name, active, rate = self.path, self.name, self.active_seconds, self.scene.rate
        # At radio rates it is the samples that count, and not the seconds.
        enough = (
            max(_ENOUGH_SECONDS * min(rate, VOICE_RATE), _ENOUGH_A_TAP * len(self.window)) / rate
        )
        if active < enough:
            yield (
                f"Too short to tell: in {name} the far end is active for {active:.2g} s, and this "
                f"filter needs {enough:.2g} s. The answer rests on generated signals."
            )
        if path is None:
            taps, cause = len(self.window), "it has no echo, or too little to tell from the noise"
            if len(self.scene.inputs) < LEAST_A_TAP * taps:
                cause = f"it has fewer than {LEAST_A_TAP} samples for each tap"
            elif self.lag is not None:
                cause = f"{taps} taps remove almost nothing, even at the echo's lag of {self.lag}"
            yield (
                f"No echo path could be fitted to {name}: {cause}. A generated room stands in for "
                "the path."
            )
            return
        if path.noise_db < _ENOUGH_DB:
            yield (
                f"Too noisy to tell: in {name} the echo is only {path.noise_db:z.0f} dB above the "
                "noise. The estimate of its path is rough, so the answer rests on replays with "
                "less noise."
            )
        elif path.removed_db < _FITS_DB:
            yield (
                f"Too noisy to tell: the best fixed filter of this length removes only "
                f"{path.removed_db:.0f} dB from {name}. The rest is a longer echo, distortion or a "
                "local talker, which the replays leave out."
            )
        if path.start != self.window.start:
            yield (
                f"The strongest echo in {name} is at lag {self.lag}, and the filter covers "
                f"{self.window.start} to {self.window.stop - 1}. The replays move the path into "
                f"that window, as delaying the far end by {path.start - self.window.start} samples "
                "would."
            )


@dataclass(frozen=True)
class _Stimulus:
    """Without a `path` it goes through a generated room."""

    name: str
    far: Floats
    path: Floats | None
    both_floors: bool = False


@dataclass(frozen=True)
class Replays:
    """The recordings among some trials, and what is played through their paths."""

    core: Core[Any]
    recordings: Sequence[FittedRecording]
    samples: int | None

    def warnings(self) -> list[str]:
        return [text for each in self.recordings for text in each.warnings()]

    def trials(self, seed: int = 0, *, own: bool = True, other: bool = True) -> list[Trial]:
        """With the recordings' `own` far ends, and with `other` signals, which follow the seed."""
        made: list[Trial] = []
        for number, each in enumerate(self.recordings):
            rng = np.random.default_rng([seed, number])
            stimuli = [*self._own(each)] if own else []
            stimuli += self._others(rng, each, seed) if other else []
            for stimulus in stimuli:
                floors = {CLEAN: each.clean_db}
                if stimulus.path is not None and each.path is not None and stimulus.both_floors:
                    floors = {OWN: each.path.noise_db} | floors
                where = "a generated room" if stimulus.path is None else f"the path of {each.name}"
                path = (
                    _room(rng, len(each.window), stimulus.far)
                    if stimulus.path is None
                    else stimulus.path
                )
                for floor, below in floors.items():
                    name = f"{stimulus.name} through {where}, noise {below:z.0f} dB down"
                    scene = self._scene(rng, each, stimulus.far, path, below)
                    (trial,) = trials(self.core, {name: scene}, 1, None)
                    made.append(replace(trial, floor=floor))
        return made

    def unseen(self) -> list[Trial]:
        """Further generated signals at the cleaner floor, to confirm on."""
        return [trial for trial in self.trials(1, own=False) if trial.floor == CLEAN]

    def _length(self, each: FittedRecording, share: int = 1) -> int:
        length = max(min(_SAMPLES_A_TAP * len(each.window), _SAMPLES[1]) // share, _SAMPLES[0])
        return min(length, self.samples or length)

    def _own(self, each: FittedRecording) -> Iterator[_Stimulus]:
        if each.far_db > _SILENT_DBFS:
            far, length = each.scene.inputs[:, 0], self._length(each)
            # Quality is taken over the second half, which must not be the silence after a call.
            active = activity(far)
            far = far[active.argmax() : len(far) - active[::-1].argmax()]
            far = np.resize(far[loudest_span(far, length)], length)
            name = "your far end" if each.path else f"the far end of {each.name}"
            yield _Stimulus(name, far, each.path.taps if each.path else None, both_floors=True)
            # Recorded speech has weaker bands and passages than any generated signal here.
            if (level := each.quiet_db) < each.far_db - _QUIETER_DB / 4 and far.any():
                quiet = far * 10 ** ((level - each.far_db) / 20)
                yield _Stimulus(f"{name} at {level:.0f} dBFS", quiet, _attenuated_path(each, quiet))

    def _others(self, rng: Generator, each: FittedRecording, seed: int) -> Iterator[_Stimulus]:
        """Speech tests a filter's stability. Noise lets it settle soon, and then shows the last
        bits: of errors and coefficients if it is quiet, and of gains if it is loud and low-pass."""
        rate, length, short = each.scene.rate, self._length(each), self._length(each, 2)
        level = each.quiet_db
        count, voice = (f" {seed + 1}", _TALKER_DBFS) if seed else ("", level)
        talker = at_level(lowpass_talker(rng, length, rate), voice)
        name = f"generated talker{count} at {voice:.0f} dBFS"
        yield _Stimulus(name, talker, _attenuated_path(each, talker), both_floors=True)
        quiet = at_level(rng.standard_normal(short), level)
        yield _Stimulus(
            f"white noise{count} at {level:.0f} dBFS", quiet, _attenuated_path(each, quiet)
        )
        if each is self.recordings[0]:
            loud = at_level(speech_shaped_noise(rng, short), _LOUD_DBFS)
            yield _Stimulus(f"dull noise{count} at {_LOUD_DBFS} dBFS", loud, None)

    def _scene(
        self, rng: Generator, each: FittedRecording, far: Floats, path: Floats, noise_db: float
    ) -> Scene:
        # Clipping would leave an error that hides the loss, as noise does.
        noisy = 1 + 10 ** (-noise_db / 20)
        peak = max(np.abs(far).max(), noisy * np.abs(convolved(far, path)).max(), _PEAK)
        path, bits = np.pad(path, (each.window.start, 0)), self.core.signals["mic"].width
        return echo_scene(rng, far * (_PEAK / peak), path, each.scene.rate, noise_db, bits)


def fit_recordings(core: Core[Any], given: Sequence[Trial], samples: int | None) -> Replays:
    """Fit each of a real canceller's recordings that has no truth. Other cores get no replays."""
    found = []
    if isinstance(core, Canceller) and not has_iq(core.signals):
        for trial in given:
            scene = trial.scene
            if scene is not None and scene.ideal is None and not trial.seed:
                path = fit_path(scene.inputs[:, 0], scene.inputs[:, 1], scene.rate, core.window)
                found.append(FittedRecording(trial.name, scene, path, core.window))
    return Replays(core, found, samples)


def allowance_notes(signals: Sequence[Trial], limit: float) -> list[str]:
    return [
        f"Even the longest words lose {trial.word_allowance_db:.2f} dB on {trial.name}. On that "
        f"signal, the limit of {limit:g} dB applies only to the loss that shorter words add."
        for trial in signals
        if trial.word_allowance_db
    ]


def _room(rng: Generator, taps: int, signal: Floats) -> Floats:
    """Half its energy is in the direct path, so that one coefficient is large."""
    path = room(rng, taps)
    path[taps // 32] = 1
    # A low-pass signal excites little of a path, whose gain there is chance.
    return np.asarray(path * min(_GAIN / _gain(path, signal), 1 / np.linalg.norm(path)))


def _attenuated_path(found: FittedRecording, signal: Floats) -> Floats | None:
    """The fitted path, attenuated if need be: a loud echo hardly tests the last bits."""
    if found.path is None:
        return None
    return found.path.taps * min(_GAIN / _gain(found.path.taps, signal), 1)


def _gain(path: Floats, signal: Floats) -> float:
    return float(10 ** (reduction_db(convolved(signal, path), signal) / 20))
