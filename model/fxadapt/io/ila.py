"""The CSV that Vivado exports from an Integrated Logic Analyzer."""

import re
from collections.abc import Callable, Iterable, Iterator
from itertools import pairwise
from pathlib import Path

from fxadapt.errors import InputError
from fxadapt.io.headings import with_iq
from fxadapt.io.lines import Dialect, Line, spooled
from fxadapt.io.source import Source, mapped
from fxadapt.io.words import require_width, word_code

_RADIXES = {"BINARY": 2, "OCTAL": 8, "SIGNED": 10, "UNSIGNED": 10, "HEX": 16}
# The word Radix goes with the first column, if that is deleted in a spreadsheet.
_RADIX_ROW = re.compile(rf'\W*((?i:Radix) *- *\w+|{"|".join(_RADIXES)})"? *(?P<mark>[,;\t|]|$)')
_OWN_COLUMNS = ("sample in buffer", "sample in window", "trigger")
_PROBE = re.compile(r"(?:.*/)?(.*?) ?(?:\[(\d{1,9}):(\d{1,9})\])?")


def is_capture(preamble: list[Line]) -> bool:
    counted = any(_OWN_COLUMNS[0] in line.lower() for _, line in preamble)
    return counted or any(_RADIX_ROW.match(line) for _, line in preamble[1:])


def open_capture(
    path: Path, preamble: list[Line], rows_after: Callable[[int], Iterable[Line]]
) -> Source:
    """A channel for each probe. Its radix is only how it was shown, so a bus is always signed."""
    for (_, titles), (skip, radixes) in pairwise(preamble):
        if found := _RADIX_ROW.match(radixes):
            return _probes(path, Dialect(found["mark"] or ","), titles, radixes, rows_after(skip))
    raise InputError(
        f"{path} is an ILA export without a row of radixes under its headings, so 0100 may be "
        "any of several numbers; add one, such as `Radix - UNSIGNED,UNSIGNED,UNSIGNED,HEX,HEX`"
    )


def _probes(
    path: Path, dialect: Dialect, titles: str, radixes: str, data: Iterable[Line]
) -> Source:
    headings, shown = dialect.cells(titles), dialect.cells(radixes)
    shown = [cell.rpartition("-")[2].strip().upper() for cell in shown] + [""] * len(headings)
    names, probes = [], []
    for column, heading in enumerate(headings):
        if not heading or heading.lower() in _OWN_COLUMNS:
            continue
        if shown[column] not in _RADIXES:
            raise InputError(
                f"{path} has {heading} in the radix {shown[column]!r}; export it in one of "
                f"{', '.join(_RADIXES)}"
            )
        probe = _PROBE.fullmatch(heading)
        assert probe is not None
        bits = abs(int(probe[2]) - int(probe[3])) + 1 if probe[2] else 1
        require_width(path, bits)
        names.append(probe[1].lower())
        probes.append((column, _RADIXES[shown[column]], bits))
    if not probes:
        raise InputError(f"{path} is an ILA export without a probe")

    def rows() -> Iterator[list[int]]:
        for number, line in data:
            if len(cells := dialect.cells(line)) <= probes[-1][0]:
                raise InputError(f"{path}, line {number}: {line[:40]!r} lacks a probe's value")
            yield [
                word_code(path, number, cells[column], radix, bits, signed=bits > 1)
                for column, radix, bits in probes
            ]

    scales = tuple(2.0 ** (bits - 1) for _, _, bits in probes)
    view = spooled(rows(), len(probes))
    return with_iq(mapped(path, view, names=tuple(names), word_scales=scales))
