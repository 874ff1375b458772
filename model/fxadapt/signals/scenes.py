"""Seeded synthetic signals."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import wraps
from numbers import Integral, Real
from typing import Any

import numpy as np
from numpy.random import Generator

from fxadapt.arrays import Floats, Samples
from fxadapt.errors import InputError
from fxadapt.signals.checks import as_numbers
from fxadapt.signals.measures import powers

# White noise through 1 / FOURTH_ORDER is the usual hard case for NLMS.
FOURTH_ORDER = (1.0, -1.0, 0.620097, -0.429807, 0.627265)
# A built-in scene is made in memory, where a column of this length takes 8 GiB.
MAX_SAMPLES = 1 << 30


@dataclass(frozen=True)
class Scene:
    """A set of test signals. The arrays are complex where a signal is I/Q.

    Attributes:
        inputs: A column for each of the core's signals.
        rate: The sample rate in Hz.
        ideal: What a perfect core would give, if that is known. For an echo canceller, it is the
            microphone's noise without the echo.
        response: The impulse response that is to be learnt, if that is known.
    """

    inputs: Samples
    rate: float
    ideal: Samples | None = None
    response: Samples | None = None

    def __post_init__(self) -> None:
        if not (isinstance(self.rate, Real) and 0 < float(self.rate) < math.inf):
            raise InputError(f"a scene's rate must be a positive number of Hz, not {self.rate!r}")
        object.__setattr__(self, "inputs", _columns("inputs", self.inputs))
        if self.ideal is not None:
            ideal = _finite("ideal", _columns("ideal", self.ideal))
            if len(ideal) != len(self.inputs):
                raise InputError(
                    f"a scene's ideal has {len(ideal)} rows and its inputs have "
                    f"{len(self.inputs)}; give a row for each sample"
                )
            object.__setattr__(self, "ideal", ideal)
        if self.response is not None:
            response = _doubles("response", self.response)
            if response.ndim != 1 or not response.size:
                raise InputError("a scene's response must be one vector of taps")
            object.__setattr__(self, "response", _finite("response", response))


def _doubles(name: str, given: Any) -> Samples:
    values = as_numbers(f"a scene's {name}", given)
    return np.asarray(values, complex if values.dtype.kind == "c" else float)


def _columns(name: str, given: Any) -> Samples:
    values = _doubles(name, given)
    if values.ndim not in (1, 2) or 0 in values.shape[1:]:
        raise InputError(
            f"a scene's {name} must have a row for each sample and a column for each signal, "
            f"not the shape {values.shape}"
        )
    return values[:, None] if values.ndim == 1 else values


def _finite(name: str, values: Samples) -> Samples:
    if not np.isfinite(values).all():
        raise InputError(f"a scene's {name} holds NaN or infinity")
    return values


def checking_arguments(make: Callable[..., Scene]) -> Callable[..., Scene]:
    """A core's method `scene`, refusing a length or a seed that is none."""

    @wraps(make)
    def scene(self: object, samples: Any = None, seed: Any = 0) -> Scene:
        fits = isinstance(samples, Integral) and 1 <= int(samples) <= MAX_SAMPLES
        if not (fits or samples is None):
            raise InputError(
                f"samples must be a whole number from 1 to {MAX_SAMPLES}, not {samples!r}"
            )
        if not isinstance(seed, Integral) or int(seed) < 0:
            raise InputError(f"seed must be a whole number from 0 up, not {seed!r}")
        return make(self, samples and int(samples), seed)

    return scene


def at_level(signal: Samples, level_db: float) -> Samples:
    """Scaled to an rms of `level_db` relative to full scale."""
    rms = float(np.sqrt(np.mean(powers(signal)))) if signal.size else 0.0
    return signal * (10 ** (level_db / 20) / rms) if rms else signal


def as_pcm(signal: Samples, bits: int = 16) -> Samples:
    """As a converter would deliver it, or two for I/Q: rounded and clipped."""
    if np.iscomplexobj(signal):
        return np.asarray(as_pcm(signal.real, bits) + 1j * as_pcm(signal.imag, bits))
    scale = 2.0 ** (bits - 1)
    return np.asarray(np.clip(np.rint(signal * scale), -scale, scale - 1) / scale)


def white_noise(rng: Generator, samples: int, iq: bool = False) -> Samples:
    """Gaussian, at unit power."""
    if not iq:
        return rng.standard_normal(samples)
    return np.asarray(rng.standard_normal(2 * samples).view(complex) / math.sqrt(2))


def coloured_noise(rng: Generator, samples: int, poles: tuple[float, ...] = FOURTH_ORDER) -> Floats:
    """White noise through `1 / poles`, at unit power."""
    from scipy.signal import lfilter

    return at_level(np.asarray(lfilter([1.0], poles, rng.standard_normal(samples))), 0)


def speech_like(rng: Generator, samples: int, rate: float = 16000) -> Floats:
    """Voiced and unvoiced syllables through three formants, with pauses, at unit power."""
    from scipy.signal import lfilter

    signal, start = np.zeros(samples), 0
    while start < samples:
        length = max(8, int(rng.uniform(0.12, 0.3) * rate))
        source = 0.05 * rng.standard_normal(length)
        if rng.random() < 0.75:
            pitch = rng.uniform(95, 210) * np.linspace(1, rng.uniform(0.85, 1.15), length)
            source += np.diff(np.floor(np.cumsum(pitch / rate)), prepend=0)
        for low, high, width in ((300, 850, 110), (900, 2200, 170), (2300, 3300, 260)):
            angle = min(2 * np.pi * rng.uniform(low, high) / rate, 0.9 * np.pi)
            radius = np.exp(-np.pi * width / rate)
            source = lfilter([1.0, -0.6], [1, -2 * radius * np.cos(angle), radius**2], source)
        # Breath noise keeps the spectrum as shallow as that of recorded speech.
        source = at_level(source, 0) + 0.02 * rng.standard_normal(length)
        envelope = np.sqrt(np.hanning(length + 2)[1:-1])
        syllable = at_level(source * envelope, rng.uniform(-8, 0))
        signal[start : start + length] = syllable[: samples - start]
        start += length + (int(rng.uniform(0.05, 0.25) * rate) if rng.random() < 0.25 else 0)
    return at_level(signal, 0)


def room(rng: Generator, taps: int, decay: float | None = None) -> Floats:
    """Noise that falls 60 dB in `decay` taps, by default its length, at unit energy."""
    response = rng.standard_normal(taps) * 10 ** (-3 * np.arange(taps) / (decay or taps))
    return np.asarray(response / np.linalg.norm(response))


def convolved(signal: Samples, path: Samples) -> Samples:
    """With the whole tail."""
    from scipy.signal import oaconvolve

    return np.asarray(oaconvolve(signal, path))


def echo_scene(
    rng: Generator, far: Samples, path: Samples, rate: float, snr_db: float = 40, bits: int = 16
) -> Scene:
    """A far end, and a microphone that hears it through `path` with white noise."""
    far = as_pcm(far, bits)
    echo = convolved(far, path)[: len(far)]
    white = white_noise(rng, len(far), np.iscomplexobj(echo))
    noise = white * np.sqrt(np.mean(powers(echo))) * 10 ** (-snr_db / 20)
    mic = as_pcm(echo + noise, bits)
    return Scene(np.column_stack([far, mic]), rate, (mic - echo)[:, None], path)
