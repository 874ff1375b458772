"""Seeded input that jumps between levels, spectra and echo paths, to reach rare branches."""

import numpy as np
from scipy.signal import lfilter

from fxadapt.fixed.convert import quantise


def _sound(rng, length):
    time, noise = np.arange(length), rng.uniform(-1, 1, length)
    tone = np.sin(np.pi * rng.random() ** 2 * time)
    return [
        noise,
        noise,
        lfilter([0.2], [1, -1.6, 0.81], noise),
        tone,
        tone + noise / 30,
        np.sign(tone),
        np.sign(np.sin(rng.uniform(0.01, 0.06) * time)),
        np.full(length, rng.choice([-1.0, 1.0])),
        np.sign(noise) * (rng.random(length) < 0.03),
        np.sign(noise),
        0 * noise,
    ][rng.integers(11)]


def _level(rng):
    return rng.choice([2, 1, 1, 0.25, 0.25, 2.0 ** -rng.uniform(0, 15)])


def _restless(rng, others, longest):
    paths = np.zeros((others, 14))
    for _ in range(rng.integers(2, 7)):
        length = rng.integers(1, longest)
        far = np.clip(_level(rng) * _sound(rng, length), -1, 1)
        if not others:
            far += _level(rng) * _sound(rng, length) / rng.choice([1, 4, 100])
        if not paths.any() or rng.random() < 0.4:
            paths = rng.standard_normal(paths.shape) * (rng.random(paths.shape) < 0.25)
        gain, talk = 2.0 ** rng.uniform(-6, 6), rng.choice([0, 0.001, 1]) * _level(rng)
        heard = [gain * lfilter(path, 1, far) + talk * _sound(rng, length) for path in paths]
        yield np.column_stack([far, *heard])


def _call(
    length=4000,
    lag=24,
    ppm=0,
    gain=0.5,
    then=1.0,
    pause=0,
    whistle=False,
    talk=0,
    fade=1,
    *,
    slip=0,
    early=0,
    tone=0,
):
    """An echo that lasts long enough to be learnt, on a clock of its own.

    In its last quarter the far end is `fade` times as loud, the path `then` times, and someone
    may `talk`. The echo then comes `slip` samples later. A weaker one comes `early` samples
    before it. A `tone` of so many radians a sample may be the far end at first. A pause follows.
    """
    time = np.arange(length)
    noise = lfilter(
        [0.05, 0.15, 0.15, 0.05], [1, -0.3], np.random.default_rng(0).normal(size=length)
    )
    far = (-1.0) ** time if whistle else noise
    late = time >= length * 3 // 4
    far = np.where(late, fade * far, np.sin(tone * time) / 2 if tone else far)
    then_heard = time * (1 - ppm / 1e6) - lag - slip * late
    echo = np.interp(then_heard, time, far) * gain
    if early:
        echo += np.interp(then_heard + early, time, far) * gain * 0.7
    echo = np.where(late, then * echo + talk * noise[::-1], echo)
    return np.pad(np.column_stack([far, echo]), ((0, pause), (0, 0)))


def episode(config, key):
    """Codes for the input port, from a seed or from the arguments of a call.

    The first field is the far end, and the others hear it.
    """
    if isinstance(key, dict):
        signals = _call(**key)
    else:
        rng, longest = np.random.default_rng(key), (30, 200, 900)[key % 3]
        signals = np.vstack(list(_restless(rng, len(config.inputs) - 1, longest)))
    return quantise(signals, next(iter(config.inputs.values())))
