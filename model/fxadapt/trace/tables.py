"""A trace's numbers, as CSV files and as one .npz."""

from __future__ import annotations

import csv
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from fxadapt.arrays import Floats
from fxadapt.fixed.format import Format
from fxadapt.frame.rescues import Rescue
from fxadapt.trace.comparison import Comparison, Course
from fxadapt.trace.values import Values
from fxadapt.trace.watch import Watched
from fxadapt.trace.words import WordTrace

# For each name, such as a word's, its columns. Those of one name broadcast to one shape.
Table = dict[str, dict[str, Any]]

VALUES = "values"
COLUMNS = {
    "quality": ("sample", "fixed_db", "float_db", "free_float_db"),
    "sizes": ("below", "count"),
    "words": (
        "sample",
        "fixed_db",
        "float_db",
        "difference_db",
        "difference_lsb",
        "overflows",
        "against",
    ),
    "state": ("sample", "fixed", "float"),
    "rescues": ("sample", "word"),
    VALUES: ("sample", "entry", "code", "fixed", "float", "difference_lsb", "against"),
}


def in_db(levels: Floats) -> Floats:
    return np.asarray(20 * np.log10(levels), np.float64)


def tables(
    given: Comparison, free: Course, watched: Watched, rescues: list[Rescue]
) -> dict[str, Table]:
    curves = (each.removed_db for each in (given.fixed, given.alike, free))
    singles = watched.health | watched.decisions | watched.singles
    causes = {each.cause: [r for r in rescues if r.cause == each.cause] for each in rescues}
    columns: dict[str, dict[str, tuple[Any, ...]]] = {
        "quality": {"removed": (given.fixed.joined("starts").astype(np.int64), *curves)},
        "sizes": {name: _sizes(word.sizes, word.format) for name, word in watched.words.items()},
        "words": {name: (watched.points, *_levels(word)) for name, word in watched.words.items()},
        "state": {name: (watched.snapshots, s.fixed, s.exact) for name, s in singles.items()},
        "rescues": {
            cause: ([r.sample for r in own], [r.word or "" for r in own])
            for cause, own in causes.items()
        },
    }
    return {kind: _named(kind, table) for kind, table in columns.items()}


def values_table(chosen: Mapping[str, Values], span: range) -> Table:
    table = {}
    for name, each in chosen.items():
        fixed, samples = each.codes * each.format.lsb, np.array(span)[:, None]
        difference = (fixed - each.other) / each.format.lsb
        table[name] = (
            samples,
            each.entries,
            each.codes,
            fixed,
            each.other,
            difference,
            each.against,
        )
    return _named(VALUES, table)


def write_csv(path: Path, kind: str, table: Table) -> None:
    """Single values keep all their digits, and levels five."""
    with path.open("w", encoding="utf-8", newline="") as file:
        rows = csv.writer(file)
        rows.writerow(["name", *COLUMNS[kind]])
        for name, columns in table.items():
            arrays = zip(columns, np.broadcast_arrays(*columns.values()), strict=True)
            exact = ("fixed", "float") if kind == VALUES else ("below",)
            cells = [_cells(array, "" if column in exact else "z.5g") for column, array in arrays]
            rows.writerows((name, *row) for row in zip(*cells, strict=True))


def write_npz(path: Path, all_tables: Mapping[str, Table]) -> None:
    arrays = {
        f"{kind}/{name}/{column}": array
        for kind, table in all_tables.items()
        for name, columns in table.items()
        for column, array in columns.items()
    }
    with path.open("wb") as file:
        np.savez(file, **arrays)


def _named(kind: str, table: Mapping[str, tuple[Any, ...]]) -> Table:
    return {
        name: dict(zip(COLUMNS[kind], map(np.asarray, columns), strict=True))
        for name, columns in table.items()
    }


def _sizes(counts: Floats, form: Format) -> tuple[Any, ...]:
    lengths = np.flatnonzero(counts)
    return np.ldexp(form.lsb, lengths), counts[lengths].astype(np.int64)


def _levels(word: WordTrace) -> tuple[Any, ...]:
    levels = (in_db(each) for each in (word.fixed, word.other, word.difference))
    return *levels, word.difference / word.format.lsb, word.overflows.astype(np.int64), word.against


def _cells(array: Any, digits: str) -> Any:
    if array.dtype.kind != "f":
        return array.flat
    return (format(float(value), digits) if np.isfinite(value) else "" for value in array.flat)
