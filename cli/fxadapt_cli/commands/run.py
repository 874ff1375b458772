"""Filter signal files of any length. A canceller takes the far end, then the microphone, and
writes the error signal."""

from __future__ import annotations

import math
from argparse import ArgumentParser, Namespace
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import asdict
from itertools import zip_longest
from pathlib import Path
from typing import TYPE_CHECKING, Any

from fxadapt import Format, InputError
from fxadapt.fixed.iq import columns, iq_fields
from fxadapt_cli.console import note, progress, report
from fxadapt_cli.engines import chosen_engine, counted
from fxadapt_cli.inputs import add_inputs, by_channel, chosen_channels, files_read
from fxadapt_cli.options import add_core, chosen_core

if TYPE_CHECKING:
    from fxadapt.arrays import Samples
    from fxadapt.frame.core import Core
    from fxadapt.frame.engine import Engine
    from fxadapt.frame.stream import Channel
    from fxadapt.io.channels import Pick


def add_arguments(parser: ArgumentParser) -> None:
    add_core(parser)
    add_inputs(parser)
    parser.add_argument(
        "-o",
        "--output",
        type=Path,
        required=True,
        metavar="OUT",
        help="a .wav, .npy, .csv or .sigmf file; a memory's .hex, .mem or .coe; for I/Q also "
        ".cs16, .cf32, .cs8 or .cu8",
    )
    parser.add_argument(
        "--engine",
        choices=("model", "float", "rtl", "c"),
        default="model",
        help="the bit-accurate model (default), the float reference, the Verilog, or the C",
    )
    parser.add_argument(
        "--response",
        type=Path,
        metavar="FILE",
        help="also write the impulse response that the filter learnt",
    )
    parser.add_argument(
        "--plot", type=Path, metavar="FILE", help="also draw what happened: .png, .svg or .pdf"
    )


def run(args: Namespace) -> int:
    from fxadapt.frame.stream import Channel
    from fxadapt.io.output import atomic_paths, naming, refuse_overwrite
    from fxadapt.io.writer import files_for, losses
    from fxadapt.report.plot import check_kind, image
    from fxadapt.report.run import new_monitor, run_plots

    core = chosen_core(args)
    outputs = [file for path in (args.output, args.response) if path for file in files_for(path)]
    refuse_overwrite([*outputs, args.plot], files_read(args, core))
    if args.plot:
        check_kind(args.plot.suffix)
        outputs.append(args.plot)
    if args.response and core.response(core.model()) is None:
        raise InputError(f"{args.core} learns no impulse response; leave --response out")
    cores, recording = chosen_channels(args, core)
    core = cores[0]
    if recording is None:
        scene = core.scene()
        blocks: Iterable[Samples] = [scene.inputs]
        length, rate, notes = len(scene.inputs), scene.rate, []
        numbers: list[Pick] = [1]
    else:
        blocks, length, rate = recording.blocks(), recording.length, recording.rate
        notes, numbers = recording.notes, recording.channels[: len(cores)]
    for text in losses(args.output, _stored(args, core, numbers), core.result_rate(rate)):
        notes.append(text)
        note(args, text)

    with atomic_paths(*outputs) as temporary:
        drafts = dict(zip(outputs, temporary, strict=True))
        if args.response:
            # What the file cannot hold is refused now, and not after the run.
            _write_response(args, core, core.response(core.model()), rate, drafts)
        engines = [chosen_engine(args, each) for each in cores]
        monitors = [new_monitor(each, length, rate) for each in cores if args.plot]
        with progress(args, args.core, len(cores) * (length + core.padding(length))) as advance:
            channels = {
                number: Channel(each, engine, rate, length, advance, monitor)
                for number, each, engine, monitor in zip_longest(numbers, cores, engines, monitors)
            }
            facts = _filter(args, channels, blocks, length, rate, drafts)
        if args.plot:
            plots = run_plots(monitors, channels[numbers[0]].response, channels[numbers[0]].log)
            with naming(args.plot):
                drafts[args.plot].write_bytes(image(args.plot.suffix, *plots))
    facts |= _counts(engines) | {"notes": notes} | _findings(channels)
    logs = [each.log for each in channels.values() if each.log]
    rescues = [asdict(rescue) for log in logs for rescue in log.rescues]
    facts["rescues"] = rescues if args.engine == "model" else None
    summaries = [log.summary(rate).replace("`", "") for log in logs if log.rescues]
    report(args, facts, _lines(facts, summaries, levels=core.constellation is None))
    return 0 if facts["finite"] else 1


