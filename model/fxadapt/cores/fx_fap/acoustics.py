"""Synthetic acoustic paths at 1 kHz, limited to 80 to 400 Hz."""

import numpy as np

from fxadapt.arrays import Floats

RATE = 1000
PATH_TAPS = 60
# White noise through 1 / NOISE_POLES has a resonance at 171 Hz.
NOISE_POLES = (1.0, -0.9, 0.9)

_TIME = np.arange(-10, 11)
_BAND = (0.8 * np.sinc(0.8 * _TIME) - 0.16 * np.sinc(0.16 * _TIME)) * np.hamming(len(_TIME))


def synthetic_paths(sources: int, microphones: int, seed: int = 0, delay: int = 0) -> Floats:
    """`[source, microphone, tap]`: `delay` taps of nothing, then noise that falls by 30 dB.

    Each path has `PATH_TAPS` taps and an energy of one half.
    """
    length = PATH_TAPS - len(_BAND) + 1 - delay
    # NumPy never changes this generator, so the same settings always give the same Verilog.
    noise = np.random.RandomState(seed).standard_normal((sources, microphones, length))
    noise *= 10 ** (-1.5 * np.arange(length) / length)
    paths = np.apply_along_axis(np.convolve, 2, np.pad(noise, ((0, 0), (0, 0), (delay, 0))), _BAND)
    return np.asarray(paths / np.sqrt(2 * np.sum(paths**2, axis=2, keepdims=True)))


def at_microphones(sources: Floats, paths: Floats) -> Floats:
    """A column for each source to a column for each microphone."""
    from scipy.signal import oaconvolve

    parts = oaconvolve(sources.T[:, None, :], paths, axes=2)
    return np.asarray(parts.sum(axis=0).T[: len(sources)])
