"""The engines of a trace, taken through the same rows so that their states can be compared."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, Protocol, runtime_checkable

import numpy as np

from fxadapt.arrays import Floats
from fxadapt.fixed.convert import split_iq
from fxadapt.frame.core import Core
from fxadapt.frame.engine import Engine, Reference
from fxadapt.frame.follower import Follower
from fxadapt.frame.model import Stored
from fxadapt.frame.stream import Stream
from fxadapt.study.words import longest, port_word
from fxadapt.trace.comparison import as_at_port

# The last results, as one more stored vector. Like the port, it has I and Q apart.
OUTPUT = "output"
FLOAT, LONGEST = "float", "longest words"


@runtime_checkable
class Traceable(Protocol):
    """A reference that can show its state."""

    def traced(self, row: Floats) -> tuple[Floats, dict[str, Floats]]:
        """Take one row. Gives its results, and vectors of the model's `state()` by their names, as
        the model has them after that row."""


@dataclass(frozen=True)
class Snapshot:
    """`fixed` is the model's state, and `longest` that of the same model with its longest words."""

    fixed: dict[str, Stored]
    longest: dict[str, Floats]
    floats: dict[str, Floats]
    # Since the snapshot before: the model's results and float's, and the model's decisions.
    results: tuple[Floats, Floats]
    decisions: dict[str, Floats]
    # The state of float on its own decisions, if that is another.
    free: dict[str, Floats]

    def beside(self, name: str) -> tuple[str, Floats]:
        """Float's vector or, where the reference has none, that of the longest words."""
        return (FLOAT, self.floats[name]) if name in self.floats else (LONGEST, self.longest[name])


class ModelSide:
    def __init__(self, core: Core[Any]) -> None:
        self.core, self.model = core, core.model()
        self.tallies, self._stream = self.model.tally(), Stream(core, self.model)
        self._last = np.zeros(len(core.results))
        self._port = max(core.results.values(), key=lambda form: form.frac)
        self._port_word = port_word(core.config, self._port)

    def process(self, rows: Floats) -> Floats:
        results = split_iq(self._stream.process(rows), self.core.results)
        self._last = results[-1] if len(results) else self._last
        return results

    def stored(self) -> dict[str, Stored]:
        output = Stored(
            np.rint(self._last / self._port.lsb).astype(np.int64), self._port, self._port_word
        )
        return self.model.stored() | {OUTPUT: output}


class _Traced(Engine[Any]):
    """A reference that keeps its `state` after the last row of each block."""

    def __init__(self, reference: Reference[Any]) -> None:
        self._reference = reference
        super().__init__(reference.config)

    def reset(self) -> None:
        self._reference.reset()
        self.state = dict[str, Floats]()

    def process_block(self, block: Floats) -> Floats:
        assert isinstance(self._reference, Traceable)
        earlier = [self._reference.process_block(block[:-1])] if len(block) > 1 else []
        last, self.state = self._reference.traced(block[-1:])
        return np.concatenate([*earlier, last])


class FloatSide:
    def __init__(self, core: Core[Any]) -> None:
        self._core, self.reference = core, core.reference()
        self._traced = _Traced(self.reference)
        # A core may connect its own reference in a way of its own, as a closed loop does.
        engine = self._traced if isinstance(self.reference, Traceable) else self.reference
        self._stream, self._last = Stream(core, engine), np.zeros(len(core.results))

    def process(self, rows: Floats) -> tuple[Floats, dict[str, Floats]]:
        """The results, and the state after them."""
        results = split_iq(self._stream.process(as_at_port(self._core, rows)), self._core.results)
        self._last = results[-1] if len(results) else self._last
        return results, self._traced.state | {OUTPUT: self._last}


class Sides:
    def __init__(self, core: Core[Any], yardstick: Core[Any]) -> None:
        self.fixed, self.longest = ModelSide(core), ModelSide(longest(yardstick))
        self.alike, self._decider = FloatSide(yardstick), core.decider()
        self._free = FloatSide(yardstick) if self._decider else None

    def process(self, rows: Floats) -> Snapshot:
        results = self.fixed.process(rows)
        self.longest.process(rows)
        decisions = self._decider(rows, results) if self._decider else {}
        if decisions:
            assert isinstance(self.alike.reference, Follower)
            self.alike.reference.follow(decisions)
        exact, floats = self.alike.process(rows)
        ample = {name: values(each) for name, each in self.longest.stored().items()}
        free = self._free.process(rows)[1] if self._free else {}
        return Snapshot(self.fixed.stored(), ample, floats, (results, exact), decisions, free)


def values(stored: Stored) -> Floats:
    return np.asarray(stored.codes.ravel() * stored.format.lsb, np.float64)
