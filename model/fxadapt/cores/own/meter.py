"""What `run` says of a user's canceller that does no good."""

from __future__ import annotations

from typing import Any

from fxadapt.arrays import Samples
from fxadapt.frame.core import Core, Meter
from fxadapt.frame.engine import Engine
from fxadapt.frame.stream import Levels

# A smaller change of level, in power, is none: about 1 dB.
_SAME = 1.25


class OwnMeter:
    """It judges the second half of the run, and passes on what `inner` finds."""

    def __init__(self, core: Core[Any], inner: Meter | None, rate: float, length: int) -> None:
        self._inner, self._levels, self._skipped = inner, Levels(core, rate), length // 2
        self.step = inner.step if inner else length

    def add(self, signals: Samples, results: Samples, engine: Engine[Any]) -> None:
        if self._inner:
            self._inner.add(signals, results, engine)
        self._levels.add(signals[self._skipped :], results[self._skipped :])
        self._skipped = max(self._skipped - len(signals), 0)

    def findings(self, engine: Engine[Any]) -> tuple[dict[str, Any], list[str]]:
        figures, remarks = self._inner.findings(engine) if self._inner else ({}, [])
        before, after = self._levels.mean
        if remarks or not before or before > _SAME * after:
            return figures, remarks
        found = (
            "The filter removed almost nothing. Try a larger step or more taps, and check the "
            "order of the inputs."
            if after < _SAME * before
            else "The filter made the signal louder. Try a smaller step, and check the sign of its "
            "update."
        )
        return figures, [f"{found} If --engine float does better, `fxadapt trace` finds the word."]
