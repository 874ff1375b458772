"""results.csv and results.json, written point by point."""

from __future__ import annotations

import csv
import json
import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any, TextIO

from fxadapt.frame.settings import as_text
from fxadapt.study.jobs.point import Point, RunPair
from fxadapt.study.keys import value_of
from fxadapt.study.trials import CLEAN, OWN

VERSION = 1

_COLUMNS = (
    "signal",
    "status",
    "quality_db",
    "float_db",
    "loss_db",
    "overall_loss_db",
    "excess_db",
    "diverged_at",
    "float_diverged_at",
    "rescues",
    "saturations",
    "stalled",
    "output_bias_lsb",
    "coeff_bias",
    "refusal",
)
# Of the point, and the same in each of its rows.
_REPLAYED = ("true_loss_db", "clean_loss_db", "replay_status")
_WORDS = ("word_loss_db", "regulariser_db")
# Of the table's numbers. results.json has them in full.
_DIGITS = 5


def write_results(
    table: TextIO,
    tree: TextIO,
    about: Mapping[str, Any],
    keys: Sequence[str],
    points: Iterable[Point],
) -> None:
    """`table` gets a row for each run on a given signal, with a column for each of `keys`.
    `tree` gets `about`, then a line for each point."""
    rows = csv.DictWriter(
        table, ["point", *keys, *_COLUMNS, *_REPLAYED, *_WORDS], extrasaction="ignore"
    )
    rows.writeheader()
    head = json.dumps(finite_or_none({"version": VERSION, **about}), indent=2).removesuffix("\n}")
    tree.write(f'{head},\n  "points": [')
    for number, point in enumerate(points):
        record = _point(point)
        tree.write(f"{',' * bool(number)}\n    {json.dumps(finite_or_none(record))}")
        own = {key: value_of(point.core, key) for key in keys} if point.core else {}
        shared = {key: as_text(value) for key, value in (own | point.settings).items()}
        shared |= finite_or_none({name: record.get(name) for name in _REPLAYED})
        runs = [
            facts | {name: getattr(run, name) for name in _WORDS}
            for facts, run in zip(record["runs"], point.at_floor("").runs, strict=True)
        ]
        for run in runs or [{"status": "refused", "refusal": point.refusal}]:
            cells = finite_or_none(run) | {
                name: _inert(run.get(name, "")) for name in ("signal", "refusal")
            }
            if point.runs:
                cells["saturations"] = sum(run["saturations"].values())
            row = {"point": number} | shared | cells
            rows.writerow({key: _rounded(value) for key, value in row.items()})
    tree.write("\n  ]\n}\n")


def _point(point: Point) -> dict[str, Any]:
    """A replay counts in the status, and has its figures apart from those of the given signals."""
    summary, given = point.summary(), point.at_floor("")
    names = ("settings", "status", "refusal", "quality_db", "float_db")
    facts = {name: getattr(summary, name) for name in names}
    facts |= {"loss_db": given.loss_db, "runs": [_run(point, run) for run in given.runs]}
    facts |= {name: getattr(point, name) for name in _WORDS}
    if replays := [run for run in point.runs if run.floor]:
        facts |= {
            "true_loss_db": point.at_floor(OWN).loss_db,
            "clean_loss_db": point.at_floor(CLEAN).loss_db,
            "replay_status": replace(point, runs=replays).summary().status,
            "replays": [
                _run(point, run) | {"floor": run.floor, "allowance_db": run.allowance_db}
                for run in replays
            ],
        }
    return facts


def _run(point: Point, run: RunPair) -> dict[str, Any]:
    assert point.core is not None
    fixed, reference, words = run.fixed, run.reference, point.core.config.words
    return {
        "signal": run.signal,
        "samples": fixed.samples,
        "status": run.status,
        "quality_db": fixed.quality_db,
        "float_db": reference.quality_db,
        "loss_db": run.loss_db,
        "overall_loss_db": run.overall_loss_db,
        "excess_db": run.excess_db,
        "diverged_at": fixed.diverged_at,
        "float_diverged_at": reference.diverged_at,
        "rescues": fixed.rescues,
        "saturations": fixed.saturations,
        "ranges": {
            name: [code * words[name].lsb for code in span] for name, span in fixed.ranges.items()
        },
        "stalled": fixed.stalled,
        "output_bias_lsb": run.output_bias_lsb,
        "coeff_bias": run.coeff_bias,
        "curve_db": [round(a - b, 2) for a, b in zip(fixed.before_db, fixed.after_db, strict=True)],
        "float_curve_db": [
            round(a - b, 2) for a, b in zip(reference.before_db, reference.after_db, strict=True)
        ],
    }


def finite_or_none(value: Any) -> Any:
    """With None for what is not finite, which JSON cannot hold."""
    if isinstance(value, Mapping):
        return {key: finite_or_none(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [finite_or_none(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


def _rounded(value: Any) -> Any:
    return f"{value:z.{_DIGITS}g}" if isinstance(value, float) else value


def _inert(text: str) -> str:
    """A spreadsheet must not take a file's name for a formula."""
    return f"'{text}" if text.lstrip().startswith(("=", "+", "-", "@")) else text
