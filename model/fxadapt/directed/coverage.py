"""Which of a core's corner cases some input reaches, and whether a fault there would show.

Formats are data to a model. So a fault is tried by running a copy whose limit is one LSB out, or
which breaks ties the other way, and no kernel needs counters for it.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from copy import deepcopy
from dataclasses import dataclass
from enum import StrEnum
from typing import Any, NamedTuple

import numpy as np

from fxadapt.arrays import Codes
from fxadapt.fixed.format import ROUNDINGS
from fxadapt.fixed.records import make_words
from fxadapt.frame.core import Core
from fxadapt.frame.model import Model


class Event(StrEnum):
    UPPER = "upper limit"
    LOWER = "lower limit"
    WRAP = "wrap-around"
    TIE = "rounding tie"
    RAISED = "flag raised"
    CLEAR = "flag clear"
    TRIPPED = "guard tripped"


LIMITS = (Event.UPPER, Event.LOWER, Event.WRAP)
_OTHER_TIE = {"half-up": "half-even", "half-even": "half-up"}
_PARTS = 64


class Corner(NamedTuple):
    """Something that can happen to the word, flag or guard of this name."""

    name: str
    event: Event

    def __str__(self) -> str:
        return f"{self.name}: {self.event}"


@dataclass(frozen=True)
class Coverage:
    """Corners by name, such as "coeff: upper limit"."""

    reached: list[str]
    untried: list[str]
    # Limits and ties that were reached, but where an error of one LSB changes no output.
    masked: list[str]
    # For each untried limit, the share of the way to it that its word has gone.
    nearest: dict[str, float]

    def verdicts(self) -> dict[str, str]:
        """Each corner, with what became of it in a few words."""
        told = dict.fromkeys(self.reached, "yes")
        told |= dict.fromkeys(self.masked, "yes, but a fault of one LSB would not reach the ports")
        told |= dict.fromkeys(self.untried, "no")
        told |= {
            name: f"no; the word reached {share:.1%} of the limit, and never passed it"
            for name, share in self.nearest.items()
            if share
        }
        return dict(sorted(told.items()))


def corners(core: Core[Any], model: Model[Any]) -> list[Corner]:
    found = []
    for name, form in core.config.words.items():
        if name in core.read_only_words:
            continue
        events = [Event.WRAP] if form.overflow == "wrap" else [Event.UPPER, Event.LOWER]
        found += [Corner(name, e) for e in events + [Event.TIE] * (form.rounding in _OTHER_TIE)]
    found += [Corner(name, e) for name in model.config.flags for e in (Event.RAISED, Event.CLEAR)]
    return found + [Corner(name, Event.TRIPPED) for name in model.guards]


def new_model(core: Core[Any]) -> Model[Any]:
    """One whose formats can be changed, even if the core would compile them in."""
    model = core.model()
    model.words = make_words(core.config.words)
    return model


def _copy(model: Model[Any]) -> Model[Any]:
    return deepcopy(model, {id(model.config): model.config})


class Trial:
    """What some input does to a model from where that stands, which is left as it is."""

    def __init__(self, start: Model[Any], inputs: Codes) -> None:
        self._start, self.inputs, self.model = start, inputs, _copy(start)
        for name in start.words.dtype.names:
            word = self.model.words[name]
            word["least"] = word["most"] = 0
        self.outputs = self.model.process_codes(inputs)
        self._faulty: dict[Corner, tuple[Model[Any], bool]] = {}

    def nearness(self, corner: Corner) -> float:
        """How much of the way to a limit its word has gone. 1 does not yet mean an overflow."""
        word = self.model.words[corner.name]
        upper, lower = word["most"] / max(word["high"], 1), word["least"] / min(word["low"], -1)
        return float({Event.UPPER: upper, Event.LOWER: lower}.get(corner.event, max(upper, lower)))

    def bits(self, corner: Corner) -> int:
        """The bits that the word has needed on the way to that limit."""
        width = int(self.model.words[corner.name]["high"]).bit_length()
        return int(math.ldexp(self.nearness(corner), width)).bit_length()

    def suggests(self, corner: Corner) -> bool:
        """Whether it may have been reached, going by this run alone."""
        name, event, model, start = *corner, self.model, self._start
        if event in (Event.RAISED, Event.CLEAR):
            raised = model.flagged[name] - start.flagged[name]
            return raised > 0 if event is Event.RAISED else raised < len(self.outputs.flags)
        if event is Event.TRIPPED:
            return model.guards[name] > start.guards[name]
        if event is Event.TIE:
            return True
        word = model.words[name]
        ends = {Event.UPPER: ("most", "high"), Event.LOWER: ("least", "low")}.get(event)
        at_limit = ends is None or word[ends[0]] == word[ends[1]]
        return bool(at_limit and word["overflows"] > start.words[name]["overflows"])

    def reaches(self, corner: Corner) -> bool:
        if not self.suggests(corner):
            return False
        if corner.event is Event.TIE:
            faulty, state = self._with_fault(corner)[0].state(), self.model.state()
            return self.shows(corner) or any(np.any(faulty[n] != state[n]) for n in state)
        if corner.event in (Event.UPPER, Event.LOWER):
            word = self.model.words[corner.name]
            faulty_word = self._with_fault(corner)[0].words[corner.name]
            return bool(faulty_word["most"] > word["high"] or faulty_word["least"] < word["low"])
        return True

    def shows(self, corner: Corner) -> bool:
        """For one that was reached: whether the least fault there changes an output."""
        if corner.event not in (Event.UPPER, Event.LOWER, Event.TIE):
            return True
        return self.suggests(corner) and self._with_fault(corner)[1]

    def _with_fault(self, corner: Corner) -> tuple[Model[Any], bool]:
        """The faulty copy after the same input, and whether its output differed."""
        if corner not in self._faulty:
            model = _copy(self._start)
            word = model.words[corner.name]
            if corner.event is Event.TIE:
                word["rounding"] = ROUNDINGS.index(_OTHER_TIE[ROUNDINGS[word["rounding"]]])
            elif corner.event is Event.UPPER:
                word["high"] += 1
            else:
                word["low"] -= 1
            codes = model.process_codes(self.inputs).codes
            self._faulty[corner] = model, not np.array_equal(codes, self.outputs.codes)
        return self._faulty[corner]


def coverage(core: Core[Any], episodes: Sequence[Codes]) -> Coverage:
    """Of codes for the input port. Each episode starts from a reset."""
    start = new_model(core)
    every, wholes = corners(core, start), [Trial(start, inputs) for inputs in episodes]
    # A tie that was broken the other way may have left no trace by the end.
    parts, length = [], -(-sum(map(len, episodes)) // _PARTS)
    for inputs in episodes:
        model = start
        for part in np.split(inputs, range(length, len(inputs), length)):
            parts.append(Trial(model, part))
            model = parts[-1].model
    reached = [corner for corner in every if any(part.reaches(corner) for part in parts)]
    untried = [corner for corner in every if corner not in reached]
    return Coverage(
        reached=[str(corner) for corner in reached],
        untried=[str(corner) for corner in untried],
        masked=[str(corner) for corner in reached if not any(t.shows(corner) for t in wholes)],
        nearest={
            str(corner): max(abs(trial.nearness(corner)) for trial in wholes)
            for corner in untried
            if corner.event in LIMITS
        },
    )
