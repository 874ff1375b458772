"""Filter signal files of any length. A canceller takes the far end, then the microphone, and
writes the error signal."""

from __future__ import annotations

import math
from argparse import ArgumentParser, Namespace
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Any

from fxadapt import InputError
from fxadapt_cli.console import note, progress, report
from fxadapt_cli.engines import chosen_engine, counted
from fxadapt_cli.inputs import add_inputs, chosen_recording, files_read
from fxadapt_cli.options import add_core, chosen_core

if TYPE_CHECKING:
    from fxadapt.arrays import Floats
    from fxadapt.frame.core import Core
    from fxadapt.frame.engine import Engine


def add_arguments(parser: ArgumentParser) -> None:
    add_core(parser)
    add_inputs(parser)
    parser.add_argument(
        "-o", "--output", type=Path, required=True, metavar="OUT", help="a .wav, .npy or .csv file"
    )
    parser.add_argument(
        "--engine",
        choices=("model", "float", "rtl", "c"),
        default="model",
        help="the bit-accurate model (default), the float reference, the Verilog, or the C",
    )
    parser.add_argument(
        "--response", type=Path, metavar="FILE", help="also write the impulse response learnt"
    )


def run(args: Namespace) -> int:
    from fxadapt.io.output import atomic_paths, refuse_overwrite
    from fxadapt.io.writer import kind_of

    core = chosen_core(args)
    outputs = [path for path in (args.output, args.response) if path]
    refuse_overwrite(outputs, files_read(args, core))
    kinds = [kind_of(path) for path in outputs]
    if args.response and core.response(core.model()) is None:
        raise InputError(f"{args.core} learns no impulse response; leave --response out")
    core, recording = chosen_recording(args, core)
    if recording is None:
        scene = core.scene()
        blocks: Iterable[Floats] = [scene.inputs]
        length, rate, notes = len(scene.inputs), scene.rate, []
    else:
        blocks, length, rate = recording.blocks(), recording.length, recording.rate
        notes = recording.notes
    if kinds[0] == ".wav" and core.result_rate(rate) % 1:
        notes.append(f"WAV holds whole rates only; the true one is {core.result_rate(rate):g} Hz.")
        note(args, notes[-1])

    with atomic_paths(*outputs) as drafts:
        engine = chosen_engine(args, core)
        facts = _filter(args, core, engine, blocks, length, rate, drafts)
    facts |= _counts(engine) | {"notes": notes, "remarks": core.remarks(engine)}
    report(args, facts, _lines(facts))
    return 0 if facts["finite"] else 1


def _filter(
    args: Namespace,
    core: Core[Any],
    engine: Engine[Any],
    blocks: Iterable[Floats],
    length: int,
    rate: float,
    drafts: list[Path],
) -> dict[str, Any]:
    import numpy as np

    from fxadapt.frame.stream import Levels, Stream
    from fxadapt.io.writer import signal_writer, write_signal

    columns = {
        name: None if args.engine == "float" else form for name, form in core.results.items()
    }
    rows, levels, finite = core.result_length(length), Levels(core, rate), True
    with (
        signal_writer(args.output, columns, rows, core.result_rate(rate), drafts[0]) as write,
        progress(args, args.core, length + core.padding(length)) as advance,
    ):
        stream = Stream(core, engine, advance)
        for signals, results in stream.whole(blocks, length):
            write(results)
            finite &= bool(np.isfinite(results).all())
            if core.adaptive:
                levels.add(signals, results)
    if args.response and stream.response is not None:
        write_signal(args.response, stream.response, rate, drafts[1])
    before, after = levels.mean_db() if core.adaptive else (math.nan, math.nan)
    return {
        "core": args.core,
        "engine": args.engine,
        "output": args.output,
        "response": args.response,
        "samples": rows,
        "channels": list(columns),
        "rate_hz": core.result_rate(rate),
        "finite": finite,
        "level_before_db": before,
        "level_after_db": after,
        "reduction_db": before - after,
    }


def _counts(engine: Engine[Any]) -> dict[str, Any]:
    """Only the model sees each word; the Verilog shows its flags."""
    from fxadapt.frame.engine import FixedEngine
    from fxadapt.frame.model import Model

    return {
        "flags": engine.flagged if isinstance(engine, FixedEngine) else None,
        "saturations": engine.saturations if isinstance(engine, Model) else None,
    }


def _lines(facts: dict[str, Any]) -> Iterator[str]:
    names = facts["channels"]
    what = ", ".join(names) if len(names) <= 4 else f"{len(names)} channels"
    rate = f"{facts['rate_hz']:.9g} Hz"
    yield f"Wrote {facts['output']}: {facts['samples']:,} samples of {what} at {rate}."
    if facts["response"]:
        yield f"Wrote {facts['response']}: the impulse response at the end of the run."
    if not facts["finite"]:
        yield "The float reference diverged: its output holds NaN or infinity."
    if math.isfinite(change := facts["reduction_db"]):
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
    yield from facts["remarks"]
