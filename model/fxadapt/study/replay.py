"""A truth for recordings that have none: their echo path, fitted, with signals played through it.

Microphone over output hides any loss that lies below the microphone's noise. In a replay the
echo and the noise are known apart, so the loss is that of the true ERLE.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.random import Generator

from fxadapt.arrays import Floats
from fxadapt.fixed.convert import to_codes
from fxadapt.frame.canceller import Canceller
from fxadapt.frame.core import Core
from fxadapt.signals.echo_path import EchoPath, active_samples, busiest, fit_path
from fxadapt.signals.measures import power_db
from fxadapt.signals.scenes import Scene, at_level, echo_scene, room
from fxadapt.signals.talkers import dull_talker
from fxadapt.study.trials import CLEAN, OWN, Trial, trials

# The cleaner floor lies this far below the recording's, and within these limits below the echo.
_CLEANER_DB, _CLEAN_DB = 10, (50, 60)
# The other talker is this much quieter than the far end, and within these limits in dBFS.
_QUIETER_DB, _QUIET_DBFS = 12, (-45, -36)
# The far end's level in the other room, and that room's gain.
_USUAL_DBFS, _ROOM_GAIN = -24, 0.5
# Below this a far end is no more than a converter's noise.
_SILENT_DBFS = -70
# A replay is long enough for the filter to settle, within these limits.
_SAMPLES_A_TAP, _SAMPLES = 160, (1 << 15, 1 << 18)
_PEAK = 0.95
# What a recording needs if it is to tell anything.
_ENOUGH_SECONDS, _ENOUGH_A_TAP, _ENOUGH_DB, _FITS_DB = 3, 32, 20, 15


@dataclass(frozen=True)
class Recovered:
    """What one recording gave away. Without a `path`, no echo was found in it."""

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
    def active_seconds(self) -> float:
        return active_samples(self.scene.inputs[:, 0]) / self.scene.rate

    @property
    def lag(self) -> int | None:
        """Of the strongest echo."""
        return self.path.start + int(np.abs(self.path.taps).argmax()) if self.path else None

    def facts(self) -> dict[str, Any]:
        names = ("noise_db", "removed_db", "drift_ppm", "moves")
        fitted = {name: getattr(self.path, name, None) for name in names}
        own = {name: getattr(self, name) for name in ("name", "active_seconds", "lag", "clean_db")}
        return own | fitted

    def warnings(self) -> Iterator[str]:
        path, name, active = self.path, self.name, self.active_seconds
        enough = max(_ENOUGH_SECONDS, _ENOUGH_A_TAP * len(self.window) / self.scene.rate)
        if active < enough:
            yield (
                f"Too short to tell: in {name} the far end is active for {active:.1f} s, and this "
                f"filter needs {enough:.1f} s. The answer rests on generated signals."
            )
        if path is None:
            yield (
                f"No echo path could be fitted to {name}: it has no echo, or too little of one "
                "to tell from the noise. A generated room stands in for the path."
            )
            return
        if path.noise_db < _ENOUGH_DB:
            yield (
                f"Too noisy to tell: in {name} the echo is only {path.noise_db:z.0f} dB above the "
                "noise. The path is rough, and the answer rests on the cleaner replays."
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
class Replays:
    """The recordings among some trials, and what is played through their paths."""

    core: Core[Any]
    recordings: Sequence[Recovered]
    samples: int | None

    def warnings(self) -> list[str]:
        return [text for each in self.recordings for text in each.warnings()]

    def trials(self, seed: int = 0, *, own: bool = True, other: bool = True) -> list[Trial]:
        """With the recordings' `own` far ends, and with `other` signals, which follow the seed."""
        made: list[Trial] = []
        for number, each in enumerate(self.recordings):
            rng = np.random.default_rng([seed, number])
            for talker, far, path in self._pairs(rng, each, seed, own=own, other=other):
                floors = {CLEAN: each.clean_db}
                if path is not None and each.path is not None:
                    floors = {OWN: each.path.noise_db} | floors
                where = "a generated room" if path is None else f"the path of {each.name}"
                taps = _ROOM_GAIN * _room(rng, len(each.window)) if path is None else path
                for floor, below in floors.items():
                    name = f"{talker} through {where}, noise {below:z.0f} dB down"
                    scene = self._played(rng, each, far, taps, below)
                    (trial,) = trials(self.core, {name: scene}, 1, None)
                    made.append(replace(trial, floor=floor))
        return made

    def unseen(self) -> list[Trial]:
        """Further generated signals at the cleaner floor, to confirm on."""
        return [trial for trial in self.trials(1, own=False) if trial.floor == CLEAN]

    def _pairs(
        self, rng: Generator, each: Recovered, seed: int, *, own: bool, other: bool
    ) -> Iterator[tuple[str, Floats, Floats | None]]:
        """A name, a far end, and the fitted path or None for a generated one."""
        far, rate = each.scene.inputs[:, 0], each.scene.rate
        length = max(_SAMPLES_A_TAP * len(each.window), min(len(far), _SAMPLES[0]))
        length = min(length, _SAMPLES[1], self.samples or length)
        path = each.path.taps if each.path else None
        level = power_db(far - far.mean())
        if own and level > _SILENT_DBFS:
            whose = "your far end" if path is not None else f"the far end of {each.name}"
            yield whose, np.resize(far[busiest(far, length)], length), path
        if not other:
            return
        count = f" {seed + 1}" if seed else ""
        quiet = float(np.clip(round(level) - _QUIETER_DB, *_QUIET_DBFS))
        talker = at_level(dull_talker(rng, length, rate), quiet)
        yield f"dull talker{count} at {quiet:.0f} dBFS", talker, _tamed(path, far, talker)
        if each is self.recordings[0]:
            usual = self.core.scene(length, seed).inputs[:, 0]
            yield f"built-in far end{count}", usual, None

    def _played(
        self, rng: Generator, each: Recovered, far: Floats, path: Floats, noise_db: float
    ) -> Scene:
        from scipy.signal import oaconvolve

        # Clipping would leave an error that hides the loss, as noise does.
        noisy = 1 + 10 ** (-noise_db / 20)
        peak = max(np.abs(far).max(), noisy * np.abs(oaconvolve(far, path)).max(), _PEAK)
        path, bits = np.pad(path, (each.window.start, 0)), self.core.signals["mic"].width
        return echo_scene(rng, far * (_PEAK / peak), path, each.scene.rate, noise_db, bits)


