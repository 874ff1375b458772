"""Which way the conditions of a core's schedules went in a simulation."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass

from fxadapt_rtl.ip.export import Export
from fxadapt_rtl.schedule.listing import Line
from fxadapt_rtl.schedule.sequencer import Sequencer
from fxadapt_rtl.schedule.terms import GATES


@dataclass(frozen=True)
class Gate:
    """A unit's test of conditions, by the Verilog's names, and the ROM's rows that have one."""

    counter: str
    running: str
    is_open: str
    rows: int
    lines: dict[int, Line]


@dataclass(frozen=True)
class Conditions:
    """Each is named by its routine, clock and term, as in the listing beside the ROM."""

    both_ways: int
    one_way: list[str]


def gates(design: Export, visible: Callable[[str], bool]) -> list[Gate]:
    found = []
    parts = (part for fragment in design.prepared.fragments for part in fragment.origins or ())
    for sequencer in (part for part in parts if isinstance(part, Sequencer)):
        for unit, listing in zip(sequencer.units, sequencer.listing(), strict=True):
            lines = {
                n: each
                for n, each in enumerate(listing)
                if each and each.slot.term.function in GATES
            }
            inside = design.path(unit.roms[0]).removesuffix("rom")
            names = design.path(sequencer.counter), design.path(unit.valid), f"{inside}gate_open"
            if lines and all(map(visible, names)):
                found.append(Gate(*names, len(listing), lines))
    return found


def conditions(watched: Sequence[Gate], seen: Sequence[int]) -> Conditions:
    """`seen` has two bits for each row of each gate: that it was shut, and that it was open."""
    ways: dict[object, set[bool]] = {}
    first: dict[object, Line] = {}
    for gate, bits in zip(watched, seen, strict=True):
        for row, line in gate.lines.items():
            term = line.slot.term
            # `GATES` pairs each test with its opposite, and several terms may share a condition.
            test, opposite = divmod(GATES.index(term.function), 2)
            key = term.b and term.b.store, test, line.routine
            first.setdefault(key, line)
            ways.setdefault(key, set()).update(
                way != opposite for way in (0, 1) if bits >> 2 * row + way & 1
            )
    one_way = [
        f"{line.routine} {line.clock}: {line.term}"
        for key, line in first.items()
        if len(ways[key]) < 2
    ]
    return Conditions(len(ways) - len(one_way), one_way)
