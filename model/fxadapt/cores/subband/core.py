"""The `subband` core."""

from __future__ import annotations

from collections.abc import Callable, Collection, Mapping, Sequence
from typing import Self

import numpy as np

from fxadapt.arrays import Codes, Floats
from fxadapt.cores.subband.analysis.auto_configure import from_channels, from_signals
from fxadapt.cores.subband.analysis.meter import SubbandMeter
from fxadapt.cores.subband.config import SubbandConfig
from fxadapt.cores.subband.model import SubbandModel
from fxadapt.cores.subband.reference import SubbandReference, whole_response
from fxadapt.frame.core import Core, Meter
from fxadapt.frame.engine import Engine
from fxadapt.signals.scenes import Scene, as_pcm, at_level, convolved, room, speech_like

_RATE = 16000


class Subband(Core[SubbandConfig]):
    """The ports give each sample `config.lag` beats late. A run takes that lag out."""

    reference_type, model_type = SubbandReference, SubbandModel
    quality_name = "echo removed"

    def scene(self, samples: int | None = None, seed: int = 0) -> Scene:
        """A talker on each loudspeaker, a room for each path, and noise 40 dB below the echo."""
        c, rng, samples = self.config, np.random.default_rng(seed), samples or 8 * _RATE
        bits, echoes = c.formats.sample.width, np.zeros((c.microphones, samples))
        far = [at_level(speech_like(rng, samples, _RATE), -24) for _ in range(c.speakers)]
        for echo in echoes:
            for sent in far:
                path = np.pad(room(rng, c.taps) / (2 * c.speakers**0.5), (c.delay, 0))
                echo += convolved(as_pcm(sent, bits), path)[:samples]
        noise = 0.01 * echoes.std() * rng.standard_normal(echoes.shape)
        inputs = as_pcm(np.vstack([*far, echoes + noise]), bits)
        one_path = path if len(inputs) == 2 else None
        return Scene(inputs.T.copy(), _RATE, (inputs[c.speakers :] - echoes).T, one_path)

    def residual(self, scene: Scene, output: Floats) -> tuple[Floats, Floats]:
        """The echo and what is left of it; without the truth, microphones and outputs."""
        noise = 0.0 if scene.ideal is None else scene.ideal
        return scene.inputs[:, self.config.speakers :] - noise, output - noise

    @property
    def read_only_words(self) -> tuple[str, ...]:
        return "ratio", "slope"

    def connect(self, engine: Engine[SubbandConfig]) -> Callable[[Floats], Floats]:
        early = self.config.lag

        def aligned(block: Floats) -> Floats:
            nonlocal early
            results = engine.process_block(block)
            results, early = results[early:], max(early - len(results), 0)
            return results

        return aligned

    def padding(self, samples: int) -> int:
        return self.config.lag + -samples % self.config.period

    def _response(self, state: Mapping[str, Codes]) -> Floats:
        c = self.config
        taps = state["coeff"].reshape(c.microphones, c.pairs, c.speakers, 2, 2, c.used_bands)
        w = (taps[..., 0, :] + 1j * taps[..., 1, :]) * c.formats.coeff.lsb
        return whole_response(c, w, c.delay)

    def for_channels(self, iq: Sequence[bool], given: Collection[str]) -> tuple[Self, list[str]]:
        config, notes = from_channels(self.config, len(iq), given)
        return type(self)(config), notes

    def auto_configure(self, start: Scene, given: Collection[str]) -> tuple[Self, list[str]]:
        config, notes = from_signals(self.config, start, given)
        return type(self)(config), notes

    def meter(self, length: int) -> Meter:
        return SubbandMeter(self.config, length)