def recover(core: Core[Any], given: Sequence[Trial], samples: int | None) -> Replays:
    """Fit each of a canceller's recordings that has no truth. Other cores get no replays."""
    found = []
    if isinstance(core, Canceller):
        for trial in given:
            scene = trial.scene
            if scene is not None and scene.ideal is None and not trial.seed:
                # Values beyond the port's range are refused before any arithmetic.
                to_codes(scene.inputs, core.signals)
                path = fit_path(scene.inputs[:, 0], scene.inputs[:, 1], scene.rate, core.window)
                found.append(Recovered(trial.name, scene, path, core.window))
    return Replays(core, found, samples)


def _room(rng: Generator, taps: int) -> Floats:
    """Half its energy comes by the direct way, so that one coefficient is large."""
    path = room(rng, taps)
    path[taps // 32] = 1
    return np.asarray(path / np.linalg.norm(path))


def _tamed(path: Floats | None, far: Floats, talker: Floats) -> Floats | None:
    """Where the far end was weak, distortion is fitted as gain. No talker gets over 6 dB of it."""
    from scipy.signal import oaconvolve

    if path is None:
        return None
    own, other = (power_db(oaconvolve(x, path)) - power_db(x) for x in (far - far.mean(), talker))
    return np.asarray(path * 10 ** (min(own + 6 - other, 0) / 20))
