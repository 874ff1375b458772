"""What `run` says of a canceller's input: that it is silent, or that the step spoils it."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from fxadapt.arrays import Floats
from fxadapt.frame.core import Core
from fxadapt.frame.engine import Engine
from fxadapt.frame.input_watch import InputWatch
from fxadapt.signals.delay import least_squares_path, left_by
from fxadapt.signals.measures import power_curve_db, power_db, reduction_db

# Smaller steps are tried on so many rows from the start.
_TRIAL_ROWS = 1 << 18
# A wanted signal less than this above the output's error is spoilt, if a step gains that much.
_SPOILT_DB, _GAIN_DB = 20.0, 6.0
_SILENT = {
    "far": "The far end is silent, so there is no echo to remove and nothing was learnt.",
    "mic": "The microphone is silent, so there is no echo to remove and nothing was learnt.",
}


class CancellerMeter:
    """`smaller_steps` are changes of the settings with which the filter adapts ever more slowly."""

    def __init__(
        self, core: Core[Any], taps: int, smaller_steps: Sequence[Mapping[str, float]], length: int
    ) -> None:
        self._core, self._taps, self._smaller_steps = core, taps, smaller_steps
        self.step, self._inputs = length, InputWatch(core.signals, length)
        self._start = np.empty((0, 2))

    def add(self, signals: Floats, results: Floats, engine: Engine[Any]) -> None:
        signals = self._inputs.take(signals)
        if room := _TRIAL_ROWS - len(self._start):
            self._start = np.concatenate([self._start, signals[:room]])

    def findings(self, engine: Engine[Any]) -> tuple[dict[str, Any], list[str]]:
        silent = self._inputs.silent
        advised, remarks = ({}, [_SILENT[name] for name in silent]) if silent else self._on_step()
        return {"silent": silent, "advised": advised}, remarks

    def _on_step(self) -> tuple[Mapping[str, float], list[str]]:
        far, mic = self._start.T
        wanted = _lasting_signal(far, mic, self._taps) if self._smaller_steps else None
        if wanted is None:
            return {}, []
        wanted = wanted[len(wanted) // 2 :]

        def output(change: Mapping[str, float]) -> Floats:
            core = self._core.changed(change)
            late = core.run(core.model(), self._start).output[-len(wanted) :, 0]
            return np.asarray(late - late.mean())

        now = output({})
        best = first = reduction_db(wanted, now - wanted)
        # A filter that leaves less than the best fixed one is following a path that moves.
        if first > _SPOILT_DB or reduction_db(wanted, now) > 3:
            return {}, []
        advised: Mapping[str, float] = {}
        for change in self._smaller_steps:
            if (clear := reduction_db(wanted, output(change) - wanted)) > best:
                advised, best = change, clear
        if best < first + _GAIN_DB:
            return {}, []
        setting = " ".join(f"{key}={value:g}" for key, value in advised.items())
        return advised, [
            "The microphone has a wanted signal that never pauses, and the adaptation distorts "
            f"it. The distortion is about {first:.0f} dB below that signal. Set {setting}, which "
            f"gives about {best:.0f} dB, or use the core lms, which is made for cancelling noise."
        ]


def _lasting_signal(far: Floats, mic: Floats, taps: int) -> Floats | None:
    """What the best fixed filter leaves of `mic`, if that is a signal that never pauses."""
    if len(far) < max(16 * taps, 1024):
        return None
    far, mic = far - far.mean(), mic - mic.mean()
    wanted = left_by(least_squares_path(far, mic, taps), far, mic)
    levels = power_curve_db(wanted, len(wanted) // 16) - power_db(wanted)
    removed = reduction_db(mic, wanted)
    if np.quantile(power_curve_db(far, len(far) // 256), 0.25) > power_db(far) - 3:
        # A steady reference is noise to cancel. What lies 25 dB below it is the noise floor.
        lasts = np.quantile(levels, 0.25) > -10 and removed < 25
    else:
        # A call always leaves something, so only what is loud and quite even counts.
        lasts = levels.min() > -1 and removed < 10
    # By chance alone, a fit removes taps / samples of the power.
    if not lasts or 1 - 10 ** (-removed / 10) < 0.02 + 2 * taps / len(far):
        return None
    # An echo beyond the window lasts too, but a longer filter takes it away.
    beyond = left_by(least_squares_path(far, mic, len(far) // 8), far, mic)
    return wanted if reduction_db(wanted, beyond) < 3 else None
