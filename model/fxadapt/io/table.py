"""Columns of numbers in text, as spreadsheets, scripts and instruments save them."""

from __future__ import annotations

import csv
import re
from collections.abc import Iterable, Iterator
from dataclasses import replace
from functools import partial
from itertools import islice, pairwise
from pathlib import Path

from fxadapt.errors import InputError
from fxadapt.io.complex_table import COMPLEX, has_complex, open_complex
from fxadapt.io.headings import column_names, with_iq, with_time_axis
from fxadapt.io.ila import is_capture, open_capture
from fxadapt.io.lines import Dialect, Line, read_lines, spooled
from fxadapt.io.source import Source, mapped
from fxadapt.io.thousands import refuse_grouped_cells, refuse_split_cells

MAX_PREAMBLE = 1000
MAX_DIGITS = 1000
# The start of a line tells what kind it is. It has room for the headings of the most channels.
_GLANCE = 1 << 17

# A spreadsheet's #N/A or #DIV/0! is a hole in the data, not a comment.
_HOLE = r"#(N/A|NV|[A-Z/0]+[!?]|#+$)|(?i:n/?a|null|none)\b"
_COMMENT = re.compile(rf"(?!{_HOLE})(#|%|//)")
_NUMBER = r"[-+]?(\d++([.,]\d*+)?|[.,]\d++)([eE][-+]?\d+)?|[-+]?(?i:nan|inf|infinity)"
_GROUPED = r"[-+]?\d{1,3}(['._]\d{3})+([.,]\d+)?"
_STAMP = r"\d{1,4}[-/.]\d\d?[-/.]\d{1,4}([T ]\d+:[\d:.,+Z-]+)?|\d{1,9}:\d[\d:.,]*"
# What is meant as a number, though it may be a hole or have a unit.
_VALUE = re.compile(rf"(?!({_STAMP})$)([-+(]?[.,]?\d.*|{_NUMBER}|({_HOLE}).*)")
_STARTS_DATA = re.compile(
    rf"""[\s,;|"']*({_STAMP}|{_NUMBER}|{_GROUPED}|{_HOLE}|{COMPLEX})["']?"""
    r"(\s*$|\s*[,;|\t]| +\S)"
)
_TITLE = re.compile(r"[\d.]+ +[^\W\d_]{2}[^,;\t]*([,;\t]\D*)?")
_HEADING = re.compile(r'"?\w*"?')
# pandas heads unnamed columns with their numbers, and its index with nothing.
_NUMBERED = re.compile(r"[,;\t]0([,;\t]1([,;\t]\d+)*)?")
# A number with a reservation, which no heading is.
_HEDGED = re.compile(
    rf"(?i:about|around|approx\w*|roughly|nearly|almost|circa|ca|etwa|environ|[~\u2248<>=]+)"
    rf"\.? *({_NUMBER})"
)
# A word and a number may be either, unless the word is a usual one for a column.
_LABELLED = re.compile(
    r"(?!(?i:ch|chan|channel|kanal|col|column|in|input|out|output|mic|microphone|signal|lead|band|"
    r"filter|path|speaker|reference|error|track|trace|unnamed:) )[^\d]+ [-+]?\d+"
)
_LONG_NUMBER = re.compile(rf"(?<!\d)\d{{{MAX_DIGITS + 1}}}")


