"""The simulated room between loudspeakers and error microphones."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from fxadapt.arrays import Codes, Floats
from fxadapt.cores.fx_fap.config import FxFapConfig
from fxadapt.fixed.compile import kernel
from fxadapt.fixed.convert import to_codes


class Room(NamedTuple):
    paths: Floats
    # What each microphone will hear, now and later, of all that has been played.
    ringing: Floats
    # What each microphone heard last.
    errors: Floats
    # The converter's last place, or 0 for one that clips but does not round.
    step: float


def new_room(config: FxFapConfig, *, rounds: bool = True) -> Room:
    paths, step = config.true_paths, config.formats.sample.lsb if rounds else 0.0
    return Room(paths, np.zeros(paths.shape[1:]), np.zeros(config.microphones), step)


@kernel
def hear(room: Room, speakers: Floats, noise: Floats) -> None:
    """One sample of e = d - c * y."""
    for n in range(len(noise)):
        ringing = room.ringing[n]
        for tap in range(len(ringing) - 1):
            ringing[tap] = ringing[tap + 1]
        ringing[-1] = 0
        for m in range(len(speakers)):
            path, y = room.paths[m, n], speakers[m]
            for tap in range(len(ringing)):
                ringing[tap] += path[tap] * y
        e = noise[n] - ringing[0]
        if room.step:
            e = np.rint(e / room.step) * room.step
        room.errors[n] = min(max(e, -1.0), 1 - room.step)


class RoomPlant:
    """A `Plant`. A beat carries new references, and the errors that followed the last output."""

    def __init__(self, config: FxFapConfig) -> None:
        self.room, self._references = new_room(config), config.references
        self._fields, self._noise = config.inputs, np.zeros(config.microphones)

    def sense(self, signals: Floats) -> Codes:
        self._noise = signals[self._references :].copy()
        beat = np.concatenate([signals[: self._references], self.room.errors])
        return np.asarray(to_codes(beat[None, :], self._fields)[0])

    def drive(self, beat: Codes) -> None:
        hear(self.room, beat.astype(np.float64) * self.room.step, self._noise)
