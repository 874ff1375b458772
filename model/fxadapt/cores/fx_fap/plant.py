"""The simulated room between loudspeakers and microphones."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from fxadapt.arrays import Codes, Floats
from fxadapt.cores.fx_fap.config import FxFapConfig
from fxadapt.fixed.compile import inline, kernel
from fxadapt.fixed.convert import to_codes


class Room(NamedTuple):
    paths: Floats
    feedback: Floats
    # What each error microphone and each reference will hear, now and later, of all that has
    # been played.
    ringing: Floats
    returning: Floats
    # What each error microphone heard last.
    errors: Floats
    # The converter's last place, or 0 for one that clips but does not round.
    step: float


def new_room(config: FxFapConfig, *, rounds: bool = True) -> Room:
    paths, feedback = config.true_paths, config.true_feedback
    silence = (np.zeros(each.shape[1:]) for each in (paths, feedback))
    step = config.formats.sample.lsb if rounds else 0.0
    return Room(paths, feedback, next(silence), next(silence), np.zeros(config.microphones), step)


@inline
def _play(speakers: Floats, paths: Floats, sounds: Floats) -> None:
    for n in range(len(sounds)):
        sound = sounds[n]
        for tap in range(len(sound) - 1):
            sound[tap] = sound[tap + 1]
        sound[-1] = 0
        for m in range(len(speakers)):
            path, y = paths[m, n], speakers[m]
            for tap in range(len(sound)):
                sound[tap] += path[tap] * y


@inline
def _converted(room: Room, sound: float) -> float:
    if room.step:
        sound = np.rint(sound / room.step) * room.step
    return min(max(sound, -1.0), 1 - room.step)


@kernel
def hear(room: Room, speakers: Floats, noise: Floats) -> None:
    """One sample of e = d - c * y."""
    _play(speakers, room.paths, room.ringing)
    _play(speakers, room.feedback, room.returning)
    for n in range(len(noise)):
        room.errors[n] = _converted(room, noise[n] - room.ringing[n, 0])


@kernel
def sense(room: Room, sources: Floats, beat: Floats) -> None:
    """Fill the next input beat: the sources less f * y, and then the errors."""
    for j in range(len(sources)):
        beat[j] = _converted(room, sources[j] - room.returning[j, 0])
    for n in range(len(room.errors)):
        beat[len(sources) + n] = room.errors[n]


class RoomPlant:
    """A `Plant`. A beat carries new references, and the errors that followed the last output."""

    def __init__(self, config: FxFapConfig) -> None:
        self.room, self._noise = new_room(config), np.zeros(config.microphones)
        self._sources = config.numbered("reference", config.references)

    def sense(self, signals: Floats) -> Codes:
        count, step, beat = len(self._sources), self.room.step, np.empty(len(signals))
        self._noise = signals[count:].copy()
        sense(self.room, to_codes(signals[None, :count], self._sources)[0] * step, beat)
        return (beat / step).astype(np.int64)

    def drive(self, beat: Codes) -> None:
        hear(self.room, beat.astype(np.float64) * self.room.step, self._noise)
