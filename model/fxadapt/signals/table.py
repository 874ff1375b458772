"""Columns of numbers in text, as spreadsheets, scripts and instruments save them."""

from __future__ import annotations

import csv
import re
import tempfile
import weakref
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from itertools import islice
from pathlib import Path

import numpy as np

from fxadapt.arrays import Floats
from fxadapt.errors import InputError
from fxadapt.output import naming
from fxadapt.signals.source import BLOCK, Source, mapped
from fxadapt.text import open_text

MAX_LINE = 1 << 25
MAX_PREAMBLE = 1000

_PLAIN = str.maketrans("\u2212\u00a0\u202f", "-  ", "\ufeff\u200b\x1a")
# A spreadsheet's #N/A or #DIV/0! is a hole in the data, not a comment.
_HOLE = r"#(N/A|NV|[A-Z/0]+[!?]|#+$)|(?i:n/?a|null|none)\b"
_COMMENT = re.compile(rf"(?!{_HOLE})(#|%|//)")
_NUMBER = r"[-+]?(\d+[.,]?\d*|[.,]\d+)([eE][-+]?\d+)?|[-+]?(?i:nan|inf|infinity)"
_STAMP = r"\d+[-/.]\d+[-/.]\d+([T ]\d+:[\d:.,+Z-]+)?|\d+:\d+[\d:.,]*"
_STARTS_DATA = re.compile(rf"""[\s,;|"']*({_STAMP}|{_NUMBER}|{_HOLE})["']?(\s*$|\s*[,;|\t]| +\S)""")
_TITLE = re.compile(r"[\d.]+ +[^\W\d_]{2}[^,;\t]*[,;\t]*")
_AXIS = re.compile(
    r"(?P<time>t|times?|timestamp|zeit|temps|sec|seconds?|s)"
    r"[ _]*[(\[/]? *(?P<unit>[munµμ]?s)?[)\]]?"
    r"|n|k|i|#|no\.?|idx|index|tap|sample([ _]?(index|number|no\.?))?|"
)
_SECONDS = {"ms": 1e-3, "us": 1e-6, "µs": 1e-6, "μs": 1e-6, "ns": 1e-9}

Line = tuple[int, str]


@dataclass(frozen=True)
class _Dialect:
    # None is any run of spaces.
    separator: str | None

    def cells(self, line: str) -> list[str]:
        if '"' not in line:
            return [cell.strip() for cell in line.split(self.separator)]
        quoted = csv.reader([line], delimiter=self.separator or " ", skipinitialspace=True)
        return [cell.strip() for cell in next(quoted)]


