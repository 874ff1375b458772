"""The simulated room between loudspeakers and microphones."""

from typing import NamedTuple

import numpy as np

from fxadapt.arrays import Codes, Floats
from fxadapt.cores.fx_fap.config import FxFapConfig
from fxadapt.fixed.compile import inline, kernel
from fxadapt.fixed.convert import to_codes


class Room(NamedTuple):
    paths: Floats
    feedback: Floats
    # Overlap-add buffers: the outputs so far at each error microphone and reference, from now on.
    error_tails: Floats
    reference_tails: Floats
    # What each error microphone heard last.
    errors: Floats
    # The converter's last place, or 0 for one that clips but does not round.
    lsb: float


def new_room(config: FxFapConfig, *, rounds: bool = True) -> Room:
    paths, feedback = config.true_paths, config.true_feedback
    silence = (np.zeros(each.shape[1:]) for each in (paths, feedback))
    lsb = config.formats.sample.lsb if rounds else 0.0
    return Room(paths, feedback, next(silence), next(silence), np.zeros(config.microphones), lsb)


@inline
def _convolve(speakers: Floats, paths: Floats, tails: Floats) -> None:
    for n in range(len(tails)):
        tail = tails[n]
        for tap in range(len(tail) - 1):
            tail[tap] = tail[tap + 1]
        tail[-1] = 0
        for m in range(len(speakers)):
            path, y = paths[m, n], speakers[m]
            for tap in range(len(tail)):
                tail[tap] += path[tap] * y


@inline
def _digitised(room: Room, value: float) -> float:
    if room.lsb:
        value = np.rint(value / room.lsb) * room.lsb
    return min(max(value, -1.0), 1 - room.lsb)


@kernel
def propagate(room: Room, speakers: Floats, noise: Floats) -> None:
    """One sample of e = d - c * y."""
    _convolve(speakers, room.paths, room.error_tails)
    _convolve(speakers, room.feedback, room.reference_tails)
    for n in range(len(noise)):
        room.errors[n] = _digitised(room, noise[n] - room.error_tails[n, 0])


@kernel
def sense(room: Room, sources: Floats, beat: Floats) -> None:
    """Fill the next input beat: the sources less f * y, and then the errors."""
    for j in range(len(sources)):
        beat[j] = _digitised(room, sources[j] - room.reference_tails[j, 0])
    for n in range(len(room.errors)):
        beat[len(sources) + n] = room.errors[n]


class RoomPlant:
    """A `Plant`. A beat carries new references, and the errors that followed the last output."""

    def __init__(self, config: FxFapConfig) -> None:
        self.room, self._noise = new_room(config), np.zeros(config.microphones)
        self._sources = config.numbered("reference", config.references)

    def sense(self, signals: Floats) -> Codes:
        count, lsb, beat = len(self._sources), self.room.lsb, np.empty(len(signals))
        self._noise = signals[count:].copy()
        sense(self.room, to_codes(signals[None, :count], self._sources)[0] * lsb, beat)
        return (beat / lsb).astype(np.int64)

    def drive(self, beat: Codes) -> None:
        propagate(self.room, beat.astype(np.float64) * self.room.lsb, self._noise)
