"""How the commands see a filter bank."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from fxadapt.arrays import Floats
from fxadapt.fixed.convert import quantise
from fxadapt.frame.core import Core
from fxadapt.frame.engine import Engine
from fxadapt.parts.banks.config import AnyBank
from fxadapt.signals.scenes import Scene, as_pcm, at_level

_RATE = 16000


class Bank(Core[AnyBank]):
    adaptive = False
    quality_name = "signal to error"

    def scene(self, samples: int | None = None, seed: int = 0) -> Scene:
        """White noise at -15 dBFS, which reaches every band alike; or else its subbands."""
        config, rng = self.config, np.random.default_rng(seed)
        factor = 1 if config.analyses else config.factor
        noise = at_level(rng.uniform(-1, 1, (samples or 2 * _RATE // factor) * factor), -15)
        signal = as_pcm(noise, config.words["sample"].width)[:, None]
        if config.analyses:
            return Scene(signal, _RATE)
        bands = type(self)(replace(config, mode="analysis")).reference().process_block(signal)
        columns = zip(bands.T, config.inputs.values(), strict=True)
        codes = [quantise(column, form) * form.lsb for column, form in columns]
        return Scene(np.column_stack(codes), _RATE / factor)

    def residual(self, scene: Scene, output: Floats) -> tuple[Floats, Floats]:
        """The exact result and the error, which counts as no less than the output's rounding.

        The exact result is the delayed input of a bank that rebuilds it, else the reference's.
        """
        if self.config.mode == "rebuild":
            exact = np.pad(scene.inputs, ((self.config.delay, 0), (0, 0)))
        else:
            exact = self.run(self.reference(), scene.inputs).output
        # The tail that flushes the filters is left out, so that a short signal is judged fairly.
        rows = min(len(output), self.config.outputs_after(len(scene.inputs)))
        rounding = np.array([form.lsb for form in self.results.values()]) / np.sqrt(12)
        return exact[:rows].ravel(), np.hypot(output[:rows] - exact[:rows], rounding).ravel()

    @property
    def read_only_words(self) -> tuple[str, ...]:
        return ("coeff",)

    def result_length(self, samples: int) -> int:
        """A rebuilt signal is longer by the delay, so that none of the input is lost."""
        rebuilds = self.config.mode == "rebuild"
        return self.config.outputs_after(samples + self.config.delay * rebuilds)

    def result_rate(self, rate: float) -> float:
        factor = self.config.factor
        return rate * self.config.outputs_after(factor) / factor

    def remarks(self, engine: Engine[AnyBank]) -> list[str]:
        if self.config.mode != "rebuild":
            return []
        return [f"The output is the input, rebuilt {self.config.delay} samples late."]
