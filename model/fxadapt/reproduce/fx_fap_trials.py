"""Trials in synthetic rooms whose noise takes a path of its own."""

from collections.abc import Callable, Iterable
from dataclasses import replace

import numpy as np

from fxadapt.arrays import Floats
from fxadapt.cores.fx_fap.acoustics import NOISE_POLES, at_microphones, synthetic_paths
from fxadapt.cores.fx_fap.config import FxFapConfig
from fxadapt.cores.fx_fap.core import FxFap
from fxadapt.reproduce.baselines import filtered_x_lms
from fxadapt.signals.scenes import as_pcm, at_level, coloured_noise

# From settings and signals to what the error microphones hear.
Controller = Callable[[FxFapConfig, Floats], Floats]

WINDOW = 200
# The noise reaches the microphones this much later than the loudspeakers can.
_PRIMARY_DELAY = 10


def in_float(config: FxFapConfig, signals: Floats) -> Floats:
    core = FxFap(config)
    return core.connect(core.reference())(signals)


def in_fixed_point(config: FxFapConfig, signals: Floats) -> Floats:
    core = FxFap(config)
    return core.connect(core.model())(signals)


def lms(mu: float) -> Controller:
    """Filtered-x LMS, with its fixed step set to `mu` over the mean energy of all the u."""

    def control(config: FxFapConfig, signals: Floats) -> Floats:
        u = [
            at_microphones(signals[:, [j]], paths[None])
            for j in range(config.references)
            for paths in config.known_paths
        ]
        energy = config.taps * float(np.sum(np.square(u))) / len(signals)
        return filtered_x_lms(config, signals, mu / energy)

    return control


def as_setting(paths: Floats) -> tuple[tuple[float, ...], ...]:
    return tuple(map(tuple, paths.reshape(-1, paths.shape[2]).tolist()))


def draw(
    config: FxFapConfig, seed: int, samples: int, source: Floats | None = None
) -> tuple[FxFapConfig, Floats]:
    """A room and its signals. The references are at -24 dBFS: a `source`, or resonant noise.
    Each microphone adds a hiss 40 dB below the noise."""
    rng, J, N = np.random.default_rng(seed), config.references, config.microphones
    sources = [
        coloured_noise(rng, samples, NOISE_POLES) if source is None else source[:samples]
        for _ in range(J)
    ]
    x = as_pcm(at_level(np.column_stack(sources), -24))
    d = at_microphones(x, synthetic_paths(J, N, 2 * seed + 1, _PRIMARY_DELAY))
    d = as_pcm(d + 0.01 * np.std(d) * rng.standard_normal(d.shape))
    paths = synthetic_paths(config.speakers, N, 2 * seed)
    return replace(config, paths=as_setting(paths)), np.hstack([x, d])


def learning_curve(controller: Controller, rooms: Iterable[tuple[FxFapConfig, Floats]]) -> Floats:
    """Noise removed in dB over the `WINDOW` samples from each on, with the rooms' powers pooled."""
    powers = [
        [
            np.mean(each**2, axis=1)
            for each in (signals[:, config.references :], controller(config, signals))
        ]
        for config, signals in rooms
    ]
    before, after = (np.convolve(each, np.ones(WINDOW), "valid") for each in np.sum(powers, axis=0))
    return np.asarray(10 * np.log10(before / after))


def samples_to(curve: Floats, level_db: float = 20) -> float:
    """The middle of the first window that reaches the level, or infinity."""
    reached = np.flatnonzero(curve >= level_db)
    return float(reached[0] + WINDOW // 2) if len(reached) else np.inf
