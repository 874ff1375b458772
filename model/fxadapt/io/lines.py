"""The lines and cells of a text file of numbers, and a place on disk for what they hold."""

from __future__ import annotations

import csv
import re
import tempfile
import unicodedata
import weakref
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from itertools import islice
from pathlib import Path

import numpy as np

from fxadapt.arrays import Floats
from fxadapt.errors import InputError
from fxadapt.io.output import naming
from fxadapt.io.source import BLOCK
from fxadapt.io.text import BYTE_ORDER_MARK, open_text

MAX_LINE = 1 << 25
MAX_CELLS = 1 << 20

_PLAIN = {"\u2212": "-", "\u03bc": "u", "\u2019": "'"} | dict.fromkeys(
    BYTE_ORDER_MARK + "\u200b", ""
)
# Made a plain space, a no-break or thin one between thousands would part two columns.
_THOUSANDS_SPACE = re.compile(r"[\xa0\u2009\u202f](?<=\d.)(?=\d{3}(?!\d))")

Line = tuple[int, str]


@dataclass(frozen=True)
class Dialect:
    # None is any run of spaces.
    separator: str | None

    def cells(self, line: str) -> list[str]:
        if '"' not in line:
            return [cell.strip() for cell in line.split(self.separator)]
        quoted = csv.reader([line], delimiter=self.separator or " ", skipinitialspace=True)
        return [cell.strip() for cell in next(quoted)]


def read_lines(path: Path) -> Iterator[Line]:
    """Each line with its number, and with typographic signs made plain."""
    with open_text(path) as file:
        for number, line in enumerate(iter(lambda: file.readline(MAX_LINE), ""), 1):
            if len(line) > MAX_CELLS and (len(line) == MAX_LINE or _cells(line) > MAX_CELLS):
                raise InputError(
                    f"{path}, line {number}, is too long: the limits are {MAX_CELLS} cells and "
                    f"{MAX_LINE} characters; write a sample to a line"
                )
            if not line.isascii():
                line = unicodedata.normalize("NFKC", _THOUSANDS_SPACE.sub("'", line))
                for sign, plain in _PLAIN.items():
                    line = line.replace(sign, plain)
            yield number, line.strip(" \n\x1a")


def spooled(rows: Iterator[Sequence[float]], width: int) -> Callable[[], Floats]:
    """Store the rows in a temporary file, and give a function that maps it."""
    spool = tempfile.TemporaryFile()  # noqa: SIM115 (it lives as long as `view`)

    def view() -> Floats:
        if not spool.seek(0, 2):
            return np.empty((0, width))
        return np.memmap(spool, np.float64, "r").reshape(-1, width)

    weakref.finalize(view, spool.close)
    with naming(tempfile.gettempdir()):
        while block := list(islice(rows, max(1, BLOCK // width))):
            spool.write(np.array(block, np.float64).tobytes())
        spool.flush()
    return view


def _cells(line: str) -> int:
    """The most that any separator gives, without making many more than the limit."""
    return max(len(line.split(None, MAX_CELLS)), 1 + max(map(line.count, ",;\t|")))
