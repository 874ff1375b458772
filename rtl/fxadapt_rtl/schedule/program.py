"""Straight-line fixed-point arithmetic, written in Python and run later by a `Sequencer`."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field, replace

from amaranth import Const, Signal, Value

from fxadapt.fixed.format import Format
from fxadapt_rtl.component import shape
from fxadapt_rtl.schedule.origin import Origin
from fxadapt_rtl.schedule.terms import Cell, Expression, Function, Location, Sum, Term
from fxadapt_rtl.word import WORD, described

BOOT = "boot"
# So many terms fit between two dependent steps.
_PIECE = 5
_NOWHERE = Origin()


@dataclass(eq=False)
class Assignment:
    """`target = saturate(addend + the rounded terms)`. It takes a clock for each term."""

    target: Cell
    addend: Cell | None
    terms: tuple[Term, ...]
    report: str | None
    # The start value of a state has none.
    origin: Origin = _NOWHERE
    # For each term, the assignment that last set its `b`: of a gate, the value that it tests.
    tested: tuple[Origin, ...] = ()


@dataclass(frozen=True)
class Made:
    """A cell or a delay line, with the place that made it."""

    cells: list[Cell]
    origin: Origin


@dataclass
class Routine:
    advance: bool
    assignments: list[Assignment] = field(default_factory=list)


class Program:
    """Cells, and routines that assign to them.

    A routine means what it would mean if its assignments ran one by one in the order written;
    the scheduler reorders them only where that changes nothing. Python loops simply unroll.

    An assignment rounds each term to the target's last place by the target's rule, applies the
    term's sign, adds exactly, and limits once. In a model, `p.set(q, q - c * r)` is therefore
    `q = saturate(q - multiply(c, r, frac, word), word)`.
    """

    # A few constants are cheapest in logic. Hundreds belong in spare rows of the register file.
    constants_in_file = False
    # Spends a block RAM on the reciprocal's table, which saves about 100 LUTs.
    seeds_in_ram = False
    # Starts no long sum that would hold up a more urgent step. It pays where one chain of
    # dependent steps sets the time, and can leave clocks idle where their number does.
    lookahead = False

    def __init__(self) -> None:
        self.routines: dict[str, Routine] = {BOOT: Routine(advance=False)}
        self.delay_cells = 0
        self.states: list[Location] = []
        # All but the constants, in the order in which they were made.
        self.made: list[Made] = []
        # For the listing, where the source that made a cell does not name it.
        self.names: dict[Location, str] = {}
        self._last_set: dict[Location, Origin] = {}
        self._constants: dict[int, Location] = {}
        self._open: Routine | None = None

    def input(self, source: Value, form: Format) -> Cell:
        """A signal from outside, which must not change while a routine that reads it runs."""
        assert source.shape() == shape(form), f"{source!r} is not a word of {form}"
        _mark(source, form)
        return self._note([Cell(Location(source=source), form)])[0]

    def constant(self, value: float, form: Format) -> Cell:
        code = form.code(value)
        return Cell(self._constants.setdefault(code, Location(source=Const(code))), form)

    def state(self, form: Format, initial: float = 0) -> Cell:
        """A cell that keeps its value from one routine to the next."""
        (cell,) = self._note([Cell(Location(), form)])
        self.states.append(cell.store)
        if initial:
            start = self.constant(initial, form)
            self.routines[BOOT].assignments.append(Assignment(cell, None, start.terms, None))
        return cell

    def output(self, signal: Signal, form: Format, initial: float = 0) -> Cell:
        """A state that also drives `signal`, which is valid once the sequencer is ready again."""
        assert signal.shape() == shape(form), f"{signal!r} is not a word of {form}"
        cell = self.state(form, initial)
        _mark(signal, form)
        cell.store.latch = signal
        return cell

    def result(self, signal: Signal, form: Format) -> Cell:
        """An output that is set once and that no later routine reads. It needs no lasting row."""
        (cell,) = self._note([Cell(Location(temporary=True, latch=signal), form)])
        _mark(signal, form)
        return cell

    def delay_line(self, form: Format, length: int) -> list[Cell]:
        """A delay line, at first all zero. Each advance moves every value up one index at no
        cost, and leaves index 0 undefined until it is set."""
        rows = range(self.delay_cells, self.delay_cells + length)
        self.delay_cells += length
        return self._note([Cell(Location(row=n, delay_line=rows.start), form) for n in rows])

    @contextmanager
    def routine(self, name: str, *, advance: bool = False) -> Iterator[None]:
        """Write a routine. With `advance`, all delay lines move just before it runs."""
        assert name not in self.routines, f"there is already a routine {name!r}"
        self._open = self.routines[name] = Routine(advance)
        yield
        assert self._open.assignments, f"the routine {name!r} is empty"
        self._open = None

    def set(self, target: Cell, value: Expression, report: str | None = "saturated") -> Cell:
        """Assign. An overflow pulses `Sequencer.overflows[report]`; None keeps it quiet.

        One added cell with the target's last place rides along free. Every other term is a clock.
        """
        assert self._open is not None, "assignments belong in a routine"
        assert target.store.source is None, "inputs and constants cannot be set"
        terms, addend = list(value.terms), None
        for index, term in enumerate(terms):
            plain = term.function is Function.COPY and not term.negative
            if plain and term.frac == target.format.frac and len(terms) > 1:
                addend = terms.pop(index).a
                break
        origin = Origin.of_caller(__name__)
        tested = tuple(self._last_set.get(t.b.store, _NOWHERE) if t.b else _NOWHERE for t in terms)
        # A long sum writes only when it ends, so it may read its own target throughout.
        self._open.assignments.append(Assignment(target, addend, (*terms,), report, origin, tested))
        self._last_set[target.store] = origin
        return target

    def let(self, form: Format, value: Expression, report: str | None = "saturated") -> Cell:
        """Assign to a new cell, which lasts until the routine ends."""
        (cell,) = self._note([Cell(Location(temporary=True), form)])
        return self.set(cell, value, report)

    def in_pieces(self, value: Expression, like: Format) -> Expression:
        """The same value, for a target with the last place and rounding of `like`.

        Nothing can interrupt an assignment, so a long sum holds up a chain of dependent steps.
        This one adds a few terms at a time to two exact subtotals in turn, for one clock more.
        """
        wide, terms = exact_format(value, like), value.terms
        if len(terms) <= 4 * _PIECE:
            return value
        one = other = Sum(())
        for start in range(0, len(terms), _PIECE):
            subtotal = self.let(wide, one + Sum(terms[start : start + _PIECE]), None)
            one, other = other, Sum(subtotal.terms)
        return one + other

    def read(self) -> frozenset[Location]:
        """All that some assignment reads."""
        assignments = [one for each in self.routines.values() for one in each.assignments]
        cells = [
            cell for each in assignments for t in each.terms for cell in (t.a, t.b, each.addend)
        ]
        return frozenset(cell.store for cell in cells if cell)

    def _note(self, cells: list[Cell]) -> list[Cell]:
        if cells:
            self.made.append(Made(list(cells), Origin.of_caller(__name__)))
        return cells


def _mark(port: Value, form: Format) -> None:
    """So that the Verilog gives its format."""
    if isinstance(port, Signal):
        port.attrs.setdefault(WORD, described(form))


def exact_format(value: Expression, like: Format) -> Format:
    """The format with the last place and rules of `like` in which `value` cannot overflow."""
    most = sum(1 << max(term.bits - 1 - term.frac + like.frac, 0) for term in value.terms)
    return replace(like, integer=most.bit_length() + 1 - like.frac, signed=True)
