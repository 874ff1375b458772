"""What a table's headings say: the columns' names, which one is time, and so the rate."""

from __future__ import annotations

import re
from dataclasses import replace

import numpy as np

from fxadapt.errors import InputError
from fxadapt.io.lines import Dialect, Line
from fxadapt.io.source import Source

_SECOND = r"(?P<prefix>[munp]|milli|micro|nano|pico)?(?P<second>s|secs?|seconds?)"
_PREFIXES = {"m": 1e-3, "milli": 1e-3, "u": 1e-6, "micro": 1e-6}
_PREFIXES |= {"n": 1e-9, "nano": 1e-9, "p": 1e-12, "pico": 1e-12}
_UNIT = re.compile(rf"[(\[].*|.?[sV]?|Volts?|dB\w*|[Ss]ec\w*|Sequence|FS|(?i:{_SECOND})")
_WORD = r"times?|timestamp|zeit|temps"
# Surely time.
_TIME = re.compile(rf"({_WORD}|t|s|sec|seconds?)[ _]*+[(\[/]? *({_SECOND})?[)\]]?")
# Time if it rises, as `elapsed time` does and `jitter (ns)` does not.
_TIMED = re.compile(rf"(.*[ _])?({_WORD})|(.*[ _(\[]|.*({_WORD})/)?{_SECOND}[)\]]?")
_INDEX = re.compile(r"n|k|i|#|no\.?|idx|index|tap|sample([ _]?(index|number|no\.?))?|")


def column_names(
    preamble: list[Line], dialect: Dialect, columns: list[int]
) -> tuple[tuple[str, ...], float | None]:
    """The headings in lower case, and the seconds between samples if they state them.

    A row of units may stand between the headings and the numbers.
    """
    rows = [dialect.cells(re.sub(r"^(#|%|//) *(?=\w)", "", line)) for _, line in preamble[-2:]]
    units = [""] * (columns[-1] + 1)
    rows = [[cell.strip("'") for cell in cells] + units for cells in rows]
    interval = _increment(*rows) if len(rows) == 2 else None
    has_units = len(rows) == 2 and rows[0][columns[-1]] and all(map(_UNIT.fullmatch, rows[1]))
    if interval or has_units:
        units = rows.pop()
    if not rows or not rows[-1][columns[-1]]:
        return (), interval
    names = []
    for name, unit in ((rows[-1][column].lower(), units[column].lower()) for column in columns):
        # Only a unit of time matters, and it may stand in both rows.
        if re.fullmatch(_SECOND, unit.strip("()[]")) and not name.endswith((")", "]")):
            name = f"{name} {unit}"
        names.append("index" if interval and name == "x" else name)
    return tuple(names), interval


def _increment(keys: list[str], values: list[str]) -> float | None:
    """Rigol's oscilloscopes put `Start` and `Increment` beside the channels' headings."""
    try:
        seconds = float(values[[key.lower() for key in keys].index("increment")].replace(",", "."))
    except (ValueError, IndexError):
        return None
    return seconds if seconds > 0 else None


def with_time_axis(source: Source, interval: float | None) -> Source:
    """Drop a column that is headed as time or index; mark a first one that only looks like it."""
    if source.channels > 1 and source.length > 1:
        source = _without_axis(source)
    return replace(source, rate_hint=1 / interval) if interval else source


def _without_axis(source: Source) -> Source:
    gaps = f"The rows of {source.path} are not evenly spaced; they are read as if they were."
    # A single letter, such as t or s, may as well name a signal.
    long_names = [(n, name) for n, name in enumerate(source.names) if len(name) > 1]
    surely = [n for n, name in long_names if _TIME.fullmatch(name)]
    perhaps = [n for n, name in long_names if _TIMED.fullmatch(name)]
    for column in surely[:1] or dict.fromkeys([*perhaps[:1], 0]):
        least, step, even = _steps(source, column)
        if surely and least < 0:
            raise InputError(f"the times in {source.path} go backwards; sort its rows by time")
        name = source.names[column] if source.names else None
        time = name is not None and (_TIME.fullmatch(name) or _TIMED.fullmatch(name))
        if least >= 0 and step and (time or (name is not None and _INDEX.fullmatch(name))):
            # Without a unit, steps of 1 or more are hardly seconds.
            timed = time and (time["second"] or step < 1)
            rate = 1 / (step * _PREFIXES.get(time["prefix"], 1.0)) if time and timed else None
            notes = (*source.notes, gaps) if least > 0 and not even else source.notes
            return replace(source.without_column(column), rate_hint=rate, notes=notes)
        if column == 0:
            source = replace(source, ramp=step if even else None)
    return source


def _steps(source: Source, column: int) -> tuple[float, float, bool]:
    """A column's least and mean step, and whether it rises evenly."""
    least, most, first, last = np.inf, -np.inf, np.empty(0), np.empty(0)
    for block in source.blocks():
        times = np.concatenate([last, block[:, column]])
        least, most = min(least, np.diff(times).min()), max(most, np.diff(times).max())
        first, last = first if first.size else times[:1], times[-1:]
    step = float(last[0] - first[0]) / (source.length - 1)
    return least, step, bool(least > 0 and most < 1.9 * step)
