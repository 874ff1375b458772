"""The DFT bank in float64. Both directions take any number of whole frames at a time."""

from __future__ import annotations

import numpy as np

from fxadapt.arrays import Samples
from fxadapt.parts.dft_bank.config import BankPlan


class _Filters:
    def __init__(self, plan: BankPlan, width: int) -> None:
        self._plan, self._taps, self._frames = plan, plan.taps, 0
        self._past = np.zeros((len(self._taps) - 1, width), complex)

    def _by_age(self, rows: Samples) -> list[Samples]:
        """The rows as they were 0, 1, 2 ... frames ago."""
        joined, older = np.concatenate([self._past, rows]), len(self._past)
        self._past, self._frames = joined[len(rows) :].copy(), self._frames + len(rows)
        return [joined[older - age :][: len(rows)] for age in range(older + 1)]

    def _rotate(self, rows: Samples, first: int) -> None:
        """Move row r, which is frame `first + r`, by that many hops. So place n of the transform
        always has the samples n modulo M, and each band stays at baseband."""
        odd = rows[(first + 1) % 2 :: 2]
        odd[:] = np.roll(odd, self._plan.hop, axis=1)


class Analysis(_Filters):
    def __init__(self, plan: BankPlan) -> None:
        super().__init__(plan, plan.hop)

    def __call__(self, samples: Samples) -> Samples:
        """From a row of `hop` samples for each frame to a row of bands."""
        plan, first = self._plan, self._frames
        sums = np.zeros((len(samples), plan.oversample, plan.hop), complex)
        for age, past in enumerate(self._by_age(samples)):
            sums[:, age % plan.oversample] += self._taps[age] * past
        self._rotate(folded := sums.reshape(-1, plan.bands), first)
        return np.fft.fft(folded, norm="forward")


class Synthesis(_Filters):
    def __init__(self, plan: BankPlan) -> None:
        super().__init__(plan, plan.bands)

    def __call__(self, bands: Samples) -> Samples:
        """From a row of bands for each frame to a row of `hop` samples."""
        plan, folded = self._plan, np.fft.ifft(bands, norm="forward")
        self._rotate(folded, self._frames + 1)
        samples = np.zeros((len(bands), plan.hop), complex)
        for age, past in enumerate(self._by_age(folded)):
            samples += self._taps[-1 - age] * past[:, age * plan.hop % plan.bands :][:, : plan.hop]
        return (samples if plan.iq else samples.real) / plan.oversample
