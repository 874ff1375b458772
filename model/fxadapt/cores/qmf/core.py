"""The `qmf` core."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from fxadapt.cores.qmf.config import QmfConfig
from fxadapt.cores.qmf.design import Distortion, distortion
from fxadapt.cores.qmf.model import QmfModel
from fxadapt.cores.qmf.reference import QmfReference
from fxadapt.parts.banks.core import Bank

# Loud, to stand clear of the rounding, yet with room for the ripple.
_IMPULSE = 0.75


class Qmf(Bank[QmfConfig]):
    reference_type, model_type = QmfReference, QmfModel

    def distortion(self, *, fixed: bool) -> Distortion:
        """Ripple and aliasing of analysis and synthesis together, measured with an impulse at
        each place in a block: through the fixed-point model, or else the reference."""
        config = replace(self.config, mode="rebuild")
        engine = QmfModel(config) if fixed else QmfReference(config)
        # Each impulse has died away before the next, which falls one place later in its block.
        length = 2 * config.delay + 1
        length += (1 - length) % config.bands
        impulses = _IMPULSE * np.tile(np.eye(1, length)[0], config.bands)
        responses = engine.process(impulses).reshape(config.bands, length) / _IMPULSE
        return distortion(responses, config.delay)
