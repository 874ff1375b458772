"""The operands and expressions of a `Program`."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, replace
from enum import Enum, auto

from amaranth import Shape, Signal, Value, signed

from fxadapt.fixed.format import Format
from fxadapt.fixed.seed_table import INDEX_BITS, SEED_FRAC


class Function(Enum):
    """What the sequencer makes of the operands `a` and `b` in one clock."""

    PRODUCT = auto()
    COPY = auto()
    IF_NEGATIVE = auto()
    IF_NOT_NEGATIVE = auto()
    IF_ZERO = auto()
    IF_NOT_ZERO = auto()
    BIT_LENGTH = auto()
    SHIFT = auto()
    SEED = auto()


GATES = (Function.IF_NEGATIVE, Function.IF_NOT_NEGATIVE, Function.IF_NOT_ZERO, Function.IF_ZERO)


@dataclass(eq=False)
class Location:
    """Where a value is kept: outside (`source`), or in the register file."""

    source: Value | None = None
    # For a cell of a delay line: its row in the ring of all lines, and that of the line's first.
    row: int | None = None
    delay_line: int | None = None
    temporary: bool = False
    # The register that follows an output.
    latch: Signal | None = None


class Expression:
    """Anything that can be added: a cell, a term or a sum."""

    @property
    def terms(self) -> tuple[Term, ...]:
        raise NotImplementedError

    def __add__(self, other: Expression) -> Sum:
        return Sum(self.terms + other.terms)

    def __sub__(self, other: Expression) -> Sum:
        return self + -other

    def __neg__(self) -> Sum:
        return Sum(tuple(replace(term, negative=not term.negative) for term in self.terms))


@dataclass(frozen=True)
class Cell(Expression):
    """A fixed-point value that a program can read."""

    store: Location
    format: Format

    @property
    def bits(self) -> int:
        """Its width as a signed number."""
        return self.format.width + (not self.format.signed)

    @property
    def terms(self) -> tuple[Term, ...]:
        return (Term(Function.COPY, self, None, self.format.frac, self.bits),)

    def scaled(self, exponent: int) -> Cell:
        """The value times `2**exponent`, at no cost."""
        return Cell(self.store, self.format.scaled(exponent))

    def __mul__(self, other: Cell) -> Term:
        a, b = (self, other) if self.bits >= other.bits else (other, self)
        return Term(Function.PRODUCT, a, b, a.format.frac + b.format.frac, a.bits + b.bits)


@dataclass(frozen=True)
class Term(Expression):
    """One clock's exact result: a signed value of `bits` bits, `frac` of them fractional."""

    function: Function
    a: Cell
    b: Cell | None
    frac: int
    bits: int
    negative: bool = False

    @property
    def terms(self) -> tuple[Term, ...]:
        return (self,)


@dataclass(frozen=True)
class Sum(Expression):
    parts: tuple[Term, ...]

    @property
    def terms(self) -> tuple[Term, ...]:
        return self.parts


@dataclass(frozen=True)
class Condition:
    """A test of one cell, for `when` and `select`. `~` gives the opposite."""

    cell: Cell
    holds: Function
    fails: Function

    def __invert__(self) -> Condition:
        return Condition(self.cell, self.fails, self.holds)


def holding(cells: Iterable[Cell | None]) -> Shape:
    """The narrowest signed shape that holds each of the cells."""
    return signed(max((cell.bits for cell in cells if cell is not None), default=1))


def negative(cell: Cell) -> Condition:
    return Condition(cell, Function.IF_NEGATIVE, Function.IF_NOT_NEGATIVE)


def nonzero(cell: Cell) -> Condition:
    return Condition(cell, Function.IF_NOT_ZERO, Function.IF_ZERO)


def when(condition: Condition, cell: Cell) -> Term:
    """The cell if the condition holds, else 0."""
    return Term(condition.holds, cell, condition.cell, cell.format.frac, cell.bits)


def select(condition: Condition, then: Cell, otherwise: Cell) -> Sum:
    return when(condition, then) + when(~condition, otherwise)


def dot(a: list[Cell], b: list[Cell]) -> Sum:
    return Sum(tuple(x * y for x, y in zip(a, b, strict=True)))


def bit_length(cell: Cell) -> Term:
    """The length of the cell's code in bits, or 0 if it is not positive."""
    return Term(Function.BIT_LENGTH, cell, None, 0, cell.bits.bit_length() + 1)


def shifted(cell: Cell, places: Cell, most: int) -> Term:
    """`cell / 2**places`, exact for whole `places` from 0 to `most`, and undefined otherwise."""
    return Term(Function.SHIFT, cell, places, cell.format.frac + most, cell.bits + most)


def normalised(cell: Cell, length: Cell) -> Term:
    """The cell's code over `2**length`, given its `bit_length`: from 1/2 to 1 if it is positive.
    Of a negative code only the sign is right."""
    term = shifted(cell.scaled(cell.format.frac), length, cell.bits - 1)
    return replace(term, bits=term.frac + 1)


def seed(normal: Cell) -> Term:
    """The table's reciprocal of a value in [1/2, 1), or 0 for 0."""
    assert normal.format.frac > INDEX_BITS
    return Term(Function.SEED, normal, None, SEED_FRAC, SEED_FRAC + 3)
