"""A study's report.html."""

from __future__ import annotations

import math
import shlex
from collections.abc import Iterator, Sequence

from fxadapt.frame.settings import as_text, as_toml, differences
from fxadapt.report.page import Block, Bullets, Caution, Code, Marked, Page, Section, Table
from fxadapt.signals.measures import LOUD_DB
from fxadapt.study.jobs.measure import PIECES, WINDOWS
from fxadapt.study.jobs.point import NEGLIGIBLE_DB, Summary
from fxadapt.study.jobs.runner import Runner
from fxadapt.study.replay import FittedRecording
from fxadapt.study.sweep.charts import Charts
from fxadapt.study.sweep.findings import CONDITIONS, STALLED, Findings
from fxadapt.study.sweep.grid import Grid
from fxadapt.study.trials import FLOORS, Trial
from fxadapt.study.words import inner_words, words_in_use

_SHORT_TABLE = 16
_POINTS = (
    "The qualities are those on the given signals. The worst loss and the result also count any "
    "replays. results.csv has every run."
)
# A mean error counts from so many least bits, and from this share of the error's power.
_BIASED_LSB, _BIASED_SHARE = 0.25, 0.09


def report(findings: Findings, runner: Runner, trials: Sequence[Trial], grid: Grid) -> Page:
    charts, core = Charts(findings, runner, trials, grid), findings.core
    only_words = all(line.word for line in findings.lines)
    sections: dict[str, list[Block]] = {
        "The answer": list(_answer(findings)),
        "Word by word": [Bullets(findings.details()), *_words(findings)],
        "Replays": list(_replays(findings)),
        "Learning curves" if core.adaptive else "Quality in time": [
            f"These curves show how much of the unwanted signal is removed, in {WINDOWS} steps "
            "through the run. Higher is better.",
            *charts.learning(),
        ],
        f"Loss against {'word length' if only_words else 'the settings'}": [
            f"The loss is the {core.quality_name} in float, minus that in fixed point. It is "
            "taken on the signal where it is greatest.",
            *charts.losses(),
        ],
        "Ranges": [charts.ranges(), _ranges(findings)],
        "Saturations": list(_saturations(findings)),
        "Stalling and rounding bias": [*_stalling(findings), *charts.stalling(), *_bias(findings)],
        "Stability": list(_stability(findings)),
        "All points": list(_points(findings)),
        "Method": list(_method(findings, trials)),
    }
    changes = [f"`{key}={as_text(value)}`" for key, value in differences(core.config).items()]
    settings = ", ".join(changes) if 0 < sum(map(len, changes)) < 160 else "Settings under Method"
    given = [trial.name for trial in trials if not trial.floor]
    replayed = f", and on {len(trials) - len(given)} replays" * (len(trials) > len(given))
    subtitle = (
        f"{settings if changes else 'Default settings'}. {findings.tally.statuses.total():,} "
        f"points on {given[0] if len(given) == 1 else f'{len(given)} signals'}{replayed}."
    )
    listed = [Section(title, blocks) for title, blocks in sections.items() if blocks]
    return Page(f"Quantisation study of {core.config.core}", listed, subtitle)


def _answer(findings: Findings) -> Iterator[Block]:
    yield findings.verdict()
    yield from map(Caution, findings.warnings)
    if (advised := findings.advised) is None:
        return
    core, limits, rows = findings.advice.point.core, findings.limited_by, []
    assert core is not None
    for name, form in advised.items():
        given = findings.formats[name]
        row = [_label(findings, name), form, core.config.formats.named()[name].width, given]
        rows.append(row + [CONDITIONS.get(limits.get(name, ""), "")] * bool(limits))
    yield Table(["Word", "Use", "Bits", "Given"] + ["Limited by"] * bool(limits), rows)
    if changes := differences(core.config, findings.core.config):
        yield Code(
            " ".join(f"--set {shlex.quote(f'{k}={as_text(v)}')}" for k, v in changes.items())
        )
    if not findings.swept:
        yield (
            "These formats keep a margin: the search stops at about half the loss that you "
            "accept. The ports and the integer bits are as you gave them. `fxadapt optimize` "
            "goes further: it removes unused integer bits, counts block RAMs and DSP blocks, and "
            "tests stability in a long run."
        )


