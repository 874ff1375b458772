"""Built-in input for the canceller and for the equaliser."""

from __future__ import annotations

import numpy as np
from numpy.random import Generator

from fxadapt.arrays import Samples
from fxadapt.cores.lms.config import LmsConfig
from fxadapt.signals.scenes import Scene, as_pcm, at_level, convolved, white_noise

RATE = 16000


def delayed(signal: Samples, samples: int) -> Samples:
    return np.pad(signal, (samples, 0))[: len(signal)]


def _path(rng: Generator, taps: int, iq: bool) -> Samples:
    """Noise that falls 30 dB over its length, at unit energy."""
    path = white_noise(rng, taps, iq) * 10 ** (-1.5 * np.arange(taps) / taps)
    return np.asarray(path / np.linalg.norm(path))


def noise_scene(rng: Generator, c: LmsConfig, samples: int) -> Scene:
    """A tone, under noise that is 12 dB louder and comes from the references."""
    bits, phase = c.formats.sample.width, 0.2 * np.arange(samples)
    primary = wanted = at_level(np.exp(1j * phase) if c.complex else np.cos(phase), -36)
    references, paths = [], []
    for _ in range(c.references):
        noise = convolved(white_noise(rng, samples, c.complex), np.array([1, 0.5]))[:samples]
        noise = as_pcm(at_level(noise, -18), bits)
        paths.append(_path(rng, c.taps, c.complex) / (2 * c.references**0.5))
        primary = primary + convolved(noise, paths[-1])[:samples]
        references.append(delayed(noise, c.delay))
    inputs = np.column_stack([*references, as_pcm(primary, bits)])
    response = paths[0] if c.references == 1 and not c.delay else None
    return Scene(inputs, RATE, delayed(wanted, c.delay), response)


def symbol_scene(rng: Generator, c: LmsConfig, samples: int) -> Scene:
    """Symbols through a channel whose echoes are 9 dB down, with noise 30 dB down."""
    bits, every = c.formats.sample.width, c.samples_per_symbol
    sent = rng.choice(c.symbols.levels, (2, samples // every + 1)).repeat(every, axis=1)
    sent = (sent[0] + 1j * c.symbols.has_q * sent[1] if c.complex else sent[0])[:samples]
    received = []
    for _ in range(c.references):
        channel = np.zeros(2 * every + 1, sent.dtype)
        channel[::every] = 1, *(0.35 * _path(rng, 2, c.complex))
        noise = 0.008 * white_noise(rng, samples, c.complex)
        received.append(as_pcm(convolved(delayed(sent, c.delay), channel)[:samples] + noise, bits))
    known = delayed(sent, c.taps // 2 // every * every)
    return Scene(np.column_stack(received + [known] * c.known_input), RATE)
