"""The `halfband` core."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np

from fxadapt.arrays import Codes, Floats
from fxadapt.cores.halfband.config import HalfbandConfig
from fxadapt.cores.halfband.filters import analysis_filters, attenuations_db
from fxadapt.cores.halfband.model import HalfbandModel
from fxadapt.cores.halfband.reference import HalfbandReference
from fxadapt.frame.core import Result
from fxadapt.parts.banks.core import Bank
from fxadapt.signals.scenes import Scene


class Halfband(Bank[HalfbandConfig]):
    quality_name = "stopband attenuation"
    reference_type, model_type = HalfbandReference, HalfbandModel

    def quality(self, scene: Scene, result: Result) -> float:
        """That of the worse band, or the output's signal to error if that is lower.

        Short coefficients still rebuild the input exactly, so the output alone cannot judge them.
        """
        output_db = super().quality(scene, result)
        if result.response is None:
            return output_db
        bands = result.response.T
        return min(output_db, *attenuations_db(bands[[0, -1]], self.config.stopband)[: len(bands)])

    def _response(self, state: Mapping[str, Codes]) -> Floats:
        c = self.config
        a, b = np.split(state["coeff"] * c.formats.coeff.lsb, [len(c.a)])
        return analysis_filters(a, b if len(b) else c.b, c.k1, c.k2)[: 2 if len(b) else 1].T
