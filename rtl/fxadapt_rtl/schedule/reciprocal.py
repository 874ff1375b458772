"""The normalised reciprocal, as steps of a `Program`."""

from dataclasses import dataclass

from fxadapt.fixed.format import Format
from fxadapt.fixed.seed_table import NEWTON_ABOVE
from fxadapt_rtl.schedule.program import Program
from fxadapt_rtl.schedule.terms import Cell, Term, bit_length, normalised, seed, shifted


@dataclass(frozen=True)
class Reciprocal:
    """`1 / value` as `mantissa / 2**exponent` times a constant, which `denormalise` supplies."""

    mantissa: Cell
    exponent: Cell
    value: Cell

    def denormalise(self, cell: Cell) -> Term:
        """Take the normalisation out of the mantissa, or out of a product made with it."""
        return shifted(cell.scaled(self.value.format.frac), self.exponent, self.value.bits - 1)


def reciprocal(p: Program, value: Cell, bits: int) -> Reciprocal:
    """The same mantissa and exponent as `fxadapt.fixed.reciprocal.reciprocal` of the code."""
    exponent = p.let(Format(value.bits.bit_length(), 0, signed=False), bit_length(value), None)
    # An unsigned word turns a negative value into 0, whose seed is 0.
    fraction = Format(0, bits, signed=False, rounding="floor")
    normal = p.let(fraction, normalised(value, exponent), None)
    result = Format(3, bits)
    mantissa = p.let(result, seed(normal), None)
    for threshold in NEWTON_ABOVE:
        if bits > threshold:
            residual = p.let(result, p.constant(1, result) - normal * mantissa, None)
            mantissa = p.let(result, mantissa + mantissa * residual, None)
    return Reciprocal(mantissa, exponent, value)


def divide(p: Program, value: Cell, by: Reciprocal) -> Term:
    """The same quotient as `fxadapt.fixed.reciprocal.divide`, once it is assigned."""
    wide = Format(value.bits + 2 - value.format.frac, value.format.frac)
    return by.denormalise(p.let(wide, value * by.mantissa, None))
