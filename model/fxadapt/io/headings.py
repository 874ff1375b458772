"""What a table's headings say: the columns' names, which one is time, and so the rate."""

from __future__ import annotations

import re
from collections import defaultdict
from dataclasses import replace
from itertools import chain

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
# A column that rises in each of more rows than these looks like time, even if it has gaps.
_LONGEST_RISE = 1000
# What a heading of I has where that of its Q has the other.
_HALVES = {"i": "q", "re": "im", "real": "imag"}
_SPELT_OUT = {"in-?phase|in phase": "i", "quadrature": "q", "imaginary": "imag"}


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


def with_iq(source: Source) -> Source:
    """Pair the columns whose headings differ only as I and Q: `I1` and `Q1`, `x_re` and `x_im`."""
    names, places = list(source.names), defaultdict(list)
    for column, name in enumerate(names):
        for long, short in _SPELT_OUT.items():
            name = re.sub(long, short, name)
        # The halves of a bus are equally wide, and a single bit is none.
        scale = source.word_scales[column] if source.word_scales else None
        if scale != 1 and len(name) < 256:
            places[name, scale].append(column)
    pairs: list[tuple[int, int]] = []
    for (name, scale), own in list(places.items()):
        for i, q in _HALVES.items():
            for found in re.finditer(i, name):
                before, after = name[: found.start()], name[found.end() :]
                others = places[before + q + after, scale]
                # From the right, as a first `i` may be an index.
                while own and others:
                    pairs.append(pair := (own.pop(), others.pop()))
                    names[pair[0]] = names[pair[1]] = (before + after).strip("_. ")
    return replace(source, iq=tuple(sorted(pairs)), names=tuple(names))


def with_time_axis(source: Source, interval: float | None) -> Source:
    """Drop a column that is headed as time or index; mark a first one that only looks like it."""
    if source.channels > 1 and source.length > 1:
        source = _without_axis(source)
    return replace(source, rate_hint=1 / interval) if interval else source


def _without_axis(source: Source) -> Source:
    gaps = (
        f"The rows of {source.path} are not evenly spaced in time; they are read as if they were."
    )
    # A single letter, such as t or s, may as well name a signal.
    paired = set(chain(*source.iq))
    long_names = [(n, s) for n, s in enumerate(source.names) if len(s) > 1 and n not in paired]
    surely = [n for n, name in long_names if _TIME.fullmatch(name)]
    perhaps = [n for n, name in long_names if _TIMED.fullmatch(name)]
    for column in surely[:1] or dict.fromkeys(perhaps[:1] + [0] * (0 not in paired)):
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
            lacks_rows = not even and least > 0 and source.length > _LONGEST_RISE
            notes = (*source.notes, gaps) if lacks_rows else source.notes
            source = replace(source, ramp=step if even or lacks_rows else None, notes=notes)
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
