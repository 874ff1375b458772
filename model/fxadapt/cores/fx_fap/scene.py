"""The built-in signals."""

import numpy as np

from fxadapt.cores.fx_fap.acoustics import NOISE_POLES, RATE, at_microphones
from fxadapt.cores.fx_fap.config import FxFapConfig
from fxadapt.signals.scenes import Scene, as_pcm, coloured_noise, room

_LEVEL = 10 ** (-24 / 20)


def cancellable_noise(config: FxFapConfig, samples: int | None, seed: int) -> Scene:
    """Resonant references at -24 dBFS. The noises are ones that the loudspeakers can cancel,
    whatever the paths, but for a hiss 40 dB down."""
    rng = np.random.default_rng(seed)
    learning = max(16 * RATE, 100 * config.taps)
    if config.measure == "at-reset":
        # The second half, by which a run is judged, must come after the measurement.
        learning += 2 * config.measure_length
    count, bits = samples or learning, config.formats.sample.width
    sources = [coloured_noise(rng, count, NOISE_POLES) for _ in range(config.references)]
    references = as_pcm(_LEVEL * np.column_stack(sources), bits)
    filters = np.array([room(rng, config.taps) for _ in range(config.filters)])
    filters = filters.reshape(config.references, config.speakers, -1) / config.filters**0.5
    noises = at_microphones(at_microphones(references, filters), config.true_paths)
    hiss = 0.01 * np.sqrt(np.mean(noises**2)) * rng.standard_normal(noises.shape)
    return Scene(np.hstack([references, as_pcm(noises + hiss, bits)]), RATE)