def open_table(path: Path) -> Source:
    """Parse the file once into a temporary one, so that every fault shows before work starts."""
    preamble = _preamble(path)
    skip = preamble[-1][0] if preamble else 0
    try:
        if is_capture(preamble):
            return open_capture(path, preamble, partial(_data, path))
        if has_complex(next(_data(path, skip))[1][:_GLANCE]):
            source = open_complex(path, preamble, partial(_data, path, skip))
            hole = _first_hole(path, skip) if source.channels == 2 else None
            doubt = _doubtful_heading(preamble, Dialect(","))
            return replace(source, hole=hole, doubtful_heading=doubt)
        dialect = _dialect(path, preamble, _data(path, skip))
        _refuse_lost_row(path, preamble, dialect)
        first = next(_data(path, skip))
        columns = _columns(dialect.cells(first[1]))
        gaps: list[int] = []
        emptied: list[int] = []
        marks: set[str] = set()
        rows = _rows(path, dialect, _data(path, skip, emptied), columns, gaps, marks)
        view = spooled(rows, len(columns))
        if marks:
            refuse_grouped_cells(path, dialect, _data(path, skip), columns)
        heading = _COMMENT.sub("", preamble[-1][1], 1) if preamble else ""
        refuse_split_cells(path, dialect, heading, _data(path, skip), columns)
        names, interval = column_names(preamble, dialect, columns)
        doubt = None if interval else _doubtful_heading(preamble, dialect)
    except csv.Error as error:
        raise InputError(f"{path} is not valid CSV: {error}") from None
    told = f"Lines without a number among those of {path} are skipped ({sum(gaps)} in all)."
    hole = _first_hole(path, skip) if gaps else None
    if len(columns) == 1:
        hole = _leading_hole(path, preamble) or hole or next((n for n in emptied if n > skip), None)
    known = {"doubtful_heading": doubt, "hole": hole}
    source = mapped(path, view, names=names, notes=(told,) * len(gaps), **known)
    return with_time_axis(with_iq(source), interval)


def _lines(path: Path, emptied: list[int] | None = None) -> Iterator[Line]:
    """The lines that hold anything, with their numbers. `emptied` gains those of a quoted nothing,
    which is how CSV writers save an empty cell that stands alone."""
    for number, line in read_lines(path):
        if line.strip(' \t,;|"'):
            yield number, line
        elif line == '""' and emptied is not None:
            emptied.append(number)


def _preamble(path: Path) -> list[Line]:
    """Titles, an instrument's settings and headings: all that stands above the first number."""
    above: list[Line] = []
    for number, line in islice(_lines(path), MAX_PREAMBLE):
        line = line[:_GLANCE]
        if _LONG_NUMBER.search(line):
            raise InputError(
                f"{path}, line {number}, has a number beyond the limit of {MAX_DIGITS} digits; "
                "write a sample to a line"
            )
        numbered = not above and _NUMBERED.fullmatch(line)
        if _STARTS_DATA.match(line) and not (numbered or _TITLE.fullmatch(line)):
            return above
        above.append((number, line))
    raise InputError(f"{path} holds no rows of numbers; write a sample to a line")


def _data(path: Path, skip: int, emptied: list[int] | None = None) -> Iterator[Line]:
    return (
        each for each in _lines(path, emptied) if each[0] > skip and not _COMMENT.match(each[1])
    )


def _dialect(path: Path, preamble: list[Line], data: Iterable[Line]) -> Dialect:
    """Go by the first line that leaves no doubt. `0,5` may be one number or two."""
    heading = preamble[-1][1] if preamble else ""
    doubtful: Line | None = None
    for number, line in data:
        bare = re.sub(r'"[^"]*"', "0.0", line[:_GLANCE])
        for separator in ";\t|":
            if separator in bare:
                return Dialect(separator)
        if re.search(r"\d +[-+.\d]", re.sub(_STAMP, "0", bare)) and ", " not in bare:
            return Dialect(None)
        if "," not in bare or re.fullmatch(r"-0,\d+|[-+]?\d+,(0\d+|\d+[eE][-+]?\d+)", bare):
            return Dialect(";")
        if not re.fullmatch(r"[-+]?\d+,\d+", bare):
            return Dialect(",")
        if doubtful is None or doubtful[1] == "0,0":
            doubtful = (number, line)
    assert doubtful is not None
    if heading and not re.search(r"\w +\w", heading):
        return Dialect("," if "," in heading else ";")
    raise InputError(
        f"{path}, line {doubtful[0]}: {doubtful[1]!r} may be one number with a decimal comma or "
        "two numbers. Use decimal points or semicolons, or add a heading with a word a column"
    )


