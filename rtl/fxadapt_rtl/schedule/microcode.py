"""One unit's share of a timetable, as the numbers that its ROM and datapath are built from."""

from __future__ import annotations

from dataclasses import dataclass

from amaranth import Const, Shape, signed
from amaranth.lib import data

from fxadapt.fixed.format import Format
from fxadapt_rtl.schedule.program import Assignment
from fxadapt_rtl.schedule.scaling import Scaling
from fxadapt_rtl.schedule.scheduler import ADDEND_DISTANCE, Slot
from fxadapt_rtl.schedule.terms import Cell, Function, Location, Term, holding
from fxadapt_rtl.schedule.timetable import Timetable

# Where an operand comes from.
STATE, LINE, FORWARDED, OUTSIDE = range(4)
PORTS = ("a", "b", "addend")


@dataclass(frozen=True)
class Recent:
    """An outside source: a unit's result of `age` clocks ago, which its bank cannot give yet."""

    unit: int
    age: int


@dataclass(frozen=True)
class Kind:
    """All that an instruction does, apart from its addresses. Programs use few kinds."""

    function: Function
    # For SEED, the operand's fractional bits.
    normal_bits: int
    # Places to drop from the function's result, the rule for them, and the bits that are left.
    shift: int
    rounding: str
    bits: int
    negative: bool
    # What the term is added to: "sum" (the one so far), "addend" or "zero".
    base: str
    # Only the last term of an assignment has these. The range is a format without a point.
    range: Format | None
    report: str | None
    latch: Location | None


class Microcode:
    def __init__(self, timetable: Timetable, unit: int) -> None:
        self.timetable, self.unit = timetable, unit
        self.slots = [slot for tracks in timetable.tracks.values() for slot in tracks[unit]]
        self.assignments = [slot.assignment for slot in self.slots if slot and slot.last]
        self._scaling = Scaling(self.assignments)
        self.terms = [
            self._scaling.as_run(term, each.target)
            for each in self.assignments
            for term in each.terms
        ]
        self.most_shift = max(
            (t.frac - t.a.format.frac for t in self.terms if t.function is Function.SHIFT),
            default=0,
        )
        self.kinds: dict[Kind | None, int] = {None: 0}
        self.outside: dict[str, dict[Location | Recent, int]] = {port: {} for port in PORTS}
        # The units whose results each port takes as they appear.
        self.forwarded: dict[str, set[int]] = {port: set() for port in PORTS}
        # For each port, the cells that it reads from each unit's bank.
        self.file_reads: dict[str, dict[int, list[Cell]]] = {port: {} for port in PORTS}
        # For each port, the codes in the rows after its copy of this unit's bank, with their rows.
        self.constants: dict[str, dict[int, int]] = {port: {} for port in PORTS}
        self.rows = [self.row(slot) for slot in self.slots]

    @property
    def layout(self) -> data.StructLayout:
        depths = self.timetable.depths
        most = max(*depths, *map(len, self.outside.values()), *map(self._next_constant, PORTS))
        operand = {"address": range(most), "source": 2, "unit": range(len(depths))}
        target = data.StructLayout({"address": range(depths[self.unit]), "source": 1})
        fields = {"kind": range(len(self.kinds)), "target": target}
        return data.StructLayout(fields | dict.fromkeys(PORTS, data.StructLayout(operand)))

    def operand_shapes(self, *functions: Function) -> tuple[Shape, Shape]:
        """The narrowest signed shapes that hold every `a` and every `b` of these functions."""
        terms = [term for term in self.terms if term.function in functions]
        return holding(term.a for term in terms), holding(term.b for term in terms)

    @property
    def port_shapes(self) -> dict[str, Shape]:
        addend = holding(each.addend for each in self.assignments)
        return dict(zip(PORTS, (*self.operand_shapes(*Function), addend), strict=True))

    @property
    def result_shape(self) -> Shape:
        return holding(each.target for each in self.assignments)

    @property
    def sum_shape(self) -> Shape:
        return signed(max((_sum_bits(each) for each in self.assignments), default=1))

    def _next_constant(self, port: str) -> int:
        return self.timetable.depths[self.unit] + len(self.constants[port])

    def row(self, slot: Slot | None) -> dict[str, object]:
        """A slot's fields. A new kind or source that it needs joins the datapath."""
        if slot is None:
            return {}
        term = self._scaling.as_run(slot.term, slot.assignment.target)
        kind = self._kind(slot, term)
        row: dict[str, object] = {"kind": self.kinds.setdefault(kind, len(self.kinds))}
        for port, cell in zip(PORTS, (term.a, term.b, slot.addend), strict=True):
            if cell is not None:
                row[port] = self._operand(port, cell, slot.ages.get(cell.store))
        return row | {"target": self._in_file(slot.assignment.target.store)}

    def _operand(self, port: str, cell: Cell, age: int | None) -> dict[str, int]:
        timetable, store = self.timetable, cell.store
        if timetable.program.constants_in_file and isinstance(store.source, Const):
            self.file_reads[port].setdefault(self.unit, []).append(cell)
            address = self.constants[port].setdefault(store.source.value, self._next_constant(port))
            return {"source": STATE, "address": address, "unit": self.unit}
        if store.source is not None:
            return self._outside(port, store)
        bank = timetable.binding[store]
        # A simulator looks for a lasting cell in the bank, however it is read.
        self.file_reads[port].setdefault(bank, []).append(cell)
        if age is not None:
            age -= ADDEND_DISTANCE if port == "addend" else timetable.distance + 1
            if age < 0:
                self.forwarded[port].add(bank)
                return {"source": FORWARDED, "unit": bank}
            if age < timetable.read_latency(bank):
                return self._outside(port, Recent(bank, age))
        return self._in_file(store) | {"unit": bank}

    def _outside(self, port: str, source: Location | Recent) -> dict[str, int]:
        sources = self.outside[port]
        return {"source": OUTSIDE, "address": sources.setdefault(source, len(sources))}

    def _in_file(self, store: Location) -> dict[str, int]:
        source = STATE if store.delay_line is None else LINE
        return {"source": source, "address": self.timetable.address(store)}

    def _kind(self, slot: Slot, term: Term) -> Kind:
        target = slot.assignment.target
        form = target.format
        frac = (
            term.a.format.frac + self.most_shift if term.function is Function.SHIFT else term.frac
        )
        return Kind(
            function=term.function,
            normal_bits=term.a.format.frac if term.function is Function.SEED else 0,
            shift=frac - form.frac,
            rounding=form.rounding if frac > form.frac else "floor",
            bits=_rounded_bits(term, form),
            negative=term.negative,
            base="sum" if slot.index else "addend" if slot.addend else "zero",
            range=type(form)(form.width, 0, form.signed, overflow=form.overflow)
            if slot.last
            else None,
            report=slot.assignment.report if slot.last else None,
            latch=target.store if slot.last and target.store.latch is not None else None,
        )


def _rounded_bits(term: Term, form: Format) -> int:
    return max(term.bits - term.frac + form.frac, 1)


def _sum_bits(assignment: Assignment) -> int:
    widths = [_rounded_bits(term, assignment.target.format) for term in assignment.terms]
    widths += [assignment.addend.bits] if assignment.addend else []
    return sum(1 << (width - 1) for width in widths).bit_length() + 1
