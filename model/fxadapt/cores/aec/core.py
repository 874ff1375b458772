"""The `aec` core."""

from __future__ import annotations

from collections.abc import Collection, Mapping
from dataclasses import replace
from typing import Self

import numpy as np

from fxadapt.arrays import Codes, Floats
from fxadapt.cores.aec.analysis.measures import clipped, drift_ppm
from fxadapt.cores.aec.analysis.meter import NOTABLE_PPM, AecAudit
from fxadapt.cores.aec.config import FIND, POSITION, RATIO, SEGMENTS, AecConfig
from fxadapt.cores.aec.model import AecModel
from fxadapt.cores.aec.reference import AecReference, whole_response
from fxadapt.cores.aec.search.plan import plan
from fxadapt.errors import InputError
from fxadapt.frame.canceller import Canceller
from fxadapt.frame.core import Meter, Result
from fxadapt.frame.engine import Engine, FixedEngine
from fxadapt.signals.delay import echo_lag
from fxadapt.signals.measures import reduction_db
from fxadapt.signals.scenes import Scene

# In seconds: the filter's length for files, and how late an echo is looked for in them.
_TAIL, _LATEST = 0.128, 2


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
        far, mic = start.inputs.T
        core, notes = self._at_rate(start.rate, given)
        lag = echo_lag(far, mic, int(_LATEST * start.rate))
        if lag is not None:
            notes += core._lag_notes(start, lag)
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

    def _lag_notes(self, start: Scene, lag: int) -> list[str]:
        """Advice alone: the core takes no delay from the files, so it runs as the hardware does."""
        config, window = self.config, self.window
        when = f"{abs(lag)} samples ({1000 * abs(lag) / start.rate:.1f} ms)"
        if lag < 0:
            return [f"The echo comes {when} before the far end: are the files swapped?"]
        if config.delay != FIND and lag not in window:
            return [
                f"The strongest echo is {when} late, outside the filter's window of {window.start} "
                f"to {window.stop - 1}, so little can be removed. Set delay={FIND} to find it."
            ]
        if config.delay == FIND and lag > config.max_delay + plan(config).early:
            return [
                f"The strongest echo is {when} late, beyond max_delay_ms = "
                f"{config.max_delay_ms:g}, so little can be removed. Delay the far end beforehand"
                f"{', or raise that' if config.max_delay < config.rate else ''}."
            ]
        ppm = (
            None
            if config.track_drift
            else drift_ppm(start.inputs[:, 0], start.inputs[:, 1], lag, start.rate)
        )
        if ppm is None or abs(ppm) < NOTABLE_PPM:
            return []
        way = "later" if ppm > 0 else "earlier"
        return [
            f"The clocks drift by {abs(ppm):.0f} ppm, so the echo comes ever {way}; "
            "set track_drift=true to follow it."
        ]

    def meter(self, length: int) -> Meter:
        return AecAudit(self.config, _look)

    def _response(self, state: Mapping[str, Codes]) -> Floats:
        formats = self.config.formats
        # The weights belong to the sample before the newest.
        return whole_response(
            self.config,
            np.ldexp(state["coeff"], -formats.coeff.frac),
            np.ldexp(state["profile"], -RATIO.frac),
            np.ldexp(state["weights"], -formats.gain.frac),
            np.ldexp(state["history"][1:], -formats.history.frac),
            _position(state),
        )


def _position(state: Mapping[str, Codes]) -> float:
    return float(state["delay"][0] + state["offset"][0] * POSITION.lsb)


def _look(engine: Engine[AecConfig]) -> tuple[float, bool]:
    """Where any engine's window begins, and whether it knows of an echo."""
    if isinstance(engine, FixedEngine):
        state = engine.state()
        return _position(state), bool(state["echo_hold"][0])
    assert isinstance(engine, AecReference)
    return engine.delay, engine.knows_echo
