"""The channelizer in float64."""

from __future__ import annotations

import numpy as np

from fxadapt.arrays import Samples
from fxadapt.cores.channelizer.beats import as_beats, as_table
from fxadapt.cores.channelizer.config import ChannelizerConfig
from fxadapt.fixed.convert import empty_block
from fxadapt.frame.engine import Reference
from fxadapt.parts.dft_bank.reference import Analysis, Synthesis


class ChannelizerReference(Reference[ChannelizerConfig]):
    def reset(self) -> None:
        self._analyse, self._synthesise = Analysis(self.config.plan), Synthesis(self.config.plan)
        self._waiting = empty_block(0, self.config.inputs)

    def process_block(self, block: Samples) -> Samples:
        config, beats = self.config, np.concatenate([self._waiting, block])
        whole = config.outputs_after(len(beats))
        beats, self._waiting = beats[:whole], beats[whole:].copy()
        if config.analyses:
            bands = self._analyse(beats.reshape(-1, config.period))
        else:
            bands = as_table(config, beats)
        if config.synthesises:
            return self._synthesise(bands).reshape(-1, 1)
        return as_beats(config, bands)
