"""The `fx-fap` core."""

from collections.abc import Collection, Mapping
from functools import partial
from typing import Self

import numpy as np

from fxadapt.arrays import Codes, Floats
from fxadapt.cores.fx_fap.analysis.auto_configure import auto_configured
from fxadapt.cores.fx_fap.analysis.meter import Loop, metered
from fxadapt.cores.fx_fap.analysis.remarks import remarks
from fxadapt.cores.fx_fap.config import FxFapConfig
from fxadapt.cores.fx_fap.model import FxFapModel
from fxadapt.cores.fx_fap.plant import RoomPlant, new_room
from fxadapt.cores.fx_fap.reference import FxFapReference, control_filters
from fxadapt.cores.fx_fap.scene import cancellable_noise
from fxadapt.fixed.convert import to_codes
from fxadapt.fixed.format import Format
from fxadapt.frame.core import Core
from fxadapt.frame.engine import Engine, FixedEngine
from fxadapt.signals.scenes import Scene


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

    def connect(self, engine: Engine[FxFapConfig]) -> Loop:
        return metered(engine, self._loop(engine))

    def _loop(self, engine: Engine[FxFapConfig]) -> Loop:
        if isinstance(engine, FxFapReference):
            return partial(engine.process_loop, new_room(self.config, rounds=False))
        plant = self.plant()

        def process(signals: Floats) -> Floats:
            # For its refusal of values beyond full scale.
            to_codes(signals, self.signals)
            if isinstance(engine, FxFapModel):
                return engine.process_loop(plant.room, signals)
            assert isinstance(engine, FixedEngine)
            errors = np.empty((len(signals), self.config.microphones))
            for k, row in enumerate(signals):
                plant.drive(engine.process_codes(plant.sense(row)[None, :]).codes[0])
                errors[k] = plant.room.errors
            return errors

        return process

    def scene(self, samples: int | None = None, seed: int = 0) -> Scene:
        return cancellable_noise(self.config, samples, seed)

    def residual(self, scene: Scene, output: Floats) -> tuple[Floats, Floats]:
        return scene.inputs[:, self.config.references :], output

    def _response(self, state: Mapping[str, Codes]) -> Floats:
        config, formats = self.config, self.config.formats
        z = np.ldexp(state["coeff"], -formats.coeff.frac).reshape(config.filters, -1)
        u = np.ldexp(state["filtered"], -formats.filtered.frac)
        older = u.reshape(config.microphones, config.filters, -1)[:, :, 1:]
        return control_filters(z, np.ldexp(state["weights"], -formats.gain.frac), older)

    def auto_configure(self, start: Scene, given: Collection[str]) -> tuple[Self, list[str]]:
        config, notes = auto_configured(self.config, start, given)
        return type(self)(config), notes

    def remarks(self, engine: Engine[FxFapConfig]) -> list[str]:
        return list(remarks(self.config, engine))
