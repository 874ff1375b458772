"""What a run achieved over its second half, and what to change if that is little."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from fxadapt.arrays import Samples
from fxadapt.cores.lms.config import LmsConfig
from fxadapt.frame.engine import Engine
from fxadapt.frame.model import Model
from fxadapt.signals.measures import powers

# A change of level below this is no result.
_LEAST_DB = 0.1


class _SecondHalf:
    """Sums the powers of two signals."""

    def __init__(self, config: LmsConfig, length: int) -> None:
        self._config, self.step, self._skip = config, length, length // 2
        self._energy, self._count = np.full(2, 1e-30), 0

    def _add(self, before: Samples, after: Samples) -> None:
        kept = np.array([before, after])[:, self._skip :]
        self._skip = max(self._skip - len(before), 0)
        self._energy, self._count = self._energy + powers(kept).sum(1), self._count + kept.shape[1]

    @property
    def _ratio_db(self) -> float:
        return float(10 * np.log10(self._energy[0] / self._energy[1]))

    def _overflow_notes(self, engine: Engine[Any]) -> list[str]:
        if not (isinstance(engine, Model) and engine.saturations["coeff"]):
            return []
        return [
            f"The coefficients reached the limit of formats.coeff = {self._config.formats.coeff}. "
            f"Turn the {'received signal' if self._config.equalises else 'reference'} up, or give "
            "formats.coeff and formats.tap more integer bits."
        ]


class CancellerMeter(_SecondHalf):
    def add(self, signals: Samples, results: Samples, engine: Engine[Any]) -> None:
        self._add(signals[:, -1], results[:, 0])

    def findings(self, engine: Engine[Any]) -> tuple[dict[str, Any], list[str]]:
        removed = self._ratio_db
        note = f"Over the second half, the output is {removed:.1f} dB below the primary signal."
        if not removed >= _LEAST_DB:
            note = (
                f"The output is {-removed:.1f} dB above the primary signal. Lower mu, and check"
                if removed <= -_LEAST_DB
                else "Almost nothing was removed. Check"
            ) + " that the reference is the first input and picks up the noise, or try more taps."
        return {"settled_reduction_db": removed}, [note, *self._overflow_notes(engine)]


class EqualiserMeter(_SecondHalf):
    def add(self, signals: Samples, results: Samples, engine: Engine[Any]) -> None:
        nearest = self._config.symbols.nearest(results[:, 0])
        self._add(nearest, results[:, 0] - nearest)

    def findings(self, engine: Engine[Any]) -> tuple[dict[str, Any], list[str]]:
        c, level = self._config, -self._ratio_db
        percent = 100 * 10 ** (level / 20)
        notes = [
            f"EVM over the second half: {percent:.1f} % ({level:.1f} dB) for {c.constellation}."
        ]
        # Outputs that fall anywhere are 0.29 of the spacing from their nearest level.
        if not math.sqrt(self._energy[1] / max(self._count, 1) / c.axes) < c.symbols.spacing / 5:
            notes.append(
                "The eye is closed, so many decisions are wrong and the true EVM is higher. Check "
                "constellation and samples_per_symbol, remove any carrier offset, or try more taps "
                "or training."
            )
        return {"evm_percent": percent, "evm_db": level}, notes + self._overflow_notes(engine)
