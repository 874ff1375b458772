"""Which of a run's inputs were silent, for the meters of `run`."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np

from fxadapt.arrays import Floats
from fxadapt.fixed.format import Format
from fxadapt.signals.measures import idle_span


class InputWatch:
    """Keeps the extremes of the first `length` rows of some real signals."""

    def __init__(self, signals: Mapping[str, Format], length: int) -> None:
        self._signals, self._remaining = signals, length
        self._extremes = np.empty((0, len(signals)))

    def take(self, rows: Floats) -> Floats:
        """Those of the rows that are input. The silence that flushes a core is not."""
        rows = rows[: self._remaining]
        self._remaining -= len(rows)
        if len(both := np.concatenate([self._extremes, rows])):
            self._extremes = np.array([both.min(axis=0), both.max(axis=0)])
        return rows

    @property
    def silent(self) -> list[str]:
        extremes = self._extremes
        spans = np.ptp(extremes, axis=0) if len(extremes) else np.zeros(len(self._signals))
        named = zip(self._signals.items(), spans, strict=True)
        return [name for (name, form), span in named if span <= idle_span(form.lsb)]
