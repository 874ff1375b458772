"""The `fx-fap` core."""

from __future__ import annotations

from collections.abc import Callable, Collection, Mapping
from functools import partial
from typing import Self
from weakref import WeakKeyDictionary

import numpy as np

from fxadapt.arrays import Codes, Floats
from fxadapt.cores.fx_fap.acoustics import NOISE_POLES, RATE, at_microphones
from fxadapt.cores.fx_fap.config import FxFapConfig
from fxadapt.cores.fx_fap.model import FxFapModel
from fxadapt.cores.fx_fap.outcome import Tally, remarks
from fxadapt.cores.fx_fap.plant import RoomPlant, new_room
from fxadapt.cores.fx_fap.reference import FxFapReference, control_filters
from fxadapt.cores.fx_fap.tailoring import tailored
from fxadapt.fixed.convert import to_codes
from fxadapt.fixed.format import Format
from fxadapt.frame.core import Core
from fxadapt.frame.engine import Engine, FixedEngine
from fxadapt.signals.scenes import Scene, as_pcm, coloured_noise, room

_LEVEL = 10 ** (-24 / 20)
# What each engine has done to the noise. It cannot know that itself, as it hears only the errors.
_TALLIES: WeakKeyDictionary[Engine[FxFapConfig], Tally] = WeakKeyDictionary()


class FxFap(Core[FxFapConfig]):
    """A run is given the references, and the noises that the error microphones would hear with
    silent loudspeakers. It gives what they hear with the controller at work."""

    quality_name = "noise removed"
    reference_type, model_type = FxFapReference, FxFapModel

    def plant(self) -> RoomPlant:
        return RoomPlant(self.config)

    @property
    def signals(self) -> dict[str, Format]:
        config = self.config
        references = config.numbered("reference", config.references)
        return references | config.numbered("noise", config.microphones)

    @property
    def results(self) -> dict[str, Format]:
        return self.config.numbered("error", self.config.microphones)

    def connect(self, engine: Engine[FxFapConfig]) -> Callable[[Floats], Floats]:
        loop = self._loop(engine)
        _TALLIES[engine] = tally = Tally(self.config)

        def process(signals: Floats) -> Floats:
            heard = loop(signals)
            tally.add(signals[:, self.config.references :], heard)
            return heard

        return process

    def _loop(self, engine: Engine[FxFapConfig]) -> Callable[[Floats], Floats]:
        if isinstance(engine, FxFapReference):
            return partial(engine.process_loop, new_room(self.config, rounds=False))
        plant = self.plant()

        def process(signals: Floats) -> Floats:
            # For its refusal of values beyond full scale.
            to_codes(signals, self.signals)
            if isinstance(engine, FxFapModel):
                return engine.process_loop(plant.room, signals)
            assert isinstance(engine, FixedEngine)
            heard = np.empty((len(signals), self.config.microphones))
            for k, row in enumerate(signals):
                plant.drive(engine.process_codes(plant.sense(row)[None, :]).codes[0])
                heard[k] = plant.room.errors
            return heard

        return process

    def scene(self, samples: int | None = None, seed: int = 0) -> Scene:
        """Resonant references at -24 dBFS. The noises are ones that the loudspeakers can cancel,
        whatever the paths, but for a hiss 40 dB down."""
        config, rng = self.config, np.random.default_rng(seed)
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

    def residual(self, scene: Scene, output: Floats) -> tuple[Floats, Floats]:
        return scene.inputs[:, self.config.references :], output

    def _response(self, state: Mapping[str, Codes]) -> Floats:
        config, formats = self.config, self.config.formats
        z = np.ldexp(state["coeff"], -formats.coeff.frac).reshape(config.filters, -1)
        u = np.ldexp(state["filtered"], -formats.filtered.frac)
        older = u.reshape(config.microphones, config.filters, -1)[:, :, 1:]
        return control_filters(z, np.ldexp(state["weights"], -formats.gain.frac), older)

    def auto_configure(self, start: Scene, given: Collection[str]) -> tuple[Self, list[str]]:
        config, notes = tailored(self.config, start, given)
        return type(self)(config), notes

    def remarks(self, engine: Engine[FxFapConfig]) -> list[str]:
        tally = _TALLIES.get(engine)
        return list(remarks(self.config, engine, tally.removed_db if tally else np.nan))
