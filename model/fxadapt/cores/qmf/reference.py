"""The cosine-modulated bank in float64: every band's own filter, without the polyphase form."""

import numpy as np

from fxadapt.arrays import Floats
from fxadapt.cores.qmf.config import QmfConfig
from fxadapt.cores.qmf.design import bank_filters
from fxadapt.parts.banks.reference import DirectForm


class QmfReference(DirectForm[QmfConfig]):
    def filters(self) -> tuple[Floats, Floats]:
        c = self.config
        return bank_filters(c.bands, np.array(c.low_pass), np.array(c.equaliser_in_use))
