"""Text with complex numbers in its cells: NumPy's `(1+2j)` and MATLAB's `1+2i`."""

import re
from collections.abc import Callable, Iterator
from dataclasses import replace
from pathlib import Path

from fxadapt.errors import InputError
from fxadapt.io.headings import column_names, with_time_axis
from fxadapt.io.lines import Dialect, Line, spooled
from fxadapt.io.source import Source, mapped

_SIZE = r"(\d++\.?\d*+|\.\d++)([eE][-+]?\d++)?"
COMPLEX = rf"\(?([-+]?{_SIZE} ?[-+] ?)?[-+]?{_SIZE}[ijIJ]\)?"
_CELL = re.compile(rf'(?:^|[\s,;|"]){COMPLEX}(?:$|[\s,;|"])')
# MATLAB shows `1 + 2i`, and NumPy once wrote `1+-2j`.
_SIGN = re.compile(r" ([-+]) |\+(-)")


def has_complex(line: str) -> bool:
    return _CELL.search(line) is not None


def open_complex(path: Path, preamble: list[Line], data: Callable[[], Iterator[Line]]) -> Source:
    """A column is I/Q if its first cell is written as complex."""
    start, first = next(data())
    dialect = Dialect(next((mark for mark in ";\t|," if mark in first), None))

    def cells(line: str) -> list[str]:
        return dialect.cells(_SIGN.sub(r"\1\2", line).rstrip(";\t|,"))

    iq = [has_complex(cell) for cell in cells(first)]

    def rows() -> Iterator[list[float]]:
        for number, line in data():
            row: list[float] = []
            try:
                for cell, both in zip(cells(line), iq, strict=True):
                    value = complex(re.sub(r"[iI]\b", "j", cell)) if both else float(cell)
                    row += [value.real, value.imag] if both else [value.real]
            except ValueError:
                raise InputError(
                    f"{path}, line {number}: {line[:40]!r} is not a row of numbers such as "
                    f"0.5-0.25j, with as many as line {start} has"
                ) from None
            yield row

    cell_of = [cell for cell, both in enumerate(iq) for _ in range(1 + both)]
    pairs = tuple((n - 1, n) for n in range(1, len(cell_of)) if cell_of[n - 1] == cell_of[n])
    names, interval = column_names(preamble, dialect, cell_of)
    source = mapped(path, spooled(rows(), len(cell_of)), names=names)
    return with_time_axis(replace(source, iq=pairs), interval)
