"""Runs a `Program` from ROM, on a register file and one or more multipliers."""

from __future__ import annotations

from collections.abc import Iterable
from itertools import accumulate
from typing import Any

from amaranth import Cat, Elaboratable, Module, Signal

from fxadapt_rtl.component import Place
from fxadapt_rtl.primitives.pipeline import delay_line
from fxadapt_rtl.schedule.listing import Line, lines
from fxadapt_rtl.schedule.microcode import Microcode
from fxadapt_rtl.schedule.operands import Results
from fxadapt_rtl.schedule.program import BOOT, Program
from fxadapt_rtl.schedule.terms import Cell
from fxadapt_rtl.schedule.timetable import FETCH, Timetable
from fxadapt_rtl.schedule.unit import Unit


class Sequencer(Elaboratable):
    """The hardware for a finished program. Each of its `units` has a multiplier and takes a term
    a clock. Their number changes no result.

    start: for each routine, a signal to pulse while `ready`.
    ready: low from the clock after a start until `cycles[routine]` clocks after it, when the
        outputs are valid. Also low after a reset, for at most `boot_cycles`.
    ending: bit n is high for a clock, n + 1 clocks before `ready` rises.
    overflows: for each `report` of the program, high for a clock when a value did not fit. The
        last comes before `ready` rises.
    """

    def __init__(self, program: Program, units: int = 1) -> None:
        self._timetable = timetable = Timetable(program, units)
        self.cycles, self.first_read = timetable.cycles, timetable.first_read
        self.boot_cycles = max(timetable.depths) + self.cycles.get(BOOT, 0) + 2
        self.start = {name: Signal(name=f"start_{name}") for name in self.cycles}
        self.ready = Signal(name="ready")
        self.ending = Signal(FETCH + timetable.limit_stage, name="ending")
        reports = dict.fromkeys(["saturated", *(each.report for each in timetable.assignments)])
        self.overflows = {name: Signal(name=f"overflow_{name}") for name in reports if name}
        self._pointer = Signal(range(max(timetable.ring, 1)), name="pointer")
        self.counter = Signal(range(max(sum(timetable.lengths.values()), 2)), name="counter")
        self._codes = codes = [Microcode(timetable, unit) for unit in range(units)]
        results = [Results(code) for code in codes]
        self.units = [Unit(code, results, self.counter, self._pointer) for code in codes]

    def listing(self) -> list[list[Line | None]]:
        """For each unit, what each row of its ROM does. None where the unit waits."""
        return [lines(code) for code in self._codes]

    def copies(self, bank: int) -> list[Any]:
        """The memories that hold a bank of the register file."""
        ports = (port for unit in self.units for port in unit.ports.values())
        return [port.files[bank] for port in ports if bank in port.files]

    def places(self, cells: Iterable[Cell]) -> list[Place]:
        """Where a simulator finds states and delay lines that some routine reads."""
        timetable = self._timetable
        return [
            Place(
                max(self.copies(timetable.binding[cell.store]), key=lambda file: file.shape.width),
                timetable.address(cell.store),
                cell.format.width,
                cell.format.signed,
                pointer=None if cell.store.delay_line is None else self._pointer,
                ring=timetable.ring,
            )
            for cell in cells
        ]

    def elaborate(self, platform: Any) -> Module:
        m, timetable, counter = Module(), self._timetable, self.counter
        running = Signal(name="running")
        ends = list(accumulate(timetable.lengths.values()))
        with m.If(running & counter.matches(*(end - 1 for end in ends))):
            m.d.sync += running.eq(0)
        with m.Elif(running):
            m.d.sync += counter.eq(counter + 1)
        ran = delay_line(m, running, FETCH + timetable.limit_stage, "running", reset=True)
        m.d.comb += self.ending.eq(Cat(ran[:0:-1]) & ~Cat(ran[-2::-1]))
        with m.If(self.ending[0]):
            m.d.sync += self.ready.eq(1)

        deepest = timetable.depths.index(max(timetable.depths))
        for index, unit in enumerate(self.units):
            m.submodules[f"unit_{index}"] = unit
            m.d.comb += unit.valid.eq(ran[2])
            if index != deepest:
                unit.clear.once(m)
            elif BOOT in self.start:
                unit.clear.once(m, comb=[self.start[BOOT].eq(1)])
            else:
                unit.clear.once(m, sync=[self.ready.eq(1)])
        for name, pulse in self.overflows.items():
            m.d.comb += pulse.eq(Cat(unit.overflows.get(name, 0) for unit in self.units).any())

        for (name, start), entry in zip(self.start.items(), [0, *ends[:-1]], strict=True):
            with m.If(start):
                m.d.sync += [counter.eq(entry), running.eq(1), self.ready.eq(0)]
                if timetable.program.routines[name].advance:
                    m.d.sync += self._pointer.eq(self._pointer - 1)
        return m
