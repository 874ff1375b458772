"""The polyphase DFT bank in float64."""

from __future__ import annotations

import numpy as np

from fxadapt.arrays import Floats
from fxadapt.cores.fsf_bank.blocks import Blocks, Polyphase
from fxadapt.cores.fsf_bank.config import FsfBankConfig
from fxadapt.frame.engine import Reference


class FsfBankReference(Reference[FsfBankConfig]):
    def reset(self) -> None:
        config = self.config
        self._blocks = Blocks(config.bands, np.float64)
        self._analysis = Polyphase(config.analysis_taps)
        self._synthesis = Polyphase(config.synthesis_taps if config.synthesises else None)

    def process_block(self, block: Floats) -> Floats:
        rows = self._blocks.take(block[:, 0])
        if self.config.analyses:
            rows = self._analyse(rows)
        if self.config.synthesises:
            rows = self._synthesise(rows)
        return np.asarray(rows.reshape(-1, 1))

    def _analyse(self, blocks: Floats) -> Floats:
        # The newest sample is the first input, and the exponent is positive.
        bands = np.fft.rfft(self._analysis.filter(blocks)[:, ::-1], norm="forward").conj()
        return np.delete(np.ascontiguousarray(bands).view(np.float64), [1, -1], axis=1)

    def _synthesise(self, words: Floats) -> Floats:
        parts = np.insert(words, [1, self.config.bands], 0, axis=1)
        bands = np.ascontiguousarray(parts).view(complex)
        return self._synthesis.filter(np.fft.irfft(bands.conj(), norm="forward")[:, ::-1])
