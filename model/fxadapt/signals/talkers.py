"""Far ends that test a filter's words as hard as recorded speech does."""

from __future__ import annotations

import numpy as np
from numpy.random import Generator

from fxadapt.arrays import Floats
from fxadapt.signals.scenes import at_level, speech_like

# Shares of half the sampling rate: a codec's band, and where a deep voice falls off.
_BAND, _CORNER = (0.01, 0.85), 0.06
# The rumble of the talker's own room, and where it falls off.
_RUMBLE_DB, _RUMBLE_CORNER = -25, 0.02
# At any higher rate a voice is made as at this one, or a syllable would outlast the signal.
VOICE_RATE = 48000


def lowpass_talker(rng: Generator, samples: int, rate: float) -> Floats:
    """Sentences of a deep voice through a codec, at unit power.

    Its steep spectrum, empty top band and pauses with only a rumble are hard on a fast filter.
    """
    from scipy.signal import butter, sosfilt

    rate = min(rate, VOICE_RATE)
    voice = speech_like(rng, samples, rate)
    gains, start = np.zeros(samples), 0
    while start < samples:
        # A short signal has shorter sentences, so that each half of it holds some.
        length = int(rng.uniform(1, 2) * min(rate, samples / 6)) + 1
        gains[start : start + length] = 10 ** (rng.uniform(-6, 0) / 20)
        start += length + int(rng.uniform(0.15, 0.35) * length)
    voice = at_level(sosfilt(butter(1, _CORNER, output="sos"), gains * voice), 0)
    rumble = sosfilt(butter(2, _RUMBLE_CORNER, output="sos"), rng.standard_normal(samples))
    voice += at_level(rumble, _RUMBLE_DB)
    codec = np.vstack(
        [butter(2, _BAND[0], "high", output="sos"), butter(8, _BAND[1], output="sos")]
    )
    return at_level(np.asarray(sosfilt(codec, voice)), 0)


def speech_shaped_noise(rng: Generator, samples: int) -> Floats:
    """Steady noise with the long-term slope of speech, at unit power."""
    from scipy.signal import butter, sosfilt

    slope = butter(1, _CORNER, output="sos")
    return at_level(np.asarray(sosfilt(slope, rng.standard_normal(samples))), 0)
