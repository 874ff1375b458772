"""Echo scenes from real speech and measured paths, and the figures that judge a canceller."""

import json
from functools import cache

import numpy as np
from scipy.signal import butter, oaconvolve, sosfilt

from fxadapt import load
from fxadapt.signals.delay import echo_lag
from fxadapt.signals.measures import power_curve_db, power_db, reduction_db
from fxadapt.signals.scenes import Scene, as_pcm, at_level
from tests.data import data_path, measured_room, recording, speech

# All the recordings of a far end alone. The constants of `aec` were chosen on the first group.
TUNED_ON = ("0BYT", "5Glx", "9mkQ", "Fi0k", "IA1B", "coreml", "yciM_move", "yw9v")
NOT_TUNED_ON = ("0c8e", "0fHa", "292b", "xYuP_move")
DOUBLE_TALK = ("DMTg", "QG4P", "QLaG_move")
# With the second group, these make the third of all recordings that no constant was chosen on.
SET_ASIDE = (*NOT_TUNED_ON, "6558", "ZZaP_move", "QtLE", "QtLE_move", "DLhj")
LINE_PATHS = tuple(f"D{number}" for number in range(2, 10))


def configured(signals, rate=16000, **settings):
    """The core that `fxadapt run aec` would use for these signals."""
    return load("aec", **settings).auto_configure(Scene(signals, rate), settings)[0]


def cancelled(core, far, mic):
    return core.model().process(as_pcm(far), as_pcm(mic))


@cache
def aligned(name):
    """The first 12 s of a real device, with the far end delayed to just before its echo."""
    signals = recording(f"echo/{name}")[: 12 * 16000]
    lag = max((echo_lag(*signals.T, 16000) or 0) - 100, 0)
    return np.pad(signals[:, 0], (lag, 0))[: len(signals)], signals[:, 1]


def heard(far, path):
    return oaconvolve(far, path)[: len(far)]


def hiss(like, level_db=-80, seed=9):
    """White noise, as long as `like`."""
    return at_level(np.random.default_rng(seed).standard_normal(len(like)), level_db)


def tones(seconds, *hertz):
    return sum(0.1 * np.sin(2 * np.pi * f / 16000 * np.arange(seconds * 16000)) for f in hertz)


def in_room(room, talker=0, rate=16000, before=None):
    """Speech at -26 dBFS, its echo at -30 dBFS and noise 40 dB below that.

    With `before`, the first third is heard in that room instead.
    """
    far = at_level(speech(talker, rate), -26)
    paths = (measured_room(each, round(0.128 * rate), rate) for each in (room, before or 0))
    echo, earlier = (at_level(heard(far, path), -30) for path in paths)
    if before is not None:
        echo[: len(far) // 3] = earlier[: len(far) // 3]
    return as_pcm(np.column_stack([far, echo + hiss(far, -70, seed=room)]))


def on_line(name):
    """Speech at 8 kHz through one of the line echo paths of G.168, 6 dB down, without noise."""
    model = json.loads(data_path("g168.json").read_text())[name]
    far = speech(0, 8000)
    far = at_level(far[np.argmax(np.abs(far) > far.std()) :], -26)
    echo = heard(far, 0.5 * model["gain"] * np.array(model["coefficients"]))
    return as_pcm(np.column_stack([far, echo]))


def above_rumble(signal, rate=16000):
    return sosfilt(butter(4, 200, "high", fs=rate, output="sos"), signal)


def removed_db(before, after, start=0, stop=None, rate=16000):
    """The ratio of powers above 200 Hz, where a canceller's high-pass filter earns nothing."""
    return reduction_db(*(above_rumble(each, rate)[start:stop] for each in (before, after)))


def with_talker(mic, talker=1, level_db=0):
    """The microphone and a talker for its second half, so scaled that their sum does not clip."""
    half = len(mic) // 2
    voice = np.resize(speech(talker)[8000:], len(mic) - half)
    voice *= 10 ** ((power_db(above_rumble(mic)[half:]) - power_db(above_rumble(voice))) / 20)
    near = np.pad(voice, (half, 0)) * 10 ** (level_db / 20)
    scale = min(1, 0.9 / np.abs(mic + near).max())
    return scale * mic, scale * near


def three_figures(cancel, far, mic, talker=1):
    """Echo removed over the whole clip, over its second half, and there beside a talker.

    Each is relative to what the canceller gives for a silent far end. Damage to the talker counts
    as echo that was left.
    """
    half, silence = len(mic) // 2, np.zeros_like(far)
    plain, cleaned = cancel(silence, mic), cancel(far, mic)
    echo, near = with_talker(mic, talker)
    left = cancel(far, echo + near) - cancel(silence, near)
    scale = np.linalg.norm(echo) / np.linalg.norm(mic)
    pairs = (plain, cleaned, 0), (plain, cleaned, half), (scale * plain, left, half)
    return [removed_db(*pair) for pair in pairs]


def talker_loss_db(core, far, echo, near):
    """How much of the talker is missing from the output, beyond what the high-pass filter takes."""
    clean = cancelled(core.changed({"suppress": False}), 0 * far, near)
    return float(-20 * np.log10(cancelled(core, far, echo + near) @ clean / (clean @ clean)))


def loudest_second_db(mic, output, rate=16000):
    """The most by which any second of output, in steps of a tenth, exceeds the microphone."""
    tenths = (10 ** (power_curve_db(each, rate // 10) / 10) for each in (output, mic))
    after, before = (np.convolve(each, np.ones(10), "valid") for each in tenths)
    return float(10 * np.log10(np.max(after / before)))
