"""The search for input that takes a new model to each corner case, or as near as it can."""

from __future__ import annotations

from bisect import bisect_left
from collections import Counter
from collections.abc import Callable
from random import Random
from typing import Any, NamedTuple

import numpy as np

from fxadapt.arrays import Codes
from fxadapt.directed.coverage import LIMITS, Corner, Event, Trial, corners, new_model
from fxadapt.directed.stimuli import Pattern, Stimuli
from fxadapt.frame.core import Core

# The search tries so many patterns, or so many beats if that comes first.
_PATTERNS, _BEATS = 2000, 1_500_000
# The tries for a tie, and for an ending that shows a fault.
_TRIES = 24


class _Best(NamedTuple):
    # 2 once the corner is reached.
    nearness: float
    inputs: Codes
    pattern: Pattern | None


class Search:
    """Changes the pattern that has come nearest to a limit, and keeps the change if it is nearer
    still. Every trial starts from a reset."""

    def __init__(self, core: Core[Any], stimuli: Stimuli) -> None:
        self._start, self._stimuli, self._rng = new_model(core), stimuli, Random(0)
        self._corners = corners(core, self._start)
        self._best: dict[Corner, _Best] = {}
        self._times_reached: Counter[Corner] = Counter()
        # The changes to a corner's best pattern that have since brought it hardly any nearer.
        self._in_vain: Counter[Corner] = Counter()
        for inputs in stimuli.known_cases():
            self._note(inputs, None)
        beats = 0
        for _ in range(_PATTERNS):
            pattern = self._next_pattern()
            self._note(inputs := stimuli.codes(pattern), pattern)
            if (beats := beats + len(inputs)) > _BEATS:
                break

    def rarest_first(self) -> list[Corner]:
        """The corners that were reached."""
        return sorted(self._times_reached, key=self._times_reached.__getitem__)

    def others(self) -> list[Corner]:
        return [corner for corner in self._corners if corner not in self._times_reached]

    def reaching(self, corner: Corner) -> Codes:
        """Short input that reaches it, with an ending in which a fault there shows if any does."""
        whole = self._best[corner].inputs
        alike = [c for c in self._times_reached if self._best[c].inputs is whole]
        inputs = self._shortened(whole, lambda trial: all(map(trial.reaches, alike)))
        for make in (self._stimuli.short, self._stimuli.long) * _TRIES:
            if self._try(ended := np.concatenate([inputs, make()])).shows(corner):
                shown = self._shortened(ended, lambda trial: trial.shows(corner))
                return ended[: max(len(shown), len(inputs)) + self._stimuli.block]
        return np.concatenate([inputs, self._stimuli.short()])

    def nearest(self, corner: Corner, beyond: list[Trial]) -> Codes | None:
        """For a limit, input with which its word needs more bits than in those trials. For a tie,
        input that reaches it if those do not."""
        if corner.event is Event.TIE and not any(trial.reaches(corner) for trial in beyond):
            for make in (self._stimuli.few_bits, self._stimuli.long) * _TRIES:
                if self._try(inputs := make()).reaches(corner):
                    return self._shortened(inputs, lambda trial: trial.reaches(corner))
        elif corner in self._best:
            # A few more bits are not worth a long simulation.
            inputs = self._stimuli.in_blocks(self._best[corner].inputs[: 2 * self._stimuli.longest])
            if (bits := self._try(inputs).bits(corner)) > max(each.bits(corner) for each in beyond):
                return self._shortened(inputs, lambda trial: trial.bits(corner) >= bits)
        return None

    def _note(self, inputs: Codes, pattern: Pattern | None) -> None:
        trial = self._try(inputs)
        for corner in self._corners:
            best = self._best.get(corner, _Best(0, inputs, None))
            if corner.event is not Event.TIE and trial.suggests(corner):
                is_better = best.nearness < 2 or len(inputs) < len(best.inputs)
                if is_better and trial.reaches(corner):
                    self._best[corner] = best = _Best(2, inputs, pattern)
                if best.nearness == 2:
                    self._times_reached[corner] += 1
            elif corner.event in LIMITS and (nearness := trial.nearness(corner)) > best.nearness:
                self._best[corner] = _Best(nearness, inputs, pattern)
                if nearness > 1.05 * best.nearness:
                    self._in_vain[corner] = 0

    def _next_pattern(self) -> Pattern:
        unmet = [
            (corner, best.pattern, best.nearness**0.25 / (_TRIES + self._in_vain[corner]))
            for corner, best in self._best.items()
            if best.pattern and best.nearness < 2
        ]
        if not unmet or self._rng.randrange(3) == 0:
            return self._stimuli.pattern()
        ((corner, pattern, _),) = self._rng.choices(unmet, [weight for *_, weight in unmet])
        self._in_vain[corner] += 1
        return self._stimuli.varied(pattern)

    def _shortened(self, inputs: Codes, serves: Callable[[Trial], bool]) -> Codes:
        lengths = range(0, len(inputs), self._stimuli.block)
        blocks = bisect_left(lengths, True, 1, key=lambda n: serves(self._try(inputs[:n])))
        return inputs[: blocks * self._stimuli.block]

    def _try(self, inputs: Codes) -> Trial:
        return Trial(self._start, inputs)
