"""The `lms` core."""

from __future__ import annotations

from collections.abc import Collection, Mapping, Sequence
from typing import Self

import numpy as np

from fxadapt.arrays import Codes, Samples
from fxadapt.cores.lms.analysis.auto_configure import from_channels, from_signals
from fxadapt.cores.lms.analysis.meter import CancellerMeter, EqualiserMeter
from fxadapt.cores.lms.config import LmsConfig
from fxadapt.cores.lms.model import LmsModel
from fxadapt.cores.lms.reference import LmsReference, as_response
from fxadapt.cores.lms.scenes import delayed, noise_scene, symbol_scene
from fxadapt.frame.core import Core, Meter
from fxadapt.signals.scenes import Scene

_LEAST_SCENE, _LONGEST_SCENE = 1 << 15, 1 << 19


class Lms(Core[LmsConfig]):
    """The equaliser's quality is its modulation error ratio: the EVM in dB, negated."""

    reference_type, model_type = LmsReference, LmsModel
    quality_name = "interference removed"
    tolerates_near_end_talk = False

    def scene(self, samples: int | None = None, seed: int = 0) -> Scene:
        c = self.config
        # Sixteen time constants.
        settled = int(min(max(16 * c.size / (c.mu or 1), _LEAST_SCENE), _LONGEST_SCENE))
        make = symbol_scene if c.equalises else noise_scene
        return make(np.random.default_rng(seed), c, samples or settled)

    def residual(self, scene: Scene, output: Samples) -> tuple[Samples, Samples]:
        c, output = self.config, output[:, 0]
        if c.equalises:
            nearest = c.symbols.nearest(output)
            return nearest, output - nearest
        if scene.ideal is None:
            return scene.inputs[:, -1], output
        wanted = scene.ideal[:, 0]
        return delayed(scene.inputs[:, -1], c.delay) - wanted, output - wanted

    @property
    def constellation(self) -> Samples | None:
        symbols = self.config.symbols
        q_levels = symbols.levels if self.config.complex and symbols.has_q else (0,)
        points = np.array([complex(i, q) for i in symbols.levels for q in q_levels])
        return points if self.config.equalises else None

    @property
    def leading_signal(self) -> int:
        """The known symbols may end with the training."""
        return 0 if self.config.equalises else -1

    def _response(self, state: Mapping[str, Codes]) -> Samples:
        c = self.config
        codes = state["coeff_i"] + 1j * state["coeff_q"] if c.complex else state["coeff"]
        return as_response(codes * c.formats.coeff.lsb, c)

    def for_channels(self, iq: Sequence[bool], given: Collection[str]) -> tuple[Self, list[str]]:
        config, notes = from_channels(self.config, iq, given)
        return type(self)(config), notes

    def auto_configure(self, start: Scene, given: Collection[str]) -> tuple[Self, list[str]]:
        config, notes = from_signals(self.config, start, given)
        return type(self)(config), notes

    def meter(self, length: int) -> Meter:
        return (EqualiserMeter if self.config.equalises else CancellerMeter)(self.config, length)
