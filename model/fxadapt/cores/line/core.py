"""The `line` core."""

from __future__ import annotations

from collections.abc import Collection
from typing import Self

import numpy as np

from fxadapt.arrays import Floats
from fxadapt.cores.line.audit import LineAudit
from fxadapt.cores.line.config import STEP, LineConfig
from fxadapt.cores.line.model import LineModel
from fxadapt.cores.line.plan import OFFSET, RATIO
from fxadapt.cores.line.reference import LineReference
from fxadapt.cores.line.tailoring import take_settings
from fxadapt.cores.line.tracking.model import TrackerModel
from fxadapt.cores.line.tracking.reference import TrackerReference
from fxadapt.frame.config import SWITCH
from fxadapt.frame.core import Core, Meter
from fxadapt.frame.engine import Engine, FixedEngine, Reference
from fxadapt.frame.model import Model
from fxadapt.signals.scenes import Scene, as_pcm, at_level


class Line(Core[LineConfig]):
    quality_name = "interference removed"
    per_channel = True
    reference_type, model_type = LineReference, LineModel

    def reference(self) -> Reference[LineConfig]:
        return TrackerReference(self.config) if self.config.tracks else super().reference()

    def model(self) -> Model[LineConfig]:
        return TrackerModel(self.config) if self.config.tracks else super().model()

    def scene(self, samples: int | None = None, seed: int = 0) -> Scene:
        """White noise at -40 dBFS, and a wavering tone at -27 dBFS near each given frequency.

        The mains also has its odd harmonics, which fall with their order.
        """
        rng, config = np.random.default_rng(seed), self.config
        long_enough = 200 * config.plan.block if config.tracks else 8 * config.period
        time = np.arange(samples or max(64_000, long_enough))
        wanted, tones = at_level(rng.standard_normal(len(time)), -40), np.zeros(len(time))
        if config.tracks:
            blocks = time / config.plan.block
            for comb in config.plan.combs:
                waver = 0.01 * blocks + 0.3 * np.sin(blocks / rng.uniform(30, 60))
                phase = comb.angle * time + waver + rng.uniform(0, 2 * np.pi)
                tones += sum(np.sin(order * phase) / order for order in comb.orders[::2]) / 16
        else:
            for angle, steps in zip(config.angles, config.start_steps, strict=True):
                detuned = angle + min(steps * STEP / 2, angle / 50) * np.sign(np.pi / 2 - angle)
                waver = 0.3 * np.sin(time / rng.uniform(3000, 6000))
                tones += np.sin(detuned * time + waver + rng.uniform(0, 2 * np.pi)) / 16
        heard = as_pcm(wanted + tones, config.formats.sample.width)
        return Scene(heard[:, None], config.sample_rate, (heard - tones)[:, None])

    def residual(self, scene: Scene, output: Floats) -> tuple[Floats, Floats]:
        """Interference, and the output's error; without the truth, input and output."""
        wanted = 0.0 if scene.ideal is None else scene.ideal[:, 0]
        return scene.inputs[:, 0] - wanted, output[:, 0] - wanted

    def auto_configure(self, start: Scene, given: Collection[str]) -> tuple[Self, list[str]]:
        rate = self.config.rate or start.rate
        taken, notes = take_settings(self.config, start.inputs[:, 0], rate)
        if rate != start.rate:
            mismatch = f"Frequencies go by rate = {rate:g}, but the input has {start.rate:g} Hz."
            notes.insert(0, mismatch)
        return self.changed(taken | {"rate": rate}), notes

    def meter(self, length: int) -> Meter:
        return LineAudit(self.config, length, lambda engine: self.poles(engine)[0])

    def poles(self, engine: Engine[LineConfig]) -> tuple[Floats, Floats, Floats]:
        """Each section's frequency in Hz, its radius, and 1 if it is active or 0 if muted.

        A tracker has an entry for the mains and then one for each line, with the radius of a
        notch as wide as the fundamental's.
        """
        if self.config.tracks:
            return self._tracked(engine)[:3]
        if isinstance(engine, LineReference):
            cosine, radius, active = engine.poles()
        else:
            assert isinstance(engine, FixedEngine)
            state = engine.state()
            cosine, steps, active = (state[n].astype(float) for n in ("cosine", "steps", "active"))
            cosine, radius = cosine * self.config.formats.pole.lsb, 1 - STEP * steps
        return np.arccos(cosine) * self.config.sample_rate / (2 * np.pi), radius, active

    def _tracked(self, engine: Engine[LineConfig]) -> tuple[Floats, Floats, Floats, Floats]:
        """`poles`, and for each harmonic 1 if it is present."""
        plan = self.config.plan
        if isinstance(engine, TrackerReference):
            offsets, bandwidths, present = engine.tracked()
        else:
            assert isinstance(engine, FixedEngine)
            state, units = engine.state(), {"offset": OFFSET, "bandwidth": RATIO, "present": SWITCH}
            offsets, bandwidths, present = (
                np.array(state.get(name, ()), np.float64) * form.lsb for name, form in units.items()
            )
        homes = np.array([comb.hertz for comb in plan.combs])
        counts = np.array([len(comb.orders) for comb in plan.combs], int)
        firsts = np.cumsum(counts) - counts
        hertz = homes + offsets / plan.block * self.config.sample_rate / (2 * np.pi)
        return (
            hertz,
            1 - bandwidths[firsts] / plan.block,
            np.maximum.reduceat(present, firsts),
            present,
        )

    def remarks(self, engine: Engine[LineConfig]) -> list[str]:
        config, sections = self.config, list(zip(*self.poles(engine), strict=True))
        remarks = []
        if config.mains_hz:
            present = self._tracked(engine)[3][: len(config.plan.combs[0].orders)]
            orders = ", ".join(str(order + 1) for order in np.flatnonzero(present))
            hertz = sections.pop(0)[0]
            remarks.append(
                f"The mains ended at {hertz:.2f} Hz. Harmonics present then: {orders or 'none'}."
            )
        return remarks + [
            f"Section {number} ended at {hertz:.2f} Hz"
            + ("" if config.tracks else f" with radius {radius:.3f}")
            + ("." if active else ", muted: it has no line.")
            for number, (hertz, radius, active) in enumerate(sections, 1)
        ]
