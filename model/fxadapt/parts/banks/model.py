"""The streaming frame of the banks' bit-accurate models."""

from __future__ import annotations

from abc import abstractmethod

import numpy as np

from fxadapt.arrays import Codes
from fxadapt.frame.engine import Beats
from fxadapt.frame.model import Model
from fxadapt.parts.banks.config import AnyBank


class BankModel(Model[AnyBank]):
    def reset(self) -> None:
        super().reset()
        self.coeff = np.array(self.config.codes, np.int64)
        word = self.words["coeff"]
        word["least"], word["most"] = min(self.coeff.min(), 0), max(self.coeff.max(), 0)
        self._phase = 0

    @abstractmethod
    def _run(self, codes: Codes, phase: int, out: Beats) -> None:
        """Fill the output beats. `phase` is the place of the first input beat in its block."""

    def _step(self, codes: Codes) -> Beats:
        config, phase = self.config, self._phase
        count = config.outputs_after(phase + len(codes)) - config.outputs_after(phase)
        beats = self._new_beats(count)
        self._run(codes, phase, beats)
        self._phase = (phase + len(codes)) % config.period
        return beats
