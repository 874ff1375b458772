"""What the cores that take a far end and a microphone have in common."""

from __future__ import annotations

from collections.abc import Collection, Mapping
from contextlib import suppress
from dataclasses import replace
from typing import ClassVar, Self

import numpy as np

from fxadapt.arrays import Codes, Floats
from fxadapt.errors import InputError
from fxadapt.frame.canceller_meter import CancellerMeter
from fxadapt.frame.core import Core, Meter
from fxadapt.frame.engine import AnyConfig, Engine
from fxadapt.frame.model import Model
from fxadapt.signals.delay import echo_lag, separate_echoes
from fxadapt.signals.scenes import Scene, at_level, echo_scene, room, speech_like

_RATE = 16000
# In seconds: echoes are told apart by their peaks in blocks of this length.
_RESOLUTION = 0.002


class Canceller(Core[AnyConfig]):
    """Inputs `far` and `mic`; the output `error` is the microphone less the estimated echo.

    Its quality is the ERLE, the echo return loss enhancement, which reports call "echo removed".
    """

    quality_name = "echo removed"
    # The setting that lengthens the window.
    length_setting: ClassVar[str] = "taps"

    @property
    def window(self) -> range:
        """The lags, in samples, at which the filter can model an echo."""
        return range(self.config.tables["coeff"].length)

    def scene(self, samples: int | None = None, seed: int = 0) -> Scene:
        """A speech-like far end at -24 dBFS, a room that fills the window, noise 40 dB down."""
        rng = np.random.default_rng(seed)
        far = at_level(speech_like(rng, samples or 8 * _RATE, _RATE), -24)
        path = np.pad(0.5 * room(rng, len(self.window)), (self.window.start, 0))
        return echo_scene(rng, far, path, _RATE, bits=self.signals["mic"].width)

    def residual(self, scene: Scene, output: Floats) -> tuple[Floats, Floats]:
        """The ERLE's echo and residual echo; without the truth, microphone and output."""
        noise = 0.0 if scene.ideal is None else scene.ideal[:, 0]
        return scene.inputs[:, 1] - noise, output[:, 0] - noise

    def _response(self, state: Mapping[str, Codes]) -> Floats:
        return np.asarray(state["coeff"] * self.config.tables["coeff"].format.lsb, np.float64)

    def remarks(self, engine: Engine[AnyConfig]) -> list[str]:
        if not (isinstance(engine, Model) and engine.saturations.get("coeff")):
            return []
        form = self.config.tables["coeff"].format
        wider = replace(form, integer=form.integer + 2)
        return [
            f"The coefficients reached the limit of formats.coeff = {form}, so the output may be "
            "worse than the microphone. A loud or distorted echo does that. Set "
            f"formats.coeff={wider}, or turn the microphone down."
        ]

    @property
    def smaller_steps(self) -> list[dict[str, float]]:
        """Changes of the settings to try where the adaptation spoils a wanted signal."""
        return []

    def meter(self, length: int) -> Meter:
        return CancellerMeter(self, len(self.window), self.smaller_steps, length)

    def auto_configure(self, start: Scene, given: Collection[str]) -> tuple[Self, list[str]]:
        lag = echo_lag(start.inputs[:, 0], start.inputs[:, 1], int(start.rate))
        if lag is not None and lag >= 0 and (notes := self._on_second_echo(start)):
            return self, notes
        if lag is None or lag in self.window:
            return self, []
        remedy = "Lengthen the filter or delay the far end."
        return self, [missed_echo_note(lag, start.rate, self.window, remedy)]

    def _on_second_echo(self, start: Scene) -> list[str]:
        (far, mic), rate, window = start.inputs.T, start.rate, self.window
        max_lag = min(int(rate), len(far) // 4)
        if max_lag <= window.stop:
            return []
        resolution = max(min(int(_RESOLUTION * rate), len(window) // 8), 1)
        echoes = separate_echoes(far, mic, max_lag, resolution)
        if len(echoes) < 2 or echoes[-1].lag in window:
            return []
        first, last = echoes[0], echoes[-1]
        return [
            f"Beside the echo at {lag_text(first.lag, rate)}, a second echo comes "
            f"{lag_text(last.lag, rate)} late, outside the filter's window of {window.start} to "
            f"{window.stop - 1}, and so stays in the output. {self._to_hold(last.stop)}"
        ]

    def _to_hold(self, taps: int) -> str:
        """Names a round length that the core accepts."""
        for bits in range(max(taps.bit_length() - 4, 0), taps.bit_length() + 1):
            length = -(-taps >> bits) << bits
            with suppress(InputError):
                self.changed({self.length_setting: length})
                return f"Set {self.length_setting}={length} to hold both."
        return f"It takes {taps} taps to hold both, which is more than this core can have."


def lag_text(lag: int, rate: float) -> str:
    return f"{lag} samples ({1000 * lag / rate:.1f} ms)"


def missed_echo_note(lag: int, rate: float, window: range, remedy: str) -> str:
    """For an echo outside the window. `remedy` is for one that comes after the far end."""
    if lag < 0:
        return f"The echo comes {lag_text(-lag, rate)} before the far end: are the files swapped?"
    return (
        f"The strongest echo is {lag_text(lag, rate)} late, outside the filter's window of "
        f"{window.start} to {window.stop - 1}, so little can be removed. {remedy}"
    )
