"""How much noise a run has removed. An engine cannot know that, as it is given only the errors."""

from collections.abc import Callable
from weakref import WeakKeyDictionary

import numpy as np

from fxadapt.arrays import Floats
from fxadapt.cores.fx_fap.config import FxFapConfig
from fxadapt.frame.engine import Engine

Loop = Callable[[Floats], Floats]


class ReductionMeter:
    """The noises and the errors over the later part of a run, without their offsets."""

    def __init__(self, config: FxFapConfig) -> None:
        self._skip = config.measure_total * (config.measure == "at-reset")
        # For the stretch before this one and for this one, which is as long as all before it:
        # sums and sums of squares, of noises and of errors.
        self._sums = np.zeros((2, 2, 2, config.microphones))
        self._counts, self._total = [0, 0], 0

    def add(self, noises: Floats, errors: Floats) -> None:
        both = np.array([noises, errors])[:, self._skip :]
        self._skip = max(self._skip - len(noises), 0)
        while both.shape[1]:
            if not (space := max(self._total - 2 * self._counts[1], 0)):
                self._sums[0], self._sums[1], self._counts = self._sums[1], 0, [self._counts[1], 0]
                space = max(self._total, 1)
            part, both = both[:, :space], both[:, space:]
            self._sums[1] += [part.sum(axis=1), np.square(part).sum(axis=1)]
            self._counts[1] += part.shape[1]
            self._total += part.shape[1]

    @property
    def removed_db(self) -> float:
        """NaN if there has been no noise."""
        sums, squares = self._sums.sum(axis=0)
        before, after = np.sum(squares - sums**2 / max(sum(self._counts), 1), axis=1)
        return float(10 * np.log10(before / max(after, 1e-30))) if before > 1e-12 else np.nan


METERS: WeakKeyDictionary[Engine[FxFapConfig], ReductionMeter] = WeakKeyDictionary()


def metered(engine: Engine[FxFapConfig], loop: Loop) -> Loop:
    """The engine's closed loop, with a new meter in `METERS`."""
    METERS[engine] = meter = ReductionMeter(engine.config)

    def process(signals: Floats) -> Floats:
        errors = loop(signals)
        meter.add(signals[:, engine.config.references :], errors)
        return errors

    return process
