"""Run an adaptive core for a long time, through ordinary and hard signals, and exit with 1 if it
diverges. INPUT files are looped as the ordinary signal."""

from __future__ import annotations

import math
from argparse import ArgumentParser, Namespace
from collections.abc import Iterator
from dataclasses import asdict
from typing import TYPE_CHECKING

from fxadapt_cli.console import progress, report
from fxadapt_cli.engines import chosen_engine, counted
from fxadapt_cli.inputs import add_inputs, chosen_recording
from fxadapt_cli.options import add_core, chosen_core, count

if TYPE_CHECKING:
    from fxadapt.study.soak.checks import Divergence, SoakReport

_DEFAULT_SAMPLES = {"model": 10**7, "rtl": 10**5, "c": 10**7}


def add_arguments(parser: ArgumentParser) -> None:
    add_core(parser)
    add_inputs(parser)
    parser.add_argument(
        "--samples", type=count, metavar="N", help="how long to run (default: 1e7; for rtl 1e5)"
    )
    parser.add_argument(
        "--engine",
        choices=tuple(_DEFAULT_SAMPLES),
        default="model",
        help="the bit-accurate model (default), or the Verilog or the C checked against it",
    )
    parser.add_argument(
        "--signals",
        choices=("all", "ordinary", "noise"),
        default="all",
        help="alternate ordinary and hard signals (default), play only the ordinary signal, or "
        "play coloured noise",
    )
    parser.add_argument(
        "--seed", type=int, default=0, help="seed of the built-in signals (default: 0)"
    )


def run(args: Namespace) -> int:
    from fxadapt.study.soak.run import require_adaptive, soak

    samples = args.samples or _DEFAULT_SAMPLES[args.engine]
    core = chosen_core(args)
    require_adaptive(core)
    core, recording = chosen_recording(args, core, samples)
    engine = chosen_engine(args, core)
    with progress(args, f"soak {args.core}", samples) as advance:
        found = soak(
            core,
            samples,
            signals=args.signals,
            seed=args.seed,
            recording=recording,
            engine=engine,
            progress=advance,
        )
    about = {name: getattr(args, name) for name in ("core", "engine", "signals", "seed")}
    facts = about | asdict(found) | {"notes": recording.notes if recording else []}
    report(args, facts, _lines(found, args.core, core.quality_name))
    return 1 if found.divergences or found.mismatches else 0


def _lines(found: SoakReport, core: str, quality_name: str) -> Iterator[str]:
    verdict = {0: "no divergence", 1: "1 divergence"}.get(
        found.divergences, f"{found.divergences:,} divergences"
    )
    duration = f"{found.samples / found.rate_hz:,.1f} s at {found.rate_hz:.9g} Hz"
    yield f"{core}: {verdict} in {found.samples:,} samples ({duration})"
    yield from (f"  {_described(event, quality_name)}" for event in found.events)
    if found.divergences > len(found.events):
        yield f"  and {found.divergences - len(found.events):,} more"
    quality = found.quality_db
    loudest = f"{found.loudest_db:+.1f} dB against the microphone"
    rows = {
        "hard passages": f"{found.hard_passages:,}",
        quality_name: f"{quality.least:.1f} to {quality.most:.1f} dB, last {quality.last:.1f} dB",
        "loudest second": "none was steady" if math.isnan(found.loudest_db) else loudest,
        "rescues": f"{found.rescues:,}",
        "saturations": counted(found.saturations),
        "samples flagged": counted(found.flags),
    }
    if not math.isnan((off := found.misalignment_db).last):
        rows["misalignment"] = f"{off.least:.1f} to {off.most:.1f} dB, last {off.last:.1f} dB"
    for name, span in found.health.items():
        rows[name] = f"{span.least:.4g} to {span.most:.4g}, last {span.last:.4g}"
    if found.mismatches is not None:
        first = f", the first at sample {found.first_mismatch:,}" if found.mismatches else ""
        rows["mismatches"] = f"{found.mismatches:,} between the engine and the model{first}"
    width = max(map(len, rows)) + 2
    yield from (f"{name:<{width}}{text}" for name, text in rows.items())
    if found.unrecovered:
        yield (
            f"The run ended before the quality had recovered from {found.unrecovered}. A longer "
            "run will show whether it does."
        )


def _described(event: Divergence, quality_name: str) -> str:
    if event.kind == "loud":
        what = f"in {event.passage}, the output was {event.db:.1f} dB above the microphone for 1 s"
    elif event.kind == "drift":
        what = f"in {event.passage}, the response drifted {event.db:.1f} dB further from the path"
    else:
        what = f"after {event.passage}, {quality_name} stayed {event.db:.1f} dB too low"
    return f"sample {event.sample:,}: {what}"
