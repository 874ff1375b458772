"""The `sftf` core."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np

from fxadapt.arrays import Codes, Floats
from fxadapt.cores.sftf.config import SftfConfig
from fxadapt.cores.sftf.model import SftfModel
from fxadapt.cores.sftf.reference import SftfReference
from fxadapt.frame.canceller import Canceller


class Sftf(Canceller[SftfConfig]):
    def reference(self) -> SftfReference:
        return SftfReference(self.config)

    def model(self) -> SftfModel:
        return SftfModel(self.config)

    @property
    def window(self) -> range:
        return range(self.config.taps)

    def _response(self, state: Mapping[str, Codes]) -> Floats:
        return state["coeff"].astype(np.float64) * self.config.formats.coeff.lsb
