"""The `fsf-bank` core."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from fxadapt.arrays import Floats
from fxadapt.cores.fsf_bank.blocks import word_names
from fxadapt.cores.fsf_bank.config import FsfBankConfig
from fxadapt.cores.fsf_bank.model import FsfBankModel
from fxadapt.cores.fsf_bank.reference import FsfBankReference
from fxadapt.fixed.convert import quantise
from fxadapt.fixed.format import Format
from fxadapt.frame.core import Core
from fxadapt.frame.engine import Engine
from fxadapt.signals.scenes import Scene, as_pcm, at_level, speech_like

_RATE = 16000


class FsfBank(Core[FsfBankConfig]):
    adaptive = False
    quality_name = "signal to error"
    reference_type, model_type = FsfBankReference, FsfBankModel

    def scene(self, samples: int | None = None, seed: int = 0) -> Scene:
        """Speech-like sound at -20 dBFS over white noise at -30 dBFS, or else its subbands."""
        config, rng = self.config, np.random.default_rng(seed)
        length = samples or max(2 * _RATE, 8 * config.bands)
        whole = length + -length % config.bands
        speech = at_level(speech_like(rng, whole, _RATE), -20)
        noise = at_level(rng.standard_normal(whole), -30)
        signal = as_pcm(speech + noise, config.formats.sample.width)
        if not config.analyses:
            band = config.formats.band
            words = FsfBankReference(replace(config, mode="analysis")).process(signal)
            signal = np.asarray(quantise(words, band) * band.lsb, np.float64)
        return Scene(signal[:length, None], _RATE)

    def residual(self, scene: Scene, output: Floats) -> tuple[Floats, Floats]:
        """The exact result and the error, which never counts as less than a sample's rounding.

        The exact result is the input if the bank rebuilds it, else the float reference's.
        """
        config, got = self.config, output.ravel()
        if config.mode == "rebuild":
            exact = np.pad(scene.inputs[:, 0], (config.delay, 0))
        else:
            exact = self.run(self.reference(), scene.inputs).output.ravel()
        exact, got = exact[: len(got)], got[: len(exact)]
        rounding = config.formats.sample.lsb**2 / 12
        if not config.synthesises:
            rounding /= 2 * config.bands
        return exact, np.sqrt((got - exact) ** 2 + rounding)

    @property
    def _columns(self) -> int:
        tabled = self.config.layout == "table" and not self.config.synthesises
        return self.config.bands if tabled else 1

    @property
    def results(self) -> dict[str, Format]:
        if self._columns == 1:
            return self.config.outputs
        return dict.fromkeys(word_names(self.config.bands), self.config.formats.band)

    @property
    def turns(self) -> tuple[int, int]:
        config = self.config
        in_results = 1 if config.synthesises else config.bands // self._columns
        return 1 if config.analyses else config.bands, in_results

    @property
    def read_only_words(self) -> tuple[str, ...]:
        return "twiddle", "coeff", "band" if self.config.synthesises else "sample"

    def connect(self, engine: Engine[FsfBankConfig]) -> Callable[[Floats], Floats]:
        return lambda block: engine.process_block(block).reshape(-1, self._columns)

    def result_length(self, samples: int) -> int:
        """A rebuilt signal is as long as the input and its delay. Subbands come in whole blocks."""
        if self.config.mode == "rebuild":
            return samples + self.config.delay
        return (samples + -samples % self.config.bands) // self._columns

    def result_rate(self, rate: float) -> float:
        return rate / self._columns

    def padding(self, samples: int) -> int:
        words = self.result_length(samples) * self._columns
        return words + -words % self.config.bands - samples
