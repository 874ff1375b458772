"""When a model rescued itself, and why."""

from __future__ import annotations

import copy
from bisect import bisect_right
from dataclasses import dataclass
from typing import Any

import numpy as np

from fxadapt.arrays import Codes, Floats
from fxadapt.fixed.convert import to_codes, to_floats
from fxadapt.frame.model import RESCUED, Model

MOST_LISTED = 1000
# The samples from one copy of the model to the next.
_STRIDE = 8192
_OVERFLOW = "overflow"


@dataclass(frozen=True)
class Rescue:
    """At the output `sample` that carries the flag, the guard `cause` had failed in `word`."""

    sample: int
    cause: str
    word: str | None


class RescueLog:
    """Takes a new model through its input, and lists its first `MOST_LISTED` rescues.

    A model only counts its guards. Where it was rescued, a copy from just before goes through the
    same input again, and stops at each rescue to see which count rose.
    """

    def __init__(self, model: Model[Any]) -> None:
        self._model, self._taken = model, 0
        self.rescues: list[Rescue] = []

    def process_block(self, block: Floats) -> Floats:
        config = self._model.config
        pieces = np.split(to_codes(block, config.inputs), range(_STRIDE, len(block), _STRIDE))
        return to_floats(np.concatenate([self._process(each) for each in pieces]), config.outputs)

    def explained(self, rescue: Rescue) -> str:
        """The cause, as a clause."""
        if rescue.cause == _OVERFLOW:
            return f"`{rescue.word}` overflowed"
        return f"{self._model.GUARDS[rescue.cause].failure} (`{rescue.word}`)"

    def summary(self, rate: float) -> str:
        """A sentence, for a model that was rescued."""
        first, count = self.rescues[0], self._model.rescues
        when = f"sample {first.sample:,} ({first.sample / rate:.3g} s)"
        when += f", because {self.explained(first)}"
        return (
            f"Rescued once, at {when}."
            if count == 1
            else f"Rescued {count:,} times, first at {when}."
        )

    def _process(self, codes: Codes) -> Codes:
        room = MOST_LISTED - len(self.rescues)
        earlier = copy.deepcopy(self._model) if room else None
        beats = self._model.process_codes(codes)
        if earlier is not None:
            self._repeat(earlier, codes, np.flatnonzero(beats.flags & RESCUED)[:room].tolist())
        self._taken += len(codes)
        return beats.codes

    def _repeat(self, model: Model[Any], codes: Codes, beats: list[int]) -> None:
        outputs_after, done = model.config.outputs_after, 0
        counts = range(self._taken, self._taken + len(codes) + 1)
        for sample in (outputs_after(self._taken) + beat for beat in beats):
            needed = bisect_right(counts, sample, key=outputs_after)
            # The rescues in one block of a core that works in blocks share their cause.
            if needed > done:
                guards = model.guards
                model.process_codes(codes[done : needed - 1])
                overflows = model.saturations
                model.process_codes(codes[needed - 1 : needed])
                cause, done = _cause(model, guards, overflows), needed
            self.rescues.append(Rescue(sample, *cause))


def _cause(
    model: Model[Any], guards: dict[str, int], overflows: dict[str, int]
) -> tuple[str, str | None]:
    """Guards are listed in the order in which one failure leads to the next."""
    cause = max(guards, key=lambda name: model.guards[name] > guards[name])
    if cause != _OVERFLOW:
        return cause, model.GUARDS[cause].word
    risen = [name for name, count in model.saturations.items() if count > overflows[name]]
    return cause, min(risen, key=model.UNGUARDED.__contains__, default=None)


def new_log(engine: object) -> RescueLog | None:
    """For a model that can rescue itself."""
    return RescueLog(engine) if isinstance(engine, Model) and engine.guards else None