def _label(findings: Findings, word: str) -> str:
    is_port = word in words_in_use(findings.core.config).keys() - inner_words(findings.core.config)
    return f"`{word}`" + " (port)" * is_port


def _words(findings: Findings) -> Iterator[Block]:
    if findings.swept:
        return
    rows, unused = [], findings.unused_bits
    for line in findings.lines:
        name, index = line.name, line.shortest(findings.limit)
        if index is None:
            shortest: list[object] = ["none", "", ""]
        else:
            spare = findings.spare_bits[name]
            bits = Marked("too short", good=False) if name in findings.too_short else str(spare)
            shortest = [line.values[index], bits, _number(line.points[index].loss_db, 2)]
        rows.append(
            [_label(findings, name), findings.formats[name], *shortest, unused.get(name, "")]
        )
    header = ["Word", "Given", "Shortest alone", "Bits to spare", "Loss there (dB)"]
    others = f"and `{findings.centre.summary().label}`" if findings.centre.settings else ""
    caption = (
        "Each word is shortened on its own and with no margin, starting from the given formats "
        f"{others}"
    ).strip() + "."
    yield Table([*header, "Unused top bits"], rows, caption)


def _replays(findings: Findings) -> Iterator[Block]:
    if not findings.replays.recordings:
        return
    yield (
        "In a recording, the echo cannot be told from the noise, and that noise can hide a loss. "
        "So the study estimated the recording's echo path. It then played your far end and some "
        "generated signals through that path. These tests are called replays. Each has white "
        "noise added, either at the recording's own noise floor or at a lower one. The echo of a "
        "replay is known exactly, so no loss is hidden."
    )
    yield Bullets([_fitted(each) for each in findings.replays.recordings])
    rows = []
    for line in findings.lines:
        if line.word and (point := line.too_short(findings.limit)):
            losses = (point.losses_db.get(floor) for floor in ("", *FLOORS))
            cells = ["" if loss is None else _loss(loss, findings.limit) for loss in losses]
            rows.append([f"`{point.label}`", *cells, CONDITIONS[findings.limited_by[line.word]]])
    header = [
        "Just too short",
        "Recording (dB)",
        "Replay at its noise floor (dB)",
        "Replay with less noise (dB)",
    ]
    if rows:
        yield Table(
            [*header, "Limited by"],
            rows,
            "The worst loss on the recording, and on each kind of replay.",
        )


def _fitted(found: FittedRecording) -> str:
    if (path := found.path) is None:
        return f"{found.name}: no path."
    return (
        f"{found.name}: the strongest echo is at lag {found.lag}, the estimated path cancels "
        f"{path.removed_db:.0f} dB, and the noise is {path.noise_db:z.0f} dB below the echo."
        + f" The clocks drift by {path.drift_ppm:z.0f} ppm, which the replays leave out."
        * bool(round(path.drift_ppm))
        + " The path changes, so it was estimated from the steadiest third of the recording."
        * path.moves
    )


def _loss(loss: float, limit: float) -> str | Marked:
    return _number(loss, 2) if loss <= limit else Marked(_number(loss, 2) or "-", good=False)


def _ranges(findings: Findings) -> Table:
    base, rows = findings.base, []
    unused, overflows, spans = base.unused_bits(), base.summary().saturations, base.ranges()
    for name, form in findings.core.config.words.items():
        shown = findings.formats.get(name, form)
        ends = [
            f"{code * shown.lsb:.4g}" if name in unused else "" for code in spans.get(name, (0, 0))
        ]
        count = overflows.get(name, 0)
        rows.append(
            [
                f"`{name}`" if name in findings.formats else f"`{name}` (derived)",
                shown,
                f"{shown.rounding}, {shown.overflow}",
                *ends,
                findings.unused_bits.get(name, ""),
                Marked(f"{count:,}", good=False) if count else 0,
            ]
        )
    header = ["Word", "Format", "Rules", "Least", "Greatest", "Unused top bits", "Overflows"]
    caption = (
        "These are for the settings as given, over all signals. A blank means that the word is a "
        "constant, or always zero."
    )
    if findings.centre.settings:
        caption += (
            " A bit counts as unused only if it is also unused with "
            f"`{findings.centre.summary().label}`."
        )
    return Table(header, rows, caption)


