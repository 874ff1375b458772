"""What happened in a call: where the window went, and how much was removed."""

import math
from array import array
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from fxadapt.arrays import Floats
from fxadapt.cores.aec.analysis.measures import NOTABLE_PPM
from fxadapt.cores.aec.config import FIND, AecConfig
from fxadapt.cores.aec.model import AecModel, window_position
from fxadapt.cores.aec.reference import AecReference
from fxadapt.frame.canceller import lag_text
from fxadapt.frame.engine import Engine, FixedEngine

_READINGS_A_SECOND = 4
# The core's own high-pass filter must earn nothing.
_CUTOFF_HZ = 120
# The far end speaks while its power is above this, and above this share of its loud moments'.
_MIN_POWER, _MIN_SHARE = 1e-7, 0.01
# Between two readings, drift cannot move the window by this many seconds.
_MOVE = 0.0005
_MAX_SPANS, _MAX_LISTED = 60, 5
# These are worth a warning.
_LITTLE_DB, _LOUDER_DB = 3.0, 1.0


class Readings(NamedTuple):
    """An entry for each reading of the core: the rows since the last, their energies, its state."""

    rows: Floats
    far: Floats
    mic: Floats
    out: Floats
    delay: Floats
    knows_echo: Floats


class AecMeter:
    def __init__(self, config: AecConfig) -> None:
        from scipy.signal import butter

        self._config, self.step = config, config.rate // _READINGS_A_SECOND
        self._filter = butter(4, _CUTOFF_HZ, "high", fs=config.rate, output="sos")
        self._state, self._readings = np.zeros((len(self._filter), 2, 3)), array("d")

    def add(self, signals: Floats, results: Floats, engine: Engine[AecConfig]) -> None:
        from scipy.signal import sosfilt

        if len(results):
            rows = np.hstack([signals, results])
            rows, self._state = sosfilt(self._filter, rows, axis=0, zi=self._state)
            self._readings.extend([len(rows), *np.sum(rows**2, axis=0), *_probe(engine)])

    def findings(self, engine: Engine[AecConfig]) -> tuple[dict[str, Any], list[str]]:
        readings = Readings(*np.reshape(self._readings, (-1, len(Readings._fields))).T)
        rate = self._config.rate
        ends, active = np.cumsum(readings.rows) / rate, self._far_end_speaks(readings)
        steps = np.diff(readings.delay, prepend=self._config.first_delay)
        moved = np.abs(steps) > _MOVE * rate
        count = min(math.ceil(ends[-1]), _MAX_SPANS, len(ends))
        spans = np.array_split(np.arange(len(ends)), count)
        drifting = ~moved & (np.cumsum(readings.knows_echo) > 0)
        facts = {
            "echo_found": bool(readings.knows_echo.any()),
            "erle_db": _removed_db(readings, active),
            "delay_samples": int(readings.delay[-1]),
            "drift_ppm": 1e6 * steps[drifting].sum() / max(readings.rows[drifting].sum(), 1),
            "moves": [
                {"seconds": ends[n], "delay_samples": int(readings.delay[n])}
                for n in np.flatnonzero(moved)
            ],
            "loudest_second_db": _loudest_second_db(readings),
            "course": [
                {
                    "seconds": ends[span[-1]],
                    "delay_samples": int(readings.delay[span[-1]]),
                    "erle_db": _removed_db(readings, span[active[span]]),
                }
                for span in spans
            ],
        }
        if not active.any():
            return facts, ["The far end is silent, so there is no echo to remove."]
        return facts, [*self._on_delay(facts, readings), *self._on_echo(facts)]

    def _far_end_speaks(self, readings: Readings) -> Any:
        """For each reading, whether the window then held speech."""
        power = readings.far / readings.rows
        speaks = power > max(_MIN_POWER, _MIN_SHARE * np.quantile(power, 0.99))
        earlier = np.arange(len(power)) - np.rint(readings.delay / self.step).astype(int)
        return speaks[np.maximum(earlier, 0)] & (earlier >= 0)

    def _on_delay(self, facts: dict[str, Any], readings: Readings) -> Iterator[str]:
        config, rate, moves = self._config, self._config.rate, facts["moves"]
        if not facts["echo_found"]:
            return
        listed = [f"{lag_text(m['delay_samples'], rate)} by {m['seconds']:.2f} s" for m in moves]
        if len(listed) > _MAX_LISTED:
            listed[_MAX_LISTED - 1 : -1] = [f"{len(listed) - _MAX_LISTED} more"]
        course = f"moved to {', '.join(listed)}, and " if listed else ""
        yield f"Delay: {course}ended at {lag_text(facts['delay_samples'], rate)}."
        if abs(facts["drift_ppm"]) >= NOTABLE_PPM and config.track_drift:
            way = "later" if facts["drift_ppm"] > 0 else "earlier"
            yield (
                f"The filter followed a clock drift of {abs(facts['drift_ppm']):.0f} ppm, which "
                f"made the echo come ever {way}."
            )
        if readings.delay[-1] >= config.max_delay + config.drift_margin:
            yield "Warning: the drift has carried the echo beyond max_delay_ms."

    def _on_echo(self, facts: dict[str, Any]) -> Iterator[str]:
        config, removed = self._config, facts["erle_db"]
        if not facts["echo_found"]:
            yield (
                "No echo of the far end was found. If there is one, check the order of the files, "
                "and that it is less than max_delay_ms late."
            )
        elif removed is not None:
            yield (
                f"ERLE: {removed:.1f} dB while the far end spoke, "
                f"{'with' if config.suppress else 'without'} the suppressor. "
                "A local talker and the room's noise count as echo that was left."
            )
            if removed < _LITTLE_DB:
                off = [key for key in ("track_drift", "suppress") if not getattr(config, key)]
                remedies = [f"delay={FIND}"] * (config.delay != FIND)
                remedies += [*(f"{key}=true" for key in off), "more taps"]
                yield (
                    "That is little. If echo is left, rather than talk or noise, try "
                    f"{' or '.join(remedies)}, and keep the microphone from clipping."
                )
        if (facts["loudest_second_db"] or 0) > _LOUDER_DB:
            yield (
                f"Warning: one second is {facts['loudest_second_db']:.1f} dB louder than the "
                "microphone. Try a smaller mu, or longer words if some saturate."
            )


def _probe(engine: Engine[AecConfig]) -> tuple[float, bool]:
    """Where any engine's window begins, and whether it knows of an echo."""
    if isinstance(engine, AecModel | AecReference):
        return engine.delay, engine.knows_echo
    assert isinstance(engine, FixedEngine)
    state = engine.state()
    return window_position(state), bool(state["echo_hold"][0])


def _removed_db(readings: Readings, chosen: Any) -> float | None:
    mic, out = readings.mic[chosen].sum(), readings.out[chosen].sum()
    return 10 * math.log10(mic / out) if mic > 0 and out > 0 else None


def _loudest_second_db(readings: Readings) -> float | None:
    """Of the output over the microphone, where the microphone is not muted."""
    rows, mic, out = (
        np.convolve(each, np.ones(_READINGS_A_SECOND), "valid")
        for each in (readings.rows, readings.mic, readings.out)
    )
    unmuted = (mic > rows * 2.0**-32) & (out > 0)
    return 10 * math.log10((out[unmuted] / mic[unmuted]).max()) if unmuted.any() else None
