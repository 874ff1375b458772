"""When and on which unit each step of a program runs, and where each cell is kept."""

from __future__ import annotations

from functools import cached_property

from fxadapt_rtl.primitives.multiplier import multiply_latency
from fxadapt_rtl.schedule.equations import Equations
from fxadapt_rtl.schedule.program import Program
from fxadapt_rtl.schedule.scheduler import Binding, place_temporaries, schedule
from fxadapt_rtl.schedule.terms import Cell, Function, Location, holding

# Clocks from `start` to stage 0 of the first instruction: counter, ROM, its register, address.
FETCH = 4
# The stage in which an instruction has its operands in registers.
OPERAND_STAGE = 2
# Up to this depth, synthesis builds a RAM from LUTs.
_LUT_RAM_ROWS = 32


class Timetable:
    """A finished program, scheduled for so many units.

    Each unit writes a bank of the register file, and reads all banks. A bank holds the ring of
    delay lines, if it has any, then states, then temporaries.
    """

    def __init__(self, program: Program, units: int = 1) -> None:
        self.program = program
        routines = {n: each.assignments for n, each in program.routines.items() if each.assignments}
        self.assignments = [one for each in routines.values() for one in each]
        terms = [term for each in self.assignments for term in each.terms]
        products = [term for term in terms if term.function is Function.PRODUCT]
        factors = holding(term.a for term in products), holding(term.b for term in products)
        # The other functions take two clocks, so a quicker multiplier would gain nothing.
        self.function_latency = max(2, multiply_latency(*factors))
        self.round_stage = OPERAND_STAGE + self.function_latency
        # The stage in which an addend is taken from outside.
        self._addend = self.round_stage - 1
        self.limit_stage = self.round_stage + 2
        # Clocks from an assignment's last term to the first that can use it as an operand.
        self.distance = self.function_latency + 4

        self.binding = Binding(self.assignments, units)
        self.tracks = {
            name: schedule(each, self.distance, self.binding, program.lookahead)
            for name, each in routines.items()
        }
        self.lengths = {name: len(tracks[0]) for name, tracks in self.tracks.items()}
        self.cycles = {n: FETCH + rows + self.limit_stage + 1 for n, rows in self.lengths.items()}

        self.ring = 1 << max(program.delay_cells - 1, 1).bit_length() if program.delay_cells else 0
        self._addresses: dict[Location, int] = {}
        self.depths = self._place_cells()

    @cached_property
    def equations(self) -> Equations:
        return Equations(self.program)

    def address(self, store: Location) -> int:
        """In the bank of its writer. That of a delay line's cell counts from the ring's pointer."""
        return self._addresses[store] if store.row is None else store.row

    def first_read(self, routine: str, cell: Cell) -> int:
        """The clocks from stage 0 of a routine's first instruction until an input must be valid."""
        reads = (
            row + stage
            for track in self.tracks[routine]
            for row, slot in enumerate(track)
            if slot
            for each, stage in ((slot.term.a, 0), (slot.term.b, 0), (slot.addend, self._addend))
            if each is not None and each.store is cell.store
        )
        return min(reads)

    def read_latency(self, bank: int) -> int:
        """A block RAM's output comes late in the clock, so it goes straight to a register."""
        return 1 if self.depths[bank] <= _LUT_RAM_ROWS else 2

    def _place_cells(self) -> list[int]:
        binding, targets = self.binding, (each.target.store for each in self.assignments)
        with_lines = {binding[store] for store in targets if store.delay_line is not None}
        firsts = [self.ring * (bank in with_lines or bank == 0) for bank in range(binding.units)]
        for store in self.program.states:
            self._addresses[store] = firsts[binding[store]]
            firsts[binding[store]] += 1
        for tracks in self.tracks.values():
            self._addresses |= place_temporaries(tracks, firsts)
        depths = [max(first, 2) for first in firsts]
        for store, address in self._addresses.items():
            depths[binding[store]] = max(depths[binding[store]], address + 1)
        return depths


def units_for(program: Program, routines: list[str], clocks: int, most: int) -> int:
    """The fewest units, up to `most`, that run these routines within `clocks` in all, or else as
    many as save a tenth each."""

    def taken(units: int) -> int:
        cycles = Timetable(program, units).cycles
        return sum(cycles[name] for name in routines)

    if most == 1:
        return 1
    units, now = 1, taken(1)
    while units < most and now > clocks and (then := taken(units + 1)) <= max(clocks, 0.9 * now):
        units, now = units + 1, then
    return units