def _saturations(findings: Findings) -> Iterator[Block]:
    points = findings.tally.saturated
    if not points:
        yield "No word overflowed at any point."
        return
    yield "The table counts the values that did not fit their word, and were saturated or wrapped."
    rows = [
        [
            f"`{point.label}`",
            ", ".join(f"`{name}` {count:,}" for name, count in point.saturations.items()),
            _number(point.loss_db, 2),
        ]
        for point in points
    ]
    yield _cut(["Point", "Overflows", "Loss (dB)"], rows)


def _stalling(findings: Findings) -> Iterator[Block]:
    if math.isnan(stalled := findings.base.summary().stalled):
        yield "No coefficients are learnt here, so none could stall."
        return
    yield (
        "A coefficient stalls when its updates round to zero. With the settings as given, "
        f"{stalled:.0%} of the coefficients stall. That means that they do not change during "
        f"1/{PIECES} of the run, in its second half."
    )
    onsets = []
    for line in findings.lines:
        pairs = zip(range(len(line.widths)), line.points, strict=False)
        if stalling := [index for index, point in pairs if point.stalled >= STALLED]:
            index = max(stalling, key=line.widths.__getitem__)
            onsets.append([f"`{line.label(index)}`", f"{100 * line.points[index].stalled:.0f}"])
    if onsets:
        caption = (
            "For each word, the longest format at which half of the coefficients or more stall."
        )
        yield Table(["Point", "Stalled (%)"], onsets, caption)


def _bias(findings: Findings) -> Iterator[Block]:
    given = findings.base.summary()
    onsets: dict[str, Summary] = {}
    for line in findings.lines:
        found = [n for n, point in enumerate(line.points) if point.settings and _is_biased(point)]
        if found and line.word:
            found = [max(found, key=line.widths.__getitem__)]
        onsets |= {line.points[n].label: line.points[n] for n in found}
    yield (
        "Biased rounding shifts the output or every coefficient. `floor` is biased, and so is "
        f"`half-up` on ties. {_bias_as_given(given)} "
        + (
            "The other points in the table have a significant bias."
            if onsets
            else "No other plotted point has a significant bias."
        )
    )
    rows = [
        [
            f"`{point.label}`",
            _number(point.output_bias_lsb, 2),
            _number(100 * point.bias_share, 1),
            _number(100 * point.coeff_bias, 3),
            _number(point.loss_db, 2),
        ]
        for point in (given, *onsets.values())
    ]
    header = ["Point", "Output's mean error (LSB)", "Its share of the added power (%)"]
    yield _cut([*header, "Response's mean error (% of its rms)", "Loss (dB)"], rows)


def _bias_as_given(given: Summary) -> str:
    if not math.isfinite(given.output_bias_lsb):
        return "With the settings as given it cannot be measured."
    offset = f"{given.output_bias_lsb:z.2f} LSB"
    text = f"With the settings as given the output is off by {offset} on average"
    if abs(given.output_bias_lsb) >= _BIASED_LSB:
        counts = "a significant bias" if _shifts_output(given) else "too little to matter"
        text += f", which is {given.bias_share:.1%} of the power that fixed point adds: {counts}"
    response = f" The response is biased by {given.coeff_bias:.2%} of its rms."
    return f"{text}.{response * _shifts_response(given)}"


def _is_biased(point: Summary) -> bool:
    """An offset counts if it is a fair share of the error, which mere noise never makes it."""
    return point.status == "ok" and (_shifts_output(point) or _shifts_response(point))


def _shifts_output(point: Summary) -> bool:
    return abs(point.output_bias_lsb) >= _BIASED_LSB and point.bias_share >= _BIASED_SHARE


def _shifts_response(point: Summary) -> bool:
    error_power = 10 ** (-max(min(point.quality_db, 300), 0) / 10)
    share = point.coeff_bias * point.coeff_bias / error_power
    return share >= _BIASED_SHARE and point.loss_db >= NEGLIGIBLE_DB


