"""What each row of a unit's ROM computes, and what each row of its bank holds."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

from fxadapt.fixed.format import Format
from fxadapt_rtl.primitives.listed import Listing, fields_of
from fxadapt_rtl.schedule.equations import LEGEND, Equations
from fxadapt_rtl.schedule.microcode import Microcode
from fxadapt_rtl.schedule.scheduler import Slot
from fxadapt_rtl.word import described

_EQUATION_COLUMNS = 52


@dataclass(frozen=True)
class Line:
    """One row of a ROM. `slot.assignment.origin` leads to the source."""

    routine: str
    # Counted from the routine's first row.
    clock: int
    # The whole assignment, and the one term of it that this row adds.
    equation: str
    term: str
    slot: Slot

    @property
    def word(self) -> Format:
        """Of the result. It has a `name` if it is one of the core's words."""
        return self.slot.assignment.target.format


def lines(code: Microcode) -> list[Line | None]:
    """For each row of the unit's ROM. None where the unit waits."""
    equations, found = code.timetable.equations, list[Line | None]()
    equation = ""
    for routine, clock, slot in _rows(code):
        if slot is None:
            found.append(None)
            continue
        if slot.index == 0:
            equation = " ".join(equations.parts(slot.assignment))
        found.append(Line(routine, clock, equation, equations.term(slot.term), slot))
    return found


def rom_listing(code: Microcode, rows: range) -> Listing:
    """For the memory that holds these rows of the ROM."""
    equations, notes, parts = code.timetable.equations, [], list[str]()
    column = max(map(len, code.timetable.tracks))
    for routine, clock, slot in _rows(code):
        text = "waits"
        if slot:
            parts = parts if slot.index else equations.parts(slot.assignment)
            text = "  ... " * bool(slot.index) + parts[slot.index] + " ..." * (not slot.last)
            text = f"{text:{_EQUATION_COLUMNS}}  {described(slot.assignment.target.format)}"
            text += _overflow(slot) * slot.last
        notes.append(f"{routine:{column}} {clock:4}  {text}")
    if rows.start:
        heading = [f"The schedule, from its row {rows.start} on."]
    else:
        heading = [
            f"The schedule. Beside each row are its routine and clock, its equation, and the "
            f"word of the result. {LEGEND}",
            "",
            f"A row's bits: {fields_of(code.layout)}. An operand's source is 0 for a row of a "
            "bank, 1 for a row counted from `pointer`, 2 for the newest result, and 3 for a port, "
            "a constant or a recent result.",
            "",
            f"Bank {code.unit} of the register file holds, each in the low bits of its row:",
            *_bank(code, equations),
        ]
    return "\n".join(heading), dict(enumerate(notes[rows.start : rows.stop]))


def _rows(code: Microcode) -> Iterator[tuple[str, int, Slot | None]]:
    for routine, tracks in code.timetable.tracks.items():
        for clock, slot in enumerate(tracks[code.unit]):
            yield routine, clock, slot


def _overflow(slot: Slot) -> str:
    report, wraps = slot.assignment.report, slot.assignment.target.format.overflow == "wrap"
    reports = "" if report == "saturated" else f", overflow is `{report}`" if report else ", quiet"
    return ", wraps" * wraps + reports


def _bank(code: Microcode, equations: Equations) -> Iterator[str]:
    timetable = code.timetable
    for made in timetable.program.made:
        store, form = made.cells[0].store, made.cells[0].format
        if store.source is None and not store.temporary and timetable.binding[store] == code.unit:
            row, name = timetable.address(store), equations.names[store]
            place = f"row {row}"
            if store.row is not None:
                place, name = f"pointer + {row}", name.removesuffix("[0]")
                place += f" to {row + len(made.cells) - 1}" * (len(made.cells) > 1)
            yield f"  {place:22}{name:30} {described(form)}"
    yield "Later rows hold the other results, whose words are in the listing."
