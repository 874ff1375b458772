"""Ordinary input on which a fixed delta fails. Each gives a figure in dB, where more is better."""

import numpy as np
from scipy.signal import resample_poly

from fxadapt.signals.measures import misalignment_db, power_curve_db
from fxadapt.signals.scenes import Scene, as_pcm, at_level
from tests.echo import heard, removed_db

RATE = 16000


def call(far, path, near=0.0, gain_db=0):
    """With noise at -70 dBFS, before the gain."""
    gain = 10 ** (gain_db / 20)
    noise = at_level(np.random.default_rng(0).standard_normal(len(far)), -70)
    far = as_pcm(gain * far)
    return as_pcm(np.column_stack([far, heard(far, path) + gain * (near + noise)]))


def _run(core, signals):
    """As `fxadapt run` does."""
    core = core.auto_configure(Scene(signals, RATE), ())[0]
    return core.run(core.model(), signals)


def _white(samples, level_db):
    return at_level(np.random.default_rng(1).standard_normal(samples), level_db)


def empty_band(core, speech, path, parts, seconds, first=15):
    """The path over the response's error, after white noise and then speech in part of the band."""
    slow = np.resize(at_level(speech, -26), seconds * RATE // parts)
    far = np.concatenate([_white(first * RATE, -26), resample_poly(slow, parts, 1)])
    return -misalignment_db(path, _run(core, call(far, path)).response)


def hiss(core, speech, talker, path, level_db, seconds=8):
    """Microphone over output in the worst 250 ms, during and after a talker over a hiss."""
    speech, start, length = np.resize(at_level(speech, -26), 8 * RATE), 5 * RATE, seconds * RATE
    far = np.insert(speech, start, _white(length, level_db))
    signals = call(far, path, np.pad(np.resize(at_level(talker, -20), length), (start, 3 * RATE)))
    mic, output = signals[start:, 1], _run(core, signals).output[start:, 0]
    return min(power_curve_db(mic, RATE // 4) - power_curve_db(output, RATE // 4))


def new_filter(core, speech, near, path, level_db, seconds=3):
    """The same for a filter that starts with the hiss and a `near` sound, and then hears speech."""
    far = np.concatenate([_white(seconds * RATE, level_db), at_level(speech, -26)[: 3 * RATE // 2]])
    signals = call(far, path, np.pad(near, (0, len(far)))[: len(far)])
    mic, output = signals[:, 1], core.run(core.model(), signals).output[:, 0]
    return min(power_curve_db(mic, RATE // 4) - power_curve_db(output, RATE // 4))


def _removed(core, signals, offsets=0.0):
    output = _run(core, as_pcm(signals + offsets)).output
    return removed_db(signals[:, 1], output[:, 0], len(signals) // 2)


def quieter(core, speech, path, gain_db):
    """The change in the echo removed over the second half, from the call at -26 dBFS."""
    far = at_level(speech, -26)
    return _removed(core, call(far, path, gain_db=gain_db)) - _removed(core, call(far, path))


def offset(core, speech, path, *offsets):
    """The same, for offsets in the far end and the microphone."""
    signals = call(at_level(speech, -26), path)
    return _removed(core, signals, offsets) - _removed(core, signals)
