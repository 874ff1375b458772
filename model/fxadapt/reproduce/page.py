"""Rerun papers by name, and lay their results out on one page."""

from __future__ import annotations

from collections.abc import Mapping
from importlib import import_module
from pkgutil import iter_modules
from typing import Any

from fxadapt import CORES, reproduce
from fxadapt.arrays import Floats
from fxadapt.report.page import Block, Bullets, Marked, Section, Table, page
from fxadapt.reproduce.paper import VERDICTS, Paper, Row

RESULTS_VERSION = 1


def names() -> list[str]:
    """The cores that have published experiments; each has a module of its name here."""
    modules = {module.name for module in iter_modules(reproduce.__path__)}
    return [core for core in CORES if core.replace("-", "_") in modules]


def rerun(name: str, speech: Floats | None = None) -> Paper:
    paper: Paper = import_module(f"fxadapt.reproduce.{name.replace('-', '_')}").experiments(speech)
    return paper


def tally(*papers: Paper) -> dict[str, int]:
    """How many rows have each verdict."""
    verdicts = [row.verdict for paper in papers for row in paper.rows]
    return {verdict: verdicts.count(verdict) for verdict in VERDICTS}


def in_words(counts: Mapping[str, int]) -> str:
    return ", ".join(f"{VERDICTS[verdict]} {count}" for verdict, count in counts.items() if count)


def misses(paper: Paper) -> list[str]:
    return [
        f"{row.conditions}: published {row.published}, here {row.reference:.{row.digits}f}"
        f"{row.unit and ' '}{row.unit}. {row.remark}".strip()
        for row in paper.rows
        if row.verdict == "differs"
    ]


def as_data(papers: Mapping[str, Paper]) -> dict[str, Any]:
    figures = ("conditions", "published", "reference", "fixed", "unit")
    keys = (*figures, "agrees", "remark", "verdict", "tolerance")
    return {
        "version": RESULTS_VERSION,
        "tally": tally(*papers.values()),
        "papers": {
            name: {
                "title": paper.title,
                "source": paper.source,
                "method": paper.method,
                "tally": tally(paper),
                "rows": [{key: getattr(row, key) for key in keys} for row in paper.rows],
            }
            for name, paper in papers.items()
        },
    }


def as_page(papers: Mapping[str, Paper]) -> str:
    counts = [(f"`{name}`", paper.title, *tally(paper).values()) for name, paper in papers.items()]
    summary: list[Block] = [
        Table(("Core", "Subject", *map(str.capitalize, VERDICTS.values())), counts)
    ]
    failed = [f"`{name}`: {miss}" for name, paper in papers.items() for miss in misses(paper)]
    summary += ["These differ:", Bullets(failed)] if failed else ["None differs."]
    sections = [Section("Summary", summary), *map(_section, papers.values())]
    return page("The published figures beside ours", sections, "In float64 and in fixed point")


def _section(paper: Paper) -> Section:
    header = ("Conditions", "Published", "Float", "Fixed point", "Unit", "Verdict", "Remark")
    table = Table(header, [_cells(row) for row in paper.rows])
    return Section(paper.title, [f"{paper.source.rstrip('.')}.", paper.method, table, *paper.plots])


def _cells(row: Row) -> tuple[object, ...]:
    figures = ("-" if v is None else f"{v:.{row.digits}f}" for v in (row.reference, row.fixed))
    published = f"{row.published} ± {row.tolerance:g}" if row.tolerance else row.published
    wording = VERDICTS.get(row.verdict or "", "")
    verdict = wording if row.agrees is None else Marked(wording, row.agrees)
    return row.conditions, published or "-", *figures, row.unit, verdict, row.remark
