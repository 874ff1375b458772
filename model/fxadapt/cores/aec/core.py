"""The `aec` core."""

from __future__ import annotations

from collections.abc import Collection, Mapping
from dataclasses import replace
from typing import Self

import numpy as np

from fxadapt.arrays import Codes, Floats
from fxadapt.cores.aec.config import NODES, OFFSET, RATIO, SEGMENTS, AecConfig
from fxadapt.cores.aec.model import AecModel
from fxadapt.cores.aec.reference import AecReference, whole_response
from fxadapt.cores.aec.survey import clipped, drift_ppm, first_arrival
from fxadapt.errors import InputError
from fxadapt.frame.canceller import Canceller
from fxadapt.frame.core import Result
from fxadapt.signals.delay import echo_lag
from fxadapt.signals.measures import reduction_db
from fxadapt.signals.scenes import Scene

# In seconds: the filter's length for files, how far into it the strongest echo lies at least,
# and how long before that one an earlier one is sought.
_TAIL, _LEAD, _EARLY = 0.128, 0.004, 0.02
_NOTABLE_PPM = 10


class Aec(Canceller[AecConfig]):
    reference_type, model_type = AecReference, AecModel

    @property
    def window(self) -> range:
        return range(self.config.delay, self.config.delay + self.config.taps)

    def scene(self, samples: int | None = None, seed: int = 0) -> Scene:
        return replace(super().scene(samples, seed), rate=self.config.rate)

    def quality(self, scene: Scene, result: Result) -> float:
        """The voice switch would hide a poor filter, so a known path must have been learnt too."""
        from scipy.signal import oaconvolve

        heard = super().quality(scene, result)
        if scene.response is None or result.response is None or not self.config.suppress:
            return heard
        far = scene.inputs[:, 0]
        echo, estimate = (
            oaconvolve(far, path)[len(far) // 2 : len(far)]
            for path in (scene.response, result.response)
        )
        return min(heard, reduction_db(echo, echo - estimate))

    def tailor(self, start: Scene, given: Collection[str]) -> tuple[Self, list[str]]:
        far, mic = start.inputs.T
        core, notes = self._at_rate(start.rate, given)
        lag = echo_lag(far, mic, int(start.rate))
        if "delay" not in given:
            core, note = core._with_delay(start, lag)
            notes.append(note)
        if lag is not None and lag not in core.window:
            notes += Canceller.tailor(core, start, given)[1]
        elif lag is not None:
            notes += core._drift_notes(drift_ppm(far, mic, lag, start.rate))
        seconds = len(mic) / start.rate
        for name, signal in (("far end", far), ("microphone", mic)):
            if count := clipped(signal):
                harm = " No linear filter can remove a clipped echo." if signal is mic else ""
                notes.append(
                    f"The {name} is clipped in {count} samples of the first {seconds:.1f} s.{harm}"
                )
        return core, notes

    def _at_rate(self, rate: float, given: Collection[str]) -> tuple[Self, list[str]]:
        own = self.config.rate
        if round(rate) == own:
            return self, []
        if "rate" in given:
            raise InputError(f"rate = {own} is set, but the files are at {rate:g} Hz")
        try:
            replace(AecConfig(), rate=round(rate))
        except InputError as error:
            raise InputError(f"the files' {error} Hz; resample them") from None
        taps = self.config.taps if "taps" in given else SEGMENTS * round(_TAIL * rate / SEGMENTS)
        note = f"The files are at {rate:g} Hz: rate = {round(rate)}, taps = {taps}."
        return self.changed({"rate": round(rate), "taps": taps}), [note]

    def _with_delay(self, start: Scene, lag: int | None) -> tuple[Self, str]:
        config = self.config
        if lag is None or lag < 0:
            return self, f"No echo's delay stands out, so delay = {config.delay} stays."
        far, mic = start.inputs.T
        reach = min(round(_EARLY * config.rate), config.taps // 4)
        first = first_arrival(far, mic, lag, reach, config.rate)
        lead = min(round(_LEAD * config.rate), config.taps // 4)
        delay = max(min(lag - lead, first - lead // 4, config.max_delay), 0)
        note = f"The strongest echo is {1000 * lag / config.rate:.1f} ms late"
        return self.changed({"delay": delay}), f"{note}: delay = {delay} samples."

    def _drift_notes(self, ppm: float | None) -> list[str]:
        if ppm is None or abs(ppm) < _NOTABLE_PPM:
            return []
        if not self.config.track_drift:
            cure = "set track_drift=true to follow it"
        elif self.config.delay < -NODES.start:
            cure = "following it needs a delay"
        else:
            cure = "the canceller follows it"
        way = "later" if ppm > 0 else "earlier"
        return [f"The clocks drift by {abs(ppm):.0f} ppm, so the echo comes ever {way}; {cure}."]

    def _response(self, state: Mapping[str, Codes]) -> Floats:
        formats = self.config.formats
        # The weights belong to the sample before the newest.
        return whole_response(
            self.config,
            np.ldexp(state["coeff"], -formats.coeff.frac),
            np.ldexp(state["profile"], -RATIO.frac),
            np.ldexp(state["weights"], -formats.gain.frac),
            np.ldexp(state["history"][1:], -formats.history.frac),
            float(np.maximum(state["delay"] + state["offset"] * OFFSET.lsb, 0)[0]),
        )
