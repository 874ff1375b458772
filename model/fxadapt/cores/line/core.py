"""The `line` core."""

from __future__ import annotations

from collections.abc import Collection
from typing import Any, Self

import numpy as np

from fxadapt.arrays import Floats
from fxadapt.cores.line.config import FEWEST_STEPS, STEP, LineConfig
from fxadapt.cores.line.model import LineModel
from fxadapt.cores.line.reference import LineReference
from fxadapt.cores.line.spectrum import Spectrum, examine
from fxadapt.frame.core import Core
from fxadapt.frame.engine import Engine, FixedEngine
from fxadapt.signals.scenes import Scene, as_pcm, at_level

# In a coloured background a section finds a line this near, as a fraction of the rate.
_REACH = 0.002


class Line(Core[LineConfig]):
    quality_name = "interference removed"
    reference_type, model_type = LineReference, LineModel

    def scene(self, samples: int | None = None, seed: int = 0) -> Scene:
        """White noise at -40 dBFS, and a wavering tone at -27 dBFS near each section's start."""
        rng, config = np.random.default_rng(seed), self.config
        time = np.arange(samples or max(64_000, 8 * config.period))
        wanted, tones = at_level(rng.standard_normal(len(time)), -40), np.zeros(len(time))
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

    def tailor(self, start: Scene, given: Collection[str]) -> tuple[Self, list[str]]:
        config, notes = self.config, []
        rate = config.rate or start.rate
        if rate != start.rate:
            notes.append(f"Frequencies go by rate = {rate:g}, but the input has {start.rate:g} Hz.")
        taken: dict[str, Any] = {"rate": rate}
        spectrum = examine(start.inputs[:, 0])
        if not config.start_hz:
            taken["start_hz"] = sorted(float(f"{rate * line:.5g}") for line in spectrum.lines)
            listed = ",".join(f"{hertz:g}" for hertz in taken["start_hz"])
            notes.append(
                f"Took start_hz={listed} from the spectrum."
                if listed
                else f"No steady line stands out in the spectrum; one section starts at "
                f"{rate / 16:g} Hz. If you know of a line, give start_hz."
            )
        undecided = config.background == "auto" and config.robust
        if undecided and spectrum.coloured and not self._must_hunt(spectrum, rate):
            taken["background"], radius = "coloured", ""
            if config.radius == LineConfig().radius:
                taken["radius"] = 1 - FEWEST_STEPS * STEP
                radius = f" and radius={taken['radius']:g}"
            notes.append(f"Took background=coloured{radius}, as the spectrum is far from flat.")
        return self.changed(taken), notes

    def _must_hunt(self, spectrum: Spectrum, rate: float) -> bool:
        """Whether lines are nearly all of the signal, and one lies far from every given start."""
        starts = np.array(self.config.start_hz) / rate
        if not len(starts) or sum(spectrum.shares) < 0.8:
            return False
        return any(np.abs(starts - line).min() > _REACH for line in spectrum.lines[: len(starts)])

    def poles(self, engine: Engine[LineConfig]) -> tuple[Floats, Floats, Floats]:
        """Each section's frequency in Hz, its radius, and 1 if it is active or 0 if muted."""
        if isinstance(engine, LineReference):
            cosine, radius, active = engine.poles()
        else:
            assert isinstance(engine, FixedEngine)
            state = engine.state()
            cosine, steps, active = (state[n].astype(float) for n in ("cosine", "steps", "active"))
            cosine, radius = cosine * self.config.formats.pole.lsb, 1 - STEP * steps
        return np.arccos(cosine) * self.config.sample_rate / (2 * np.pi), radius, active

    def remarks(self, engine: Engine[LineConfig]) -> list[str]:
        sections = zip(*self.poles(engine), strict=True)
        return [
            f"Section {number} ended at {hertz:.2f} Hz with radius {radius:.3f}"
            + ("." if active else ", muted: it has no line.")
            for number, (hertz, radius, active) in enumerate(sections, 1)
        ]
