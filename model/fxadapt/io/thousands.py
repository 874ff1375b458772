"""Refusing tables in which a point, a comma or a space may as well separate thousands."""

import math
import re
from collections.abc import Iterable
from pathlib import Path

from fxadapt.errors import InputError
from fxadapt.io.lines import Dialect, Line

_EITHER = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")
# Of a 32-bit integer.
_MOST_GROUPS = 4


def refuse_grouped_cells(
    path: Path, dialect: Dialect, data: Iterable[Line], columns: list[int]
) -> None:
    """`2.300` is a fraction if any other number, such as `0.300` or `2.3`, can only be one.

    Without such a number, the mark must be the file's usual one, and every sample must have it.
    """
    doubtful: dict[int, Line] = {}
    whole: set[int] = set()
    usual, rises, last = True, len(columns) > 1, -math.inf
    for number, line in data:
        cells = dialect.cells(line)
        for column in columns:
            if _EITHER.fullmatch(cell := cells[column]):
                doubtful.setdefault(column, (number, cell))
                usual &= cell[-4] == ("," if ";" in line else ".")
            elif "." in cell or "," in cell:
                return
            else:
                whole.add(column)
        first = float(cells[columns[0]].replace(",", "."))
        rises, last = rises and first > last, first
    # Times, or an index, need not be written as the samples are.
    if usual and rises and (columns[0] in doubtful) != (columns[0] in whole):
        doubtful.pop(columns[0], None)
        whole.discard(columns[0])
    if doubtful and (whole or not usual):
        number, cell = next(iter(doubtful.values()))
        raise InputError(
            f"{path}, line {number}: {cell!r} may be {cell[:-4]}{cell[-3:]} with a thousands "
            "separator, or a fraction. Save the numbers without separators, or with another "
            "count of decimals than three"
        )


def refuse_split_cells(
    path: Path, dialect: Dialect, heading: str, data: Iterable[Line], columns: list[int]
) -> None:
    """`2 300` or `2,300.5` is two numbers if a heading names as many, or if other rows do not
    look like one. Without a heading, the zero in `2 048` shows one."""
    names = dialect.cells(heading) if heading else []
    if dialect.separator is None:
        # Not a unit, nor the number of `Channel 1`.
        names = [name for name in names if name[:1].isalpha()]
    if dialect.separator not in (None, ",") or max(len(names), 1) >= len(columns):
        return
    mark = dialect.separator or " "
    group = re.compile(rf"(?<![\d.])[1-9]\d{{0,2}}{mark}(\d)\d\d(?!\d)")
    first: Line | None = None
    padded = False
    for number, line in data:
        if not (found := group.search(line)):
            return
        first, padded = first or (number, line), padded or found[1] == "0"
    # A signal along a row has more cells than any number has groups.
    if first and (names or padded) and len(columns) <= _MOST_GROUPS * max(len(names), 1):
        raise InputError(
            f"{path}, line {first[0]}: {first[1][:40]!r} may have thousands separators, or be "
            f"{len(columns)} numbers. Save it without separators, or add a heading for each column"
        )