def _refuse_lost_row(path: Path, preamble: list[Line], dialect: Dialect) -> None:
    """What was skipped just above the numbers may clearly be a damaged row of them."""
    for number, line in preamble[-1:]:
        if hedged := next(filter(_HEDGED.fullmatch, dialect.cells(line)), None):
            raise InputError(
                f"{path}, line {number}: {hedged[:40]!r} is not a number; write plain numbers such "
                "as -0.25, or put # in front of the line"
            )
        if _NUMBERED.fullmatch(line):
            index = (dialect.cells(row)[0] for _, row in islice(_data(path, number), MAX_PREAMBLE))
            if not all(re.fullmatch(rf"\d+|{_STAMP}", cell) for cell in index):
                raise _empty_cell(path, number, line)


def _empty_cell(path: Path, number: int, line: str) -> InputError:
    return InputError(
        f"{path}, line {number}: {line[:40]!r} has a cell without a number; every row needs one in "
        "each column"
    )


def _first_hole(path: Path, skip: int) -> int | None:
    """The first empty line among the numbers."""
    filled = (number for number, _ in _lines(path) if number > skip)
    return next((before + 1 for before, after in pairwise(filled) if after > before + 1), None)


def _leading_hole(path: Path, preamble: list[Line]) -> int | None:
    """An empty line where the first number belongs: at the top, or under a heading of one word.

    After a title or a comment, and in a double-spaced file, it is only layout.
    """
    skip, heading = preamble[-1] if preamble else (0, "")
    rows = [number for number, _ in islice(_data(path, skip), 2)]
    closed_up = rows[-1] - rows[0] == 1
    return skip + 1 if closed_up and rows[0] > skip + 1 and _HEADING.fullmatch(heading) else None


def _doubtful_heading(preamble: list[Line], dialect: Dialect) -> str | None:
    """A mistyped first row cannot be told from a title or an instrument's last setting."""
    if not preamble or _COMMENT.match(line := preamble[-1][1]) or _NUMBERED.fullmatch(line):
        return None
    cells = dialect.cells(line)
    labelled = len(cells) == 1 and _LABELLED.fullmatch(line)
    numeric = labelled or re.search(r"\.\d|\d,\d", line) or any(map(_is_number, cells))
    return f"line {preamble[-1][0]}, {line[:40]!r}," if numeric else None


def _is_number(cell: str) -> bool:
    return re.fullmatch(_NUMBER, cell) is not None


def _columns(cells: list[str]) -> list[int]:
    """Where the numbers stand: not in a spreadsheet's empty columns, nor in dates or remarks."""
    numbers = [index for index, cell in enumerate(cells) if _VALUE.fullmatch(cell)]
    return numbers or [next(index for index, cell in enumerate(cells) if cell)]


def _rows(
    path: Path,
    dialect: Dialect,
    data: Iterable[Line],
    columns: list[int],
    gaps: list[int],
    marks: set[str],
) -> Iterator[list[float]]:
    """`marks` gains the decimal mark, if there is one."""
    first = number = count = 0
    first_line = ""
    for count, (number, line) in enumerate(data, 1):
        first, first_line, cells = first or number, first_line or line, dialect.cells(line)
        if len(cells) != len(columns) or columns[0]:
            found = _columns(cells)
            if (
                count == 2
                and set(found) > set(columns)
                and len(dialect.cells(first_line)) > found[-1]
            ):
                raise _empty_cell(path, first, first_line)
            if found != columns:
                raise InputError(
                    f"{path}, line {number}: {line[:40]!r} does not have its numbers in the same "
                    f"columns as line {first}; every row needs a number in each column"
                )
            cells = [cells[column] for column in columns]
        row = []
        for cell in cells:
            try:
                row.append(float(cell.replace(",", ".")))
            except ValueError:
                raise InputError(
                    f"{path}, line {number}: {cell[:40]!r} is not a number; write plain numbers "
                    "such as -0.25, without units or thousands separators"
                ) from None
            if "." in cell or "," in cell:
                marks.add("." if "." in cell else ",")
        if len(marks) > 1:
            raise InputError(
                f"{path}, line {number}: the file has both decimal points and decimal commas, or "
                "a thousands separator; use decimal points alone"
            )
        yield row
    # In a single column a missing value looks like a blank line. Double spacing is no such sign.
    if len(columns) == 1 and 0 < (skipped := number - first + 1 - count) < count - 1:
        gaps.append(skipped)
