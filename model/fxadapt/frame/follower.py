"""A float reference that can be told which way its model's thresholds fell."""

from __future__ import annotations

from collections.abc import Callable, Mapping

import numpy as np

from fxadapt.arrays import Floats
from fxadapt.frame.engine import AnyConfig, Reference

# From a model's next signals and results to its decisions: by name, a value for each result.
Decider = Callable[[Floats, Floats], dict[str, Floats]]


class Follower(Reference[AnyConfig]):
    """It decides for itself unless it is given decisions to `follow`."""

    def reset(self) -> None:
        self._decided = np.empty((0, 0))

    def follow(self, decisions: Mapping[str, Floats]) -> None:
        """Take what a `Decider` gave, for results that are still to come from here."""
        rows = np.column_stack(list(decisions.values()))
        self._decided = np.concatenate([self._decided, rows]) if len(self._decided) else rows

    def _next_decisions(self, count: int) -> Floats:
        """A row for each of the next results. The rows are empty unless it follows."""
        if not self._decided.shape[1]:
            return np.empty((count, 0))
        taken, self._decided = self._decided[:count], self._decided[count:]
        assert len(taken) == count, "the model must run first"
        return taken
