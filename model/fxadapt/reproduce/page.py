"""Rerun papers by name, and lay their results out on one page."""

from __future__ import annotations

from collections.abc import Mapping
from importlib import import_module
from pkgutil import iter_modules
from typing import Any

from fxadapt import CORES, reproduce
from fxadapt.arrays import Floats
from fxadapt.report.page import Block, Bullets, Marked, Section, Table, page
from fxadapt.reproduce.paper import Paper, Row

RESULTS_VERSION = 1


def names() -> list[str]:
    """The cores that have published experiments; each has a module of its name here."""
    modules = {module.name for module in iter_modules(reproduce.__path__)}
    return [core for core in CORES if core.replace("-", "_") in modules]


def rerun(name: str, speech: Floats | None = None) -> Paper:
    paper: Paper = import_module(f"fxadapt.reproduce.{name.replace('-', '_')}").experiments(speech)
    return paper


def tally(paper: Paper) -> tuple[int, int]:
    """How many published figures are borne out, and how many there are to compare."""
    verdicts = [row.agrees for row in paper.rows if row.agrees is not None]
    return sum(map(bool, verdicts)), len(verdicts)


def misses(paper: Paper) -> list[str]:
    return [
        f"{row.conditions}: published {row.published}, here {row.reference:.{row.digits}f}"
        f"{row.unit and ' '}{row.unit}. {row.remark}".strip()
        for row in paper.rows
        if row.agrees is not None and not row.agrees
    ]


def as_data(papers: Mapping[str, Paper]) -> dict[str, Any]:
    keys = ("conditions", "published", "reference", "fixed", "unit", "agrees", "remark")
    return {
        "version": RESULTS_VERSION,
        "papers": {
            name: {
                "title": paper.title,
                "source": paper.source,
                "method": paper.method,
                "rows": [{key: getattr(row, key) for key in keys} for row in paper.rows],
            }
            for name, paper in papers.items()
        },
    }


def as_page(papers: Mapping[str, Paper]) -> str:
    counts = [(f"`{name}`", paper.title, *tally(paper)) for name, paper in papers.items()]
    summary: list[Block] = [Table(("Core", "Subject", "Borne out", "Compared"), counts)]
    failed = [f"`{name}`: {miss}" for name, paper in papers.items() for miss in misses(paper)]
    summary += ["These do not reproduce:", Bullets(failed)] if failed else ["All reproduce."]
    sections = [Section("Summary", summary), *map(_section, papers.values())]
    return page("The published figures beside ours", sections, "In float64 and in fixed point")


def _section(paper: Paper) -> Section:
    header = ("Conditions", "Published", "Float", "Fixed point", "Unit", "Reproduces", "Remark")
    table = Table(header, [_cells(row) for row in paper.rows])
    return Section(paper.title, [f"{paper.source.rstrip('.')}.", paper.method, table, *paper.plots])


def _cells(row: Row) -> tuple[object, ...]:
    figures = ("-" if v is None else f"{v:.{row.digits}f}" for v in (row.reference, row.fixed))
    verdict = "" if row.agrees is None else Marked("yes" if row.agrees else "no", bool(row.agrees))
    return row.conditions, row.published or "-", *figures, row.unit, verdict, row.remark
