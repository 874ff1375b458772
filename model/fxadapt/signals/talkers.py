"""Synthetic talkers who ask as much of a word as recorded ones do."""

from __future__ import annotations

import numpy as np
from numpy.random import Generator

from fxadapt.arrays import Floats
from fxadapt.signals.scenes import at_level, speech_like

# Shares of half the sampling rate: where a codec's band ends, and where a dull voice falls off.
_EDGE, _CORNER = 0.85, 0.06
_PAUSE_DB = -50


def dull_talker(rng: Generator, samples: int, rate: float) -> Floats:
    """Sentences of a deep voice through a codec, at unit power.

    Its steep spectrum, empty top band and near-silent pauses are what strain a fast filter.
    """
    from scipy.signal import butter, sosfilt

    voice = speech_like(rng, samples, rate)
    gains, start = np.zeros(samples), 0
    while start < samples:
        # A short signal has shorter sentences, so that each half of it holds some.
        length = int(rng.uniform(1, 2) * min(rate, samples / 6)) + 1
        gains[start : start + length] = 10 ** (rng.uniform(-6, 0) / 20)
        start += length + int(rng.uniform(0.15, 0.35) * length)
    voice = at_level(sosfilt(butter(1, _CORNER, output="sos"), gains * voice), 0)
    voice += 10 ** (_PAUSE_DB / 20) * rng.standard_normal(samples)
    return at_level(np.asarray(sosfilt(butter(8, _EDGE, output="sos"), voice)), 0)
