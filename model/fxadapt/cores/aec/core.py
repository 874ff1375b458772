"""The `aec` core."""

from __future__ import annotations

from collections.abc import Collection, Mapping
from dataclasses import replace
from typing import Self

import numpy as np

from fxadapt.arrays import Codes, Floats
from fxadapt.cores.aec.analysis.auto_configure import at_rate, clipping_notes, lag_notes
from fxadapt.cores.aec.analysis.meter import AecMeter
from fxadapt.cores.aec.config import RATIO, AecConfig
from fxadapt.cores.aec.model import AecModel, window_position
from fxadapt.cores.aec.reference import AecReference, whole_response
from fxadapt.frame.canceller import Canceller
from fxadapt.frame.core import Meter, Result
from fxadapt.signals.measures import reduction_db
from fxadapt.signals.scenes import Scene


class Aec(Canceller[AecConfig]):
    reference_type, model_type = AecReference, AecModel

    @property
    def window(self) -> range:
        """After a reset."""
        return range(self.config.first_delay, self.config.first_delay + self.config.taps)

    def scene(self, samples: int | None = None, seed: int = 0) -> Scene:
        return replace(super().scene(samples, seed), rate=self.config.rate)

    def quality(self, scene: Scene, result: Result) -> float:
        """The suppressor would hide a poor filter, and comfort noise a good one. So a known path
        is judged as it was learnt, and the output only by the power that it has above the noise."""
        from scipy.signal import oaconvolve

        if scene.response is None or result.response is None or not self.config.suppress:
            return super().quality(scene, result)
        far, late = scene.inputs[:, 0], slice(len(scene.inputs) // 2, len(scene.inputs))
        echo, estimate = (oaconvolve(far, path)[late] for path in (scene.response, result.response))
        noise = 0.0 if scene.ideal is None else np.mean(scene.ideal[late] ** 2)
        left = max(np.mean((echo - estimate) ** 2), np.mean(result.output[late] ** 2) - noise)
        return reduction_db(echo, np.full(len(echo), np.sqrt(left)))

    def auto_configure(self, start: Scene, given: Collection[str]) -> tuple[Self, list[str]]:
        config, notes = at_rate(self.config, start.rate, given)
        core = type(self)(config)
        return core, [*notes, *lag_notes(config, core.window, start), *clipping_notes(start)]

    def meter(self, length: int) -> Meter:
        return AecMeter(self.config)

    def _response(self, state: Mapping[str, Codes]) -> Floats:
        formats = self.config.formats
        # The weights belong to the sample before the newest.
        return whole_response(
            self.config,
            np.ldexp(state["coeff"], -formats.coeff.frac),
            np.ldexp(state["profile"], -RATIO.frac),
            np.ldexp(state["weights"], -formats.gain.frac),
            np.ldexp(state["history"][1:], -formats.history.frac),
            window_position(state),
        )
