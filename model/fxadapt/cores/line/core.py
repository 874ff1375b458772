"""The `line` core."""

from __future__ import annotations

from collections.abc import Collection
from typing import Self

import numpy as np

from fxadapt.arrays import Floats
from fxadapt.cores.line.analysis import readout
from fxadapt.cores.line.analysis.auto_configure import auto_configure
from fxadapt.cores.line.analysis.meter import LineMeter
from fxadapt.cores.line.config import STEP, LineConfig
from fxadapt.cores.line.notch.model import NotchModel
from fxadapt.cores.line.notch.plan import start_steps
from fxadapt.cores.line.notch.reference import NotchReference
from fxadapt.cores.line.tracking.model import TrackerModel
from fxadapt.cores.line.tracking.plan import combs
from fxadapt.cores.line.tracking.reference import TrackerReference
from fxadapt.frame.core import Core, Meter
from fxadapt.frame.engine import Engine, Reference
from fxadapt.frame.model import Model
from fxadapt.signals.scenes import Scene, as_pcm, at_level


class Line(Core[LineConfig]):
    quality_name = "interference removed"
    per_channel = True
    reference_type, model_type = NotchReference, NotchModel

    def reference(self) -> Reference[LineConfig]:
        return TrackerReference(self.config) if self.config.tracks else super().reference()

    def model(self) -> Model[LineConfig]:
        return TrackerModel(self.config) if self.config.tracks else super().model()

    def scene(self, samples: int | None = None, seed: int = 0) -> Scene:
        """White noise at -40 dBFS, and a phase-modulated tone at -27 dBFS near each frequency.

        The mains also has its odd harmonics, which fall with their order.
        """
        rng, config = np.random.default_rng(seed), self.config
        long_enough = 200 * config.block if config.tracks else 8 * config.period
        time = np.arange(samples or max(64_000, long_enough))
        wanted, tones = at_level(rng.standard_normal(len(time)), -40), np.zeros(len(time))
        if config.tracks:
            blocks = time / config.block
            for comb in combs(config):
                modulation = 0.01 * blocks + 0.3 * np.sin(blocks / rng.uniform(30, 60))
                phase = comb.angle * time + modulation + rng.uniform(0, 2 * np.pi)
                tones += sum(np.sin(order * phase) / order for order in comb.orders[::2]) / 16
        else:
            for angle, steps in zip(config.angles, start_steps(config), strict=True):
                detuned = angle + min(steps * STEP / 2, angle / 50) * np.sign(np.pi / 2 - angle)
                modulation = 0.3 * np.sin(time / rng.uniform(3000, 6000))
                tones += np.sin(detuned * time + modulation + rng.uniform(0, 2 * np.pi)) / 16
        heard = as_pcm(wanted + tones, config.formats.sample.width)
        return Scene(heard[:, None], config.sample_rate, (heard - tones)[:, None])

    def residual(self, scene: Scene, output: Floats) -> tuple[Floats, Floats]:
        """Interference, and the output's error; without the truth, input and output."""
        wanted = 0.0 if scene.ideal is None else scene.ideal[:, 0]
        return scene.inputs[:, 0] - wanted, output[:, 0] - wanted

    def auto_configure(self, start: Scene, given: Collection[str]) -> tuple[Self, list[str]]:
        taken, notes = auto_configure(self.config, start)
        return self.changed(taken), notes

    def meter(self, length: int) -> Meter:
        return LineMeter(self.config, length)

    def poles(self, engine: Engine[LineConfig]) -> tuple[Floats, Floats, Floats]:
        """Each section's frequency in Hz, its radius, and 1 if it is active or 0 if muted.

        A tracker has an entry for the mains and then one for each line, with the radius of a
        notch as wide as the fundamental's.
        """
        return readout.poles(self.config, engine)

    def remarks(self, engine: Engine[LineConfig]) -> list[str]:
        return readout.remarks(self.config, engine)
