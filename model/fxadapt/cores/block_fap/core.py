"""The `block-fap` core."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np

from fxadapt.arrays import Codes, Floats
from fxadapt.cores.block_fap.config import BlockFapConfig
from fxadapt.cores.block_fap.model import BlockFapModel
from fxadapt.cores.block_fap.reference import BlockFapReference
from fxadapt.parts.projection.float_solver import impulse_response
from fxadapt.parts.regulariser.core import RegularisedCanceller


class BlockFap(RegularisedCanceller[BlockFapConfig]):
    reference_type, model_type = BlockFapReference, BlockFapModel

    def _response(self, state: Mapping[str, Codes]) -> Floats:
        z, s, x = (self.config.words[name].frac for name in ("coeff", "gain", "sample"))
        waiting = state["finals"][: state["position"][0] % self.config.update_block]
        # The last of the weights is also the first of the finals.
        weights = np.concatenate([state["weights"][:-1], waiting])
        return impulse_response(
            np.ldexp(state["coeff"], -z), np.ldexp(weights, -s), np.ldexp(state["history"][1:], -x)
        )
