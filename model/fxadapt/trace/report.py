"""A trace's report.html."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from fxadapt.frame.settings import as_text, differences
from fxadapt.report.page import Block, Bullets, Caution, Code, Marked, Page, Section, Table
from fxadapt.trace.charts import Charts, percent, values_plot
from fxadapt.trace.comparison import Comparison
from fxadapt.trace.diagnosis import Diagnosis
from fxadapt.trace.sides import LONGEST
from fxadapt.trace.source import Source
from fxadapt.trace.values import Values

_MOST_RESCUES, _MOST_VECTORS = 20, 8


def report(
    charts: Charts,
    source: Source,
    diagnosis: Diagnosis,
    remarks: Sequence[str],
    cured: Comparison | None,
    chosen: Mapping[str, Values],
    span: range,
) -> Page:
    config = charts.core.config
    sections: dict[str, list[Block]] = {
        "Diagnosis": [*_diagnosis(diagnosis), Bullets(remarks), charts.quality(cured)],
        "All words": list(_all_words(charts, diagnosis)),
        "Stability": list(_stability(charts)),
        "Each word over time": list(_over_time(charts, diagnosis)),
        "Other state": list(_other_state(charts)),
        "Value by value": list(_values(chosen, span)),
    }
    changes = ", ".join(f"`{k}={as_text(v)[:40]}`" for k, v in differences(config).items())
    subtitle = (
        f"{changes or 'Default settings'}. {source.length:,} samples of {source.name}, at "
        f"{source.rate:.9g} Hz."
    )
    listed = [Section(title, blocks) for title, blocks in sections.items() if blocks]
    return Page(f"Trace of {config.core}", listed, subtitle)


def _diagnosis(found: Diagnosis) -> Iterator[Block]:
    yield found.sentence if found.from_sample is None else Caution(found.sentence)
    if found.cure:
        yield Code(" ".join(f"--set {key}={value}" for key, value in found.cure.items()))
        yield (
            "That is the least that these signals need, with no margin. `fxadapt optimize` adds "
            "one."
        )
    if len(found.costs_db) > 1:
        rows = [
            [f"`{word}`", f"{cost:z.1f}" if np.isfinite(cost) else ""]
            for word, cost in found.costs_db.items()
        ]
        yield Table(
            ["Too short", "Loss (dB)"],
            rows,
            "The loss with that word as given, and all the others long enough.",
        )


def _all_words(charts: Charts, found: Diagnosis) -> Iterator[Block]:
    yield (
        "Each row is a histogram of the values that went into a word, by their size before any "
        "saturation. A bar's height is the square root of its count. The outline shows the same "
        f"for the model with its {LONGEST}. Where the outline extends to the left of a word's "
        "range, the word has too few fractional bits for those values."
    )
    yield charts.sizes()
    rows, named = [], charts.core.config.formats.named()
    for name, word in charts.watched.words.items():
        label, count = f"`{name}`" + " (derived)" * (name not in named), int(word.overflows.sum())
        known = word.difference[np.isfinite(word.difference)]
        rows.append(
            [
                Marked(label, good=False) if name in found.costs_db else label,
                named.get(name, word.format),
                f"{word.count:,}",
                Marked(f"{count:,}", good=False) if count else 0,
                percent(word.zero_share),
                f"{np.median(known) / word.format.lsb:.3g}" if len(known) else "",
                word.against if len(known) else "",
            ]
        )
    header = [
        "Word",
        "Format",
        "Values",
        "Overflows",
        "Values that round to zero",
        "Difference (LSB)",
    ]
    yield Table(
        [*header, "Compared with"],
        rows,
        "The difference is an rms value, and its median over the run is given.",
    )


def _stability(charts: Charts) -> Iterator[Block]:
    log, total = charts.given.log, charts.given.rescues
    if log and not total:
        yield "The filter was never rescued."
    elif log:
        causes = Counter(log.explained(each) for each in log.rescues)
        of = f" Of the first {len(log.rescues):,}:" * (total > len(log.rescues))
        yield f"The filter was rescued {total:,} time{'s' * (total != 1)}.{of}"
        yield Bullets([f"{count:,} because {cause}" for cause, count in causes.most_common()])
        rows = [
            [f"{each.sample:,}", f"{each.sample / charts.rate:.4g}", each.cause, f"`{each.word}`"]
            for each in log.rescues[:_MOST_RESCUES]
        ]
        rest = "rescues.csv has more." * (total > len(rows))
        yield Table(["Sample", "Time (s)", "Cause", "Word"], rows, rest)
    if plots := list(charts.health()):
        yield (
            "These are the core's own measures of numerical health. Its page in the manual "
            "explains them."
        )
        yield from plots


def _over_time(charts: Charts, found: Diagnosis) -> Iterator[Block]:
    yield (
        "Each plot shows the level of a word's stored values in fixed point and in float, and "
        "the level of their difference. The right axis gives the same in LSBs. If the float "
        f"reference has no such values, the model with its {LONGEST} takes its place. A word that "
        "is not kept from sample to sample shows only its own level."
    )
    words = charts.watched.words
    for name in dict.fromkeys([*found.costs_db, *words]):
        if (words[name].fixed > 0).any() or (words[name].other > 0).any():
            yield charts.word(name, words[name])


def _other_state(charts: Charts) -> Iterator[Block]:
    if decisions := list(charts.decisions()):
        yield (
            "The automatic regularisation has thresholds, so a difference of one LSB can make "
            "the model and float behave differently. Wherever words are compared, float is "
            "therefore made to use the model's regularisation."
        )
    yield from decisions
    yield from charts.singles()


def _values(chosen: Mapping[str, Values], span: range) -> Iterator[Block]:
    if chosen:
        yield (
            f"Samples {span.start:,} to {span.stop - 1:,}. values.csv and values.vcd have every "
            "entry of every vector that was chosen."
        )
    yield from (values_plot(name, chosen[name], span) for name in list(chosen)[:_MOST_VECTORS])