def _filter(
    args: Namespace,
    channels: dict[Pick, Channel],
    blocks: Iterable[Samples],
    length: int,
    rate: float,
    drafts: dict[Path, Path],
) -> dict[str, Any]:
    import numpy as np

    from fxadapt.frame.stream import mean_db, side_by_side
    from fxadapt.io.writer import signal_writer

    first = next(iter(channels.values()))
    core = first.core
    stored = _stored(args, core, list(channels))
    rows, finite = core.result_length(length), True
    with signal_writer(args.output, stored, rows, core.result_rate(rate), drafts) as write:
        for results in side_by_side(list(channels.values()), blocks):
            write(results)
            finite &= bool(np.isfinite(results).all())
    if args.response:
        _write_response(args, core, first.response, rate, drafts)
    levels = [each.levels for each in channels.values()]
    before, after = mean_db(levels) if core.adaptive else (math.nan, math.nan)
    return {
        "core": args.core,
        "engine": args.engine,
        "output": args.output,
        "response": args.response,
        "plot": args.plot,
        "samples": rows,
        "channels": list(columns(_fields(core, list(channels)))),
        "rate_hz": core.result_rate(rate),
        "centres_hz": None if core.centres is None else (core.centres * rate).tolist(),
        "finite": finite,
        "level_before_db": before,
        "level_after_db": after,
        "reduction_db": before - after,
    }


def _fields(core: Core[Any], numbers: list[Pick]) -> dict[str, Format]:
    """Those of the output. Each of several channels has its number in their names."""
    fields: dict[str, Format] = {}
    for number in numbers:
        for name, signal in columns(core.results).items():
            own = f"{name}{number}" if len(numbers) > 1 else name
            fields |= iq_fields(own, signal.format, signal.iq)
    return fields


def _stored(args: Namespace, core: Core[Any], numbers: list[Pick]) -> Mapping[str, Format | None]:
    fields = _fields(core, numbers)
    return dict.fromkeys(fields) if args.engine == "float" else fields


def _write_response(
    args: Namespace, core: Core[Any], taps: Samples | None, rate: float, drafts: dict[Path, Path]
) -> None:
    from fxadapt.io.writer import write_signal

    if taps is not None:
        coeff = core.config.tables.get("coeff") or core.config.tables.get("coeff_i")
        write_signal(args.response, taps, rate, drafts, coeff.format if coeff else None)


def _counts(engines: list[Engine[Any]]) -> dict[str, Any]:
    """Only the model sees each word; the Verilog shows its flags."""
    from fxadapt.frame.engine import FixedEngine
    from fxadapt.frame.model import Model

    def total(counts: list[dict[str, int]]) -> dict[str, int] | None:
        return {
            name: sum(each.get(name, 0) for each in counts) for one in counts for name in one
        } or None

    flags = [
        {name: count for name, count in each.flagged.items() if name not in each.config.marks}
        for each in engines
        if isinstance(each, FixedEngine)
    ]
    return {
        "flags": total(flags),
        "saturations": total([each.saturations for each in engines if isinstance(each, Model)]),
    }


def _findings(channels: dict[Pick, Channel]) -> dict[str, Any]:
    remarks = {number: each.core.remarks(each.engine) for number, each in channels.items()}
    effects = []
    for number, each in channels.items():
        if each.meter:
            figures, sentences = each.meter.findings(each.engine)
            effects.append({"channel": number} | figures)
            remarks[number] += sentences
    return {"remarks": by_channel(remarks), "effects": effects}


def _lines(facts: dict[str, Any], rescues: list[str], *, levels: bool) -> Iterator[str]:
    """An equaliser does not aim at a lower level, and its remarks give the EVM instead."""
    names = facts["channels"]
    what = ", ".join(names) if len(names) <= 4 else f"{len(names)} channels"
    rate = f"{facts['rate_hz']:.9g} Hz"
    yield f"Wrote {facts['output']}: {facts['samples']:,} output samples ({what}) at {rate}."
    if facts["centres_hz"]:
        told = [f"{n} at {hz:.9g} Hz" for n, hz in zip(names, facts["centres_hz"], strict=True)]
        yield f"Centres: {', '.join(told if len(told) <= 8 else [*told[:3], '...', told[-1]])}."
    if facts["response"]:
        yield f"Wrote {facts['response']}: the impulse response at the end of the run."
    if facts["plot"]:
        yield f"Drew {facts['plot']}."
    if not facts["finite"]:
        yield "The float reference diverged: its output holds NaN or infinity."
    if levels and math.isfinite(change := facts["reduction_db"]):
        yield (
            f"Level: {facts['level_before_db']:.1f} dBFS before and {facts['level_after_db']:.1f} "
            f"dBFS after, {abs(change):.1f} dB {'lower' if change >= 0 else 'higher'}."
        )
    if facts["saturations"] is not None:
        yield f"Saturations: {counted(facts['saturations'])}."
    if facts["flags"] is not None and (
        facts["saturations"] is None or any(facts["flags"].values())
    ):
        yield f"Samples flagged: {counted(facts['flags'])}."
    yield from rescues
    yield from facts["remarks"]
