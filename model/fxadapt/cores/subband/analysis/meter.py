"""What `run` says of each microphone."""

from __future__ import annotations

from typing import Any

import numpy as np

from fxadapt.arrays import Floats
from fxadapt.cores.subband.config import SubbandConfig
from fxadapt.frame.engine import Engine
from fxadapt.frame.input_watch import InputWatch
from fxadapt.frame.model import Model

# Less than this is next to nothing, in dB.
_LITTLE_DB = 1.0


class SubbandMeter:
    def __init__(self, config: SubbandConfig, length: int) -> None:
        self._config, self.step, self._inputs = config, length, InputWatch(config.inputs, length)
        self._energies = np.zeros((2, config.microphones))

    def add(self, signals: Floats, results: Floats, engine: Engine[Any]) -> None:
        mics = self._inputs.take(signals)[:, self._config.speakers :]
        self._energies += [np.sum(each**2, axis=0) for each in (mics, results)]

    def findings(self, engine: Engine[Any]) -> tuple[dict[str, Any], list[str]]:
        c, names, silent = self._config, list(self._config.inputs), self._inputs.silent
        before, after = 10 * np.log10(self._energies + 1e-30)
        removed = dict(zip(names[c.speakers :], (before - after).tolist(), strict=True))
        remarks = [f"{name} is silent." for name in silent]
        if c.microphones > 1:
            each = ", ".join(f"{db:z.1f} dB from {name}" for name, db in removed.items())
            remarks.append(f"Removed {each}.")
        little = [name for name, db in removed.items() if db < _LITTLE_DB and name not in silent]
        if little and not set(names[: c.speakers]) <= set(silent):
            remarks.append(
                f"Almost nothing was removed from {' and '.join(little)}. Check that the "
                "loudspeakers come first, and that taps and delay cover the echo. If the clocks "
                "drift or the loudspeaker distorts, use the core aec."
            )
        if isinstance(engine, Model) and engine.saturations["coeff"]:
            remarks.append(
                f"The taps reached the limit of formats.coeff = {c.formats.coeff}. Turn the "
                "microphone down, or give that word more integer bits."
            )
        return {"silent": silent, "removed_db": list(removed.values())}, remarks