def _stability(findings: Findings) -> Iterator[Block]:
    rule = (
        f"A run has diverged if its output stays {LOUD_DB:g} dB above the input for an eighth of "
        "the run, after the first quarter. `fxadapt soak` looks for slower divergence."
    )
    if not findings.core.adaptive:
        yield "This core does not adapt, so it cannot turn unstable."
        return
    if not findings.tally.unstable:
        yield f"No point diverged or needed a rescue. {rule}"
        return
    yield rule
    edges = []
    for line in findings.lines:
        bad = [index for index, point in enumerate(line.points) if point.status == "diverged"]
        if bad and line.word:
            edges.append(
                f"`{line.name}` turns unstable at {max(line.widths[n] for n in bad)} bits."
            )
        elif bad:
            values = ", ".join(as_text(line.values[index]) for index in bad[:8])
            edges.append(f"`{line.name}` is unstable at {values}{' and more' * (len(bad) > 8)}.")
    yield Bullets(edges)
    rows = [
        [
            f"`{point.label}`",
            _status(point),
            "" if point.diverged_at is None else f"{point.diverged_at:,}",
            f"{point.rescues:,}",
            _number(point.loss_db, 2),
        ]
        for point in findings.tally.unstable
    ]
    yield _cut(["Point", "Result", "From sample", "Rescues", "Loss (dB)"], rows, 2 * _SHORT_TABLE)


def _points(findings: Findings) -> Iterator[Block]:
    rows = []
    for point in findings.tally.first:
        loss = _number(point.loss_db, 2)
        rows.append(
            [
                f"`{point.label}`",
                _number(point.quality_db, 2),
                _number(point.float_db, 2),
                loss if point.meets(findings.limit) else Marked(loss, good=False),
                _status(point),
            ]
        )
    total = findings.tally.statuses.total()
    caption = f"The first {len(rows)} of {total:,}. " if total > len(rows) else ""
    header = ["Point", "Fixed point (dB)", "Float (dB)", "Worst loss (dB)", "Result"]
    yield Table(header, rows, caption + _POINTS)


def _method(findings: Findings, trials: Sequence[Trial]) -> Iterator[Block]:
    runs = findings.base.runs
    yield (
        "Each point is one combination of settings. For each, the study ran the bit-accurate "
        "model, which gives the hardware's bits, and the float64 reference. Both started from "
        "reset. Qualities and curves are means over the given signals. A loss is the worst on "
        "any of them."
    )
    if any(run.fixed.follower for run in runs):
        yield (
            "The automatic regularisation has thresholds, so a difference of one LSB can make "
            "the model and float behave differently for seconds. To measure a loss, float is "
            "therefore made to use the model's regularisation. The result files give what float "
            "gains with its own as `regulariser_db`. With the settings as given, that is at most "
            f"{findings.base.regulariser_db:z.2f} dB either way."
        )
    if any(run.reference.port_limited for run in runs):
        yield (
            "Float is so accurate here that the rounding at the output port limits the quality. "
            "No internal word can remove that rounding, so it is applied to float's output too."
        )
    rows = [
        [trial.name, f"{run.fixed.samples:,}", f"{run.fixed.rate:g}", _number(run.word_loss_db, 2)]
        for trial, run in zip(trials, runs, strict=True)
    ]
    yield _cut(["Signal", "Samples", "Rate (Hz)", "Loss as given (dB)"], rows)
    lines = as_toml(findings.core.config).splitlines()
    yield Code("\n".join(line for line in lines if line and not line.startswith("#")))


def _cut(header: list[str], rows: Sequence[Sequence[object]], most: int = _SHORT_TABLE) -> Table:
    return Table(header, rows[:most], "results.csv has the rest." if len(rows) > most else "")


def _status(point: Summary) -> str | Marked:
    if point.status == "ok":
        return "stable"
    if point.refusal:
        return f"refused: {point.refusal}"
    return Marked("diverged, as float does" if point.float_diverged else point.status, good=False)


def _number(value: float, digits: int) -> str:
    return f"{value:z.{digits}f}" if math.isfinite(value) else ""
