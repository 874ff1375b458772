"""Trace a core, and write what it shows."""

from __future__ import annotations

import json
from collections.abc import Callable, Mapping, Sequence
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

import numpy as np

from fxadapt import __version__
from fxadapt.arguments import checking_kinds
from fxadapt.frame.core import Core
from fxadapt.frame.rescues import Rescue
from fxadapt.frame.settings import as_dict
from fxadapt.io.recording import Recording
from fxadapt.report.folder import check_figures, report_folder
from fxadapt.signals.scenes import Scene
from fxadapt.study.jobs.point import check_max_loss
from fxadapt.study.jobs.store import check_outputs
from fxadapt.study.sweep.results import finite_or_none
from fxadapt.study.words import at_least_default
from fxadapt.trace.charts import Charts
from fxadapt.trace.comparison import Judge, Progress
from fxadapt.trace.diagnosis import diagnose, remarks
from fxadapt.trace.report import report
from fxadapt.trace.sides import Sides
from fxadapt.trace.source import open_source
from fxadapt.trace.tables import COLUMNS, VALUES, tables, values_table, write_csv, write_npz
from fxadapt.trace.values import chosen_values
from fxadapt.trace.watch import watch
from fxadapt.trace.waves import Wire, write_vcd

PAGE, INDEX, ARRAYS, WAVES = "report.html", "trace.json", "trace.npz", f"{VALUES}.vcd"
FILES = (PAGE, INDEX, ARRAYS, *(f"{kind}.csv" for kind in COLUMNS), WAVES)
# Written only for a span.
_SPAN_FILES = FILES[-2:]
_DEFAULT_SPAN = 100
# In dB. One rescue, which speech can bring at any word length, costs nearly as much.
MAX_LOSS = 0.8


@dataclass(frozen=True)
class Trace:
    """The summary of a trace. docs/trace.md explains its keys."""

    diagnosis: str
    remarks: list[str]
    blamed: str | None
    how: str | None
    from_sample: int | None
    cure: dict[str, str]
    cured_loss_db: float
    costs_db: dict[str, float]
    loss_db: float
    regulariser_db: float
    quality_db: float
    float_db: float
    samples: int
    rate_hz: float
    words: dict[str, dict[str, Any]]
    rescue_count: int
    rescues: list[Rescue]
    files: list[Path]
    figures: list[Path]


@checking_kinds
def trace(
    core: Core[Any],
    folder: str | Path,
    scene: Scene | Recording | None = None,
    *,
    samples: int | None = None,
    words: Sequence[str] = (),
    span: range | None = None,
    max_loss: float = MAX_LOSS,
    figures: str = "svg",
    name: str = "the given signals",
    wires: Callable[[], Mapping[str, Sequence[Wire]]] = dict,
    progress: Progress | None = None,
) -> Trace:
    """Find the word that is too short, and plot every word, as `fxadapt trace` does.

    Args:
        core: The core, with the formats to examine.
        folder: Where the report goes.
        scene: Your own signals, in place of the built-in ones.
        samples: The length of the run.
        words: The words to write out value by value, such as `coeff[0:8]`.
        span: The samples for which those values are written.
        max_loss: No word is blamed for a loss in dB up to this.
        figures: The file type of the figures: `svg`, `pdf` or `png`.
        name: What the report calls `scene`.
        wires: Gives the words' names in the Verilog, for the waveform.
        progress: Called as the work advances.
    """
    check_max_loss(max_loss)
    check_figures(figures)
    # A short port must not spoil what it is compared with.
    yardstick, folder = at_least_default(core, ports=True), Path(folder)
    source, sides = open_source(yardstick, scene, name, samples), Sides(core, yardstick)
    chosen, words = {}, [words] if isinstance(words, str) else words
    if words or span is not None:
        span = range(min(_DEFAULT_SPAN, source.length)) if span is None else span
        chosen = chosen_values(
            sides.fixed.stored(), list(core.config.words), words, span, source.length
        )
    span, names = span or range(0), [n for n in FILES if chosen or n not in _SPAN_FILES]
    check_outputs([folder / each for each in names])
    places = wires() if chosen else {}

    with np.errstate(all="ignore"):
        judge = Judge(yardstick, source, progress)
        given, watched = (
            judge.take_given(core, max_loss),
            watch(sides, source, span, chosen, progress),
        )
        found = diagnose(core, judge, watched.words, source.rate, max_loss)
        said, rescues = (
            list(remarks(core, judge, source.rate)),
            given.log.rescues if given.log else [],
        )
        cured = judge.compared(core.changed(found.cure)) if found.cure else None
        charts = Charts(core, given, judge.free, watched, source.rate)
        page, drawn = report(charts, source, found, said, cured, chosen, span).with_figures(figures)
        numbers = tables(given, judge.free, watched, rescues)
        numbers |= {VALUES: values_table(chosen, span)} if chosen else {}
    fixed, alike, free = (c.passages[given.worst] for c in (given.fixed, given.alike, judge.free))
    facts, formats = asdict(found), core.config.words | core.config.formats.named()
    result = Trace(
        diagnosis=facts.pop("sentence"),
        remarks=said,
        **facts,
        loss_db=given.loss_db,
        regulariser_db=free.quality_db - alike.quality_db,
        quality_db=fixed.quality_db,
        float_db=free.quality_db,
        samples=source.length,
        rate_hz=source.rate,
        words={
            word: {"format": str(formats[word]), "values": each.count}
            | {"overflow_share": each.overflow_share, "zero_share": each.zero_share}
            for word, each in watched.words.items()
        },
        rescue_count=given.rescues,
        rescues=rescues,
        files=[folder / each for each in names],
        figures=[folder / each for each in drawn],
    )
    about = {"version": 1, "fxadapt": __version__, "core": core.config.core, "signal": source.name}
    index = about | asdict(result) | {"files": names, "figures": list(drawn)}
    text = json.dumps(finite_or_none(index | {"settings": as_dict(core.config)}), indent=2)
    with report_folder(folder, names, drawn, INDEX, _SPAN_FILES) as paths:
        drafts = dict(zip(names, paths, strict=True))
        drafts[PAGE].write_text(page, encoding="utf-8", errors="replace")
        drafts[INDEX].write_text(text + "\n", encoding="utf-8")
        write_npz(drafts[ARRAYS], numbers)
        for kind, table in numbers.items():
            write_csv(drafts[f"{kind}.csv"], kind, table)
        if chosen:
            write_vcd(drafts[WAVES], chosen, span, places)
    return result
