"""The two-channel bank in float64: its four filters, without any lifting."""

from fxadapt.arrays import Floats
from fxadapt.cores.halfband.config import HalfbandConfig
from fxadapt.cores.halfband.filters import analysis_filters, synthesis_filters
from fxadapt.parts.banks.reference import DirectForm


class HalfbandReference(DirectForm[HalfbandConfig]):
    def filters(self) -> tuple[Floats, Floats]:
        c = self.config
        analysis = analysis_filters(c.a, c.b, c.k1, c.k2)
        return analysis, synthesis_filters(analysis)

    def response(self) -> Floats:
        """The analysis filters of the bands in use, a column each."""
        return self.filters()[0][: 1 if self.config.mode == "decimate" else 2].T
