"""A scheduled program as the numbers that the sequencer's ROM and datapath are built from."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass

from amaranth import Const, Shape, signed
from amaranth.lib import data

from fxadapt.fixed.format import Format
from fxadapt_rtl.primitives.multiplier import multiply_latency
from fxadapt_rtl.schedule.program import Assignment, Program
from fxadapt_rtl.schedule.scheduler import ADDEND_DISTANCE, Slot, place_temporaries, schedule
from fxadapt_rtl.schedule.terms import Cell, Function, Location, Term

# Where an operand comes from.
STATE, LINE, FORWARDED, OUTSIDE = range(4)
# Stands, among the outside sources, for the result that is being written to the register file.
BEING_WRITTEN = Location()
PORTS = ("a", "b", "addend")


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
    def __init__(self, program: Program) -> None:
        routines = {name: each for name, each in program.routines.items() if each.assignments}
        self.assignments = [one for each in routines.values() for one in each.assignments]
        self.terms = [term for assignment in self.assignments for term in assignment.terms]
        self.factors = self.operand_shapes(Function.PRODUCT)
        # The other functions take two clocks, so a quicker multiplier would gain nothing.
        self.function_latency = max(2, multiply_latency(*self.factors))
        self._distance = self.function_latency + 4
        self.most_shift = max(
            (t.frac - t.a.format.frac for t in self.terms if t.function is Function.SHIFT),
            default=0,
        )

        # The register file holds the ring of delay lines, then states, then temporaries.
        self.ring = 1 << max(program.line_cells - 1, 1).bit_length() if program.line_cells else 0
        for offset, store in enumerate(program.states):
            store.address = self.ring + offset
        first_free = self.ring + len(program.states)
        self.slots = {
            name: schedule(each.assignments, self._distance) for name, each in routines.items()
        }
        self.depth = max(2, *(place_temporaries(each, first_free) for each in self.slots.values()))

        self.kinds: dict[Kind | None, int] = {None: 0}
        self.outside: dict[str, dict[Location, int]] = {port: {} for port in PORTS}
        # The codes in the rows after `depth`, which nothing writes, each with its row.
        self.constants: dict[int, int] = {}
        self._constants_in_file = program.constants_in_file
        self.entries: dict[str, int] = {}
        self.rows: list[dict[str, object]] = []
        for name, slots in self.slots.items():
            self.entries[name] = len(self.rows)
            self.rows += [self.row(slot) for slot in slots]

    @property
    def layout(self) -> data.StructLayout:
        most = max(self.depth + len(self.constants), *map(len, self.outside.values()))
        operand = data.StructLayout({"address": range(most), "source": 2})
        target = data.StructLayout({"address": range(self.depth), "source": 1})
        fields = {"kind": range(len(self.kinds)), "target": target}
        return data.StructLayout(fields | dict.fromkeys(PORTS, operand))

    def operand_shapes(self, *functions: Function) -> tuple[Shape, Shape]:
        """The narrowest signed shapes that hold every `a` and every `b` of these functions."""
        terms = [term for term in self.terms if term.function in functions]
        return _holding(term.a for term in terms), _holding(term.b for term in terms)

    @property
    def port_shapes(self) -> dict[str, Shape]:
        addend = _holding(each.addend for each in self.assignments)
        return dict(zip(PORTS, (*self.operand_shapes(*Function), addend), strict=True))

    @property
    def result_shape(self) -> Shape:
        return _holding(each.target for each in self.assignments)

    @property
    def sum_shape(self) -> Shape:
        return signed(max(_sum_bits(each) for each in self.assignments))

    def row(self, slot: Slot | None) -> dict[str, object]:
        """A slot's fields. A new kind or outside source that it needs joins the datapath."""
        if slot is None:
            return {}
        row: dict[str, object] = {"kind": self.kinds.setdefault(self._kind(slot), len(self.kinds))}
        for port, cell in zip(PORTS, (slot.term.a, slot.term.b, slot.addend), strict=True):
            if cell is None:
                continue
            age, outside = slot.ages.get(cell.store), self.outside[port]
            unwritten = age == (ADDEND_DISTANCE if port == "addend" else self._distance + 1)
            if self._constants_in_file and isinstance(cell.store.source, Const):
                free = self.depth + len(self.constants)
                address = self.constants.setdefault(cell.store.source.value, free)
                row[port] = {"source": STATE, "address": address}
            elif unwritten or cell.store.source is not None:
                index = outside.setdefault(BEING_WRITTEN if unwritten else cell.store, len(outside))
                row[port] = {"source": OUTSIDE, "address": index}
            elif port != "addend" and age == self._distance:
                row[port] = {"source": FORWARDED}
            else:
                row[port] = _in_file(cell.store)
        return row | {"target": _in_file(slot.assignment.target.store)}

    def _kind(self, slot: Slot) -> Kind:
        term, target = slot.term, slot.assignment.target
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
            range=Format(form.width, 0, form.signed, overflow=form.overflow) if slot.last else None,
            report=slot.assignment.report if slot.last else None,
            latch=target.store if slot.last and target.store.latch is not None else None,
        )


def _in_file(store: Location) -> dict[str, int | None]:
    return {"source": LINE if store.in_line else STATE, "address": store.address}


def _holding(cells: Iterable[Cell | None]) -> Shape:
    return signed(max((cell.bits for cell in cells if cell is not None), default=1))


def _rounded_bits(term: Term, form: Format) -> int:
    return max(term.bits - term.frac + form.frac, 1)


def _sum_bits(assignment: Assignment) -> int:
    widths = [_rounded_bits(term, assignment.target.format) for term in assignment.terms]
    widths += [assignment.addend.bits] if assignment.addend else []
    return sum(1 << (width - 1) for width in widths).bit_length() + 1
