"""Shapes and signals that remember their format, so that the Verilog can state it."""

from __future__ import annotations

from typing import Any

from amaranth import Shape, Signal

from fxadapt.fixed.format import Format

# The attribute of a signal that holds its format.
WORD = "word"


class WordShape(Shape):
    """For a port or a memory, which keep the shape that they are given."""

    def __init__(self, form: Format) -> None:
        super().__init__(form.width, form.signed)
        self.format = form


def word_signal(form: Format, name: str, **options: Any) -> Signal:
    """A signal keeps only the width and the sign of its shape, so this one has an attribute."""
    return Signal(WordShape(form), name=name, attrs={WORD: described(form)}, **options)


def with_point(signal: Signal, frac: int) -> Signal:
    """For a sum or a product, which is no word of the core and may be wider than any."""
    sign = "S" if signal.shape().signed else "U"
    signal.attrs.setdefault(WORD, f"{sign}{len(signal) - frac}.{frac}")
    return signal


def described(form: Format) -> str:
    """As the Verilog's comments give it: `coeff S3.21`."""
    return f"{form.name} {form}".strip()
