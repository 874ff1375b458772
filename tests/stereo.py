"""Stereo conferences from real speech and measured rooms, judged beside SpeexDSP."""

from functools import cache
from typing import NamedTuple

import numpy as np
import soundfile
from scipy.signal import resample_poly

from fxadapt import load
from fxadapt.signals.delay import echo_lag
from fxadapt.signals.scenes import Scene, at_level
from tests import echo
from tests.data import data_path, measured_room, recording, speech
from tests.speex import RATE, Speex

TURN, TAPS = 13 * RATE, 1900
# SpeexDSP gets so many taps before the echo.
_EARLY = 64


class Case(NamedTuple):
    """The seconds that are judged, and the dB by which `subband` is to lead."""

    start: int
    stop: int
    lead: float


CASES = {
    "Start": Case(0, 3, 8),
    "Settled": Case(7, 13, 5),
    "Other talker": Case(13, 16, 5),
    "Room changes": Case(16, 20, 5),
    "Double talk": Case(7, 13, 2),
}
MUSIC = Case(5, 10, 3)
# The far end's room, the near end's, and the far talkers. No constant was chosen on the last two.
CONFERENCES = {
    "Small to large room": ("small", "large", (0, 2)),
    "Other talkers": ("small", "large", (1, 0)),
    "Rooms exchanged": ("large", "small", (0, 2)),
    "Both changed": ("large", "small", (2, 1)),
    "A third pair of talkers": ("small", "large", (2, 1)),
    "Other rooms": ("small", "mixed", (1, 2)),
}


def cancelled(far, mics, **settings):
    """As `run` sets the core up. There is a column for each signal."""
    signals = np.column_stack([far, mics])
    sizes = {"speakers": far.shape[1], "microphones": mics.shape[1]} | settings
    core, _ = load("subband", **sizes).auto_configure(Scene(signals, RATE), sizes)
    return core.run(core.model(), signals).output


def cancelled_alone(far, mic):
    return cancelled(far[:, None], mic[:, None])[:, 0]


def _places(room):
    """For each of two places, its paths to two microphones."""
    if room == "mixed":
        pairs = [[measured_room(n % 3, TAPS) for n in rooms] for rooms in ((0, 1), (2, 3))]
    else:
        names = {"small": ("SEABP01", "SEABP03"), "large": ("LEABP01", "LEABP07")}[room]
        files = (soundfile.read(data_path(f"stereo/itu_{name}.wav"))[0] for name in names)
        pairs = [resample_poly(each, 1, 2)[:TAPS].T for each in files]
    return [np.array(pair) / np.linalg.norm(pair) for pair in pairs]


def _heard(signal, pair):
    return np.column_stack([echo.heard(signal, path) for path in pair])


def _voice(talker, length):
    return np.resize(at_level(speech(talker), -26), length)


def _noise(like, level_db, seed):
    return echo.hiss(like.ravel(), level_db, seed).reshape(like.shape)


@cache
def conference(far_room, near_room, talkers):
    """Two far talkers in turn. Gives the loudspeakers' signals, and their echo."""
    seats = zip(talkers, _places(far_room), strict=True)
    far = np.vstack([_heard(_voice(talker, TURN), seat) for talker, seat in seats])
    far += _noise(far, -80, 1)
    return far, at_level(sum(map(_heard, far.T, _places(near_room))), -30.5)


def _speex(far, mics):
    """A canceller of its own for each microphone."""
    far, mics = np.pad(far, ((0, _EARLY), (0, 0))), np.pad(mics, ((_EARLY, 0), (0, 0)))
    return np.hstack([Speex().cancel_all(far, mic[:, None]) for mic in mics.T])[_EARLY:]


def _removed(mics, left, case):
    pairs = zip(mics.T, left.T, strict=True)
    return np.mean([echo.removed_db(*pair, case.start * RATE, case.stop * RATE) for pair in pairs])


def beside_speex(far, mics, cases, near=None):
    """For each case, the echo that each canceller removes. Harm to `near` counts as echo."""
    if near is None:
        left = cancelled(far, mics), _speex(far, mics)
    else:
        alone = _speex(0 * far, near)
        left = cancelled(far, mics + near) - near, _speex(far, mics + near) - alone
    return [[float(_removed(mics, each, case)) for each in left] for case in cases]


def conference_figures(name):
    """`beside_speex` for each of `CASES`."""
    far, heard = conference(*CONFERENCES[name])
    noise, (*steady, changed, talk) = _noise(heard, -70.5, 2), CASES.values()
    swapped = np.vstack([heard[:TURN], heard[TURN:, ::-1]])
    (third,) = {0, 1, 2} - set(CONFERENCES[name][2])
    near = np.pad(0.6 * _voice(third, 6 * RATE), (7 * RATE, 0))[:, None]
    mics = heard + noise
    return [
        *beside_speex(far[: 17 * RATE], mics[: 17 * RATE], steady),
        *beside_speex(far[: 21 * RATE], (swapped + noise)[: 21 * RATE], [changed]),
        *beside_speex(far[:TURN], mics[:TURN], [talk], near),
    ]


def music_figures():
    channels = soundfile.read(data_path("stereo/jazz_2mic_2speaker.wav"))[0]
    return beside_speex(channels[:, 2:], channels[:, :2], [MUSIC])[0]


def recording_figures(name):
    """The `three_figures` of `subband` and of SpeexDSP, whose far end is aligned for it."""
    far, mic = recording(f"echo/{name}").T
    delay = max((echo_lag(far, mic, RATE // 2) or 0) - _EARLY, 0)
    cancellers = cancelled_alone, lambda *signals: Speex().cancel(delay, *signals)
    return [echo.three_figures(each, far, mic) for each in cancellers]
