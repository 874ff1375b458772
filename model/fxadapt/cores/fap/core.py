"""The `fap` core."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np

from fxadapt.arrays import Codes, Floats
from fxadapt.cores.fap.config import FapConfig
from fxadapt.cores.fap.model import FapModel
from fxadapt.cores.fap.prediction import expected_powers
from fxadapt.cores.fap.reference import FapReference
from fxadapt.parts.projection.float_solver import impulse_response
from fxadapt.parts.regulariser.core import RegularisedCanceller
from fxadapt.signals.scenes import Scene


class Fap(RegularisedCanceller[FapConfig]):
    reference_type, model_type = FapReference, FapModel

    def prediction(self, scene: Scene) -> tuple[Floats, Floats]:
        return expected_powers(self.config, scene)

    def _response(self, state: Mapping[str, Codes]) -> Floats:
        formats = self.config.formats
        # The weights belong to the sample before the newest.
        return impulse_response(
            np.ldexp(state["coeff"], -formats.coeff.frac),
            np.ldexp(state["weights"], -formats.gain.frac),
            np.ldexp(state["history"][1:], -formats.sample.frac),
        )