def open_table(path: Path) -> Source:
    """Parse the file once into a temporary one, so that every fault shows before work starts."""
    preamble = _preamble(path)
    skip = preamble[-1][0] if preamble else 0
    try:
        dialect = _dialect(path, preamble, _data(path, skip))
        first = next(_data(path, skip))
        columns = _columns(dialect.cells(first[1]))
        spool = tempfile.TemporaryFile()  # noqa: SIM115 (it lives as long as the source)

        def view() -> Floats:
            return np.memmap(spool, np.float64, "r").reshape(-1, len(columns))

        weakref.finalize(view, spool.close)
        rows = _rows(path, dialect, _data(path, skip), first)
        with naming(tempfile.gettempdir()):
            while block := list(islice(rows, max(1, BLOCK // len(columns)))):
                spool.write(np.array(block).tobytes())
            spool.flush()
    except csv.Error as error:
        raise InputError(f"{path} is not valid CSV: {error}") from None
    source = mapped(path, view, names=_names(preamble, dialect, columns))
    return _without_axis(source) if source.channels > 1 and source.length > 1 else source


def _lines(path: Path) -> Iterator[Line]:
    """The lines that hold anything, with their numbers."""
    with open_text(path) as file:
        for number, line in enumerate(iter(lambda: file.readline(MAX_LINE), ""), 1):
            if len(line) == MAX_LINE:
                raise InputError(f"{path}, line {number}, is too long; write a sample to a line")
            line = (line if line.isascii() else line.translate(_PLAIN)).strip(" \n\x1a")
            if line.strip(' \t,;|"'):
                yield number, line


def _preamble(path: Path) -> list[Line]:
    """Titles, an instrument's settings and headings: all that stands above the first number."""
    above: list[Line] = []
    for number, line in islice(_lines(path), MAX_PREAMBLE):
        # pandas heads unnamed columns with their numbers, and its index with nothing.
        numbered = not above and re.fullmatch(r"[,;\t]0([,;\t]1([,;\t]\d+)*)?", line)
        if _STARTS_DATA.match(line) and not (numbered or _TITLE.fullmatch(line)):
            return above
        above.append((number, line))
    raise InputError(f"{path} holds no rows of numbers; write a sample to a line")


def _data(path: Path, skip: int) -> Iterator[Line]:
    return (each for each in _lines(path) if each[0] > skip and not _COMMENT.match(each[1]))


def _dialect(path: Path, preamble: list[Line], data: Iterable[Line]) -> _Dialect:
    """Go by the first line that leaves no doubt. `0,5` may be one number or two."""
    heading = preamble[-1][1] if preamble else ""
    doubtful: Line | None = None
    for number, line in data:
        bare = re.sub(r'"[^"]*"', "0", line)
        for separator in ";\t|":
            if separator in bare:
                return _Dialect(separator)
        if re.search(r"\d +[-+.\d]", re.sub(_STAMP, "0", bare)) and ", " not in bare:
            return _Dialect(None)
        if "," not in bare or re.fullmatch(r"-0,\d+|[-+]?\d+,(0\d+|\d+[eE][-+]?\d+)", bare):
            return _Dialect(";")
        if not re.fullmatch(r"[-+]?\d+,\d+", bare):
            return _Dialect(",")
        if doubtful is None or doubtful[1] == "0,0":
            doubtful = (number, line)
    assert doubtful is not None
    if heading and not re.search(r"\w +\w", heading):
        return _Dialect("," if "," in heading else ";")
    raise InputError(
        f"{path}, line {doubtful[0]}: {doubtful[1]!r} may be one number with a decimal comma or "
        "two numbers. Use decimal points or semicolons, or add a heading with a word a column"
    )


def _columns(cells: list[str]) -> list[int]:
    """Where the numbers stand: not in a spreadsheet's empty columns, nor in a logger's dates."""
    filled = [index for index, cell in enumerate(cells) if cell]
    return [index for index in filled if not re.fullmatch(_STAMP, cells[index])] or filled


def _rows(
    path: Path, dialect: _Dialect, data: Iterable[Line], first: Line
) -> Iterator[list[float]]:
    model = dialect.cells(first[1])
    columns, filled = _columns(model), len(model) - model.count("")
    marks: set[str] = set()
    for number, line in data:
        cells = dialect.cells(line)
        count = len(cells) - cells.count("")
        if count != filled or len(cells) <= columns[-1]:
            raise InputError(
                f"{path}, line {number}, has {count} values where line {first[0]} has {filled}; "
                "every row needs a number in each column"
            )
        row = []
        for column in columns:
            cell = cells[column]
            try:
                row.append(float(cell.replace(",", ".")))
            except ValueError:
                raise InputError(
                    f"{path}, line {number}: {cell[:40]!r} is not a number; write plain numbers "
                    "such as -0.25, without units or thousands separators"
                ) from None
            marks.add("," if "," in cell else "." if "." in cell else "")
        if "," in marks and "." in marks:
            raise InputError(
                f"{path}, line {number}: the file has both decimal points and decimal commas, or "
                "a thousands separator; use decimal points alone"
            )
        yield row


def _names(preamble: list[Line], dialect: _Dialect, columns: list[int]) -> tuple[str, ...]:
    """The headings. A row of units may stand between them and the numbers."""
    rows = [dialect.cells(re.sub(r"^(#|%|//) *(?=\w)", "", line)) for _, line in preamble[-2:]]
    rows = [cells for cells in rows if len(cells) > columns[-1] and cells[columns[-1]]]
    if len(rows) == 2 and all(re.fullmatch(r"[(\[].*|.?[sV]?|Volts?", cell) for cell in rows[1]):
        rows = [
            [f"{name} {unit}" if "s" in unit else name for name, unit in zip(*rows, strict=False)]
        ]
    return tuple(rows[-1][column].lower() for column in columns) if rows else ()


def _without_axis(source: Source) -> Source:
    """Drop a first column that is headed as time or index; mark one that only looks like it."""
    least, most, first, last = np.inf, -np.inf, np.empty(0), np.empty(0)
    for block in source.blocks():
        times = np.concatenate([last, block[:, 0]])
        least, most = min(least, np.diff(times).min()), max(most, np.diff(times).max())
        first, last = first if first.size else times[:1], times[-1:]
    step = float(last[0] - first[0]) / (source.length - 1)
    even = least > 0 and most < 1.9 * step
    axis = _AXIS.fullmatch(source.names[0]) if source.names else None
    if axis and axis["time"] and len(source.names[0]) > 1 and least < 0:
        raise InputError(f"the times in {source.path} go backwards; sort its rows by time")
    if not axis or least < 0 or step == 0:
        return replace(source, ramp=step if even else None)
    timed = axis["time"] and (axis["unit"] or step < 1)
    rate = 1 / (step * _SECONDS.get(axis["unit"], 1.0)) if timed else None
    gaps = f"The rows of {source.path} are not evenly spaced; they are read as if they were."
    notes = (gaps,) if least > 0 and not even else ()
    return replace(source.without_first_column(), rate_hint=rate, notes=notes)
