"""Synthesise, place and route a core, and report its cells, its speed and its critical path.
With --board, build a bitstream with the core between I2S pins; exits with 1 if it misses timing."""

import shlex
from argparse import ArgumentParser, Namespace
from dataclasses import asdict
from functools import partial
from pathlib import Path
from typing import Any

from fxadapt import InputError
from fxadapt.frame.config import Config
from fxadapt.io.output import refuse_overwrite
from fxadapt_cli.console import note, pace_text, report
from fxadapt_cli.folders import write_folder
from fxadapt_cli.options import add_core, chosen_config
from fxadapt_rtl.boards.bitstream import build
from fxadapt_rtl.boards.catalogue import BOARDS, find_board
from fxadapt_rtl.boards.design import board_design, cautions, slots
from fxadapt_rtl.synthesis.flow import Synthesis, synthesize
from fxadapt_rtl.synthesis.targets import DEFAULT_TARGET, RESOURCES, TARGETS
from fxadapt_rtl.synthesis.timing import Timing


def add_arguments(parser: ArgumentParser) -> None:
    add_core(parser)
    parser.add_argument(
        "--target",
        metavar="NAME",
        help=f"{', '.join(TARGETS)} (default {DEFAULT_TARGET}, or the board's device)",
    )
    parser.add_argument("--seed", type=int, default=1, metavar="N", help="the placer's seed")
    parser.add_argument(
        "--no-route", action="store_true", help="only count the cells, which is much quicker"
    )
    parser.add_argument("--board", metavar="NAME", help=" or ".join(BOARDS))
    parser.add_argument(
        "-o",
        "--output",
        type=Path,
        metavar="DIR",
        help="folder for the board's bitstream and sources",
    )
    parser.add_argument(
        "--rate",
        type=float,
        metavar="HZ",
        help="the board's sample rate (default: the core's rate setting, or 16000)",
    )


def run(args: Namespace) -> int:
    config = chosen_config(args)
    if args.board is not None:
        return _build_board(args, config)
    for flag, value in (("-o", args.output), ("--rate", args.rate)):
        if value is not None:
            raise InputError(
                f"{flag} is for a bitstream, so it needs --board {' or '.join(BOARDS)}"
            )
    result = synthesize(
        config,
        DEFAULT_TARGET if args.target is None else args.target,
        seed=args.seed,
        route=not args.no_route,
        note=partial(note, args),
    )
    report(args, _facts(args, result), _lines(args, result))
    return 0


def _build_board(args: Namespace, config: Config) -> int:
    board = find_board(args.board)
    target = board.target(args.target)
    if args.output is None:
        raise InputError("--board needs -o DIR, the folder for the bitstream")
    if args.no_route:
        raise InputError("a bitstream must be routed, so --board cannot have --no-route")
    refuse_overwrite([args.output / "nextpnr.log"], [])
    design = board_design(config, board, args.rate)
    built = build(design, target, seed=args.seed, note=partial(note, args))
    paths = write_folder(args, args.output, built.files)
    facts = _facts(args, built.synthesis) | {
        "board": board.name,
        "clock_mhz": design.clock_mhz,
        "sample_rate_hz": design.rate,
        "delay_frames": design.plan.delay,
        "meets_timing": bool(paths),
        "bitstream": paths[0] if paths else None,
        "files": paths,
    }
    lines = [*_lines(args, built.synthesis), ""]
    clock = f"the {design.clock_mhz:g} MHz clock for {design.rate:.1f} Hz"
    if not paths:
        cure = "Lower --rate, choose settings that take fewer clocks, or try another --seed."
        report(args, facts, [*lines, f"No bitstream: the design misses {clock}.", cure])
        return 1
    lines += [f"The design meets {clock}. An output is played {design.plan.delay} frames later."]
    lines += [f"  {slot}" for slot in slots(config)] + cautions(design)
    lines += ["Wrote:", *(f"  {path}" for path in paths)]
    report(args, facts, [*lines, f"To load it: {board.loader} {shlex.quote(str(paths[0]))}"])
    return 0


def _facts(args: Namespace, result: Synthesis) -> dict[str, Any]:
    path = result.timing.critical_path if result.timing else ()
    return {
        "core": args.core,
        "target": result.target,
        "seed": args.seed,
        **{name: getattr(result, name) for name in RESOURCES},
        "capacity": TARGETS[result.target].capacity,
        "cycles_per_sample": result.cycles_per_sample,
        "fmax_mhz": result.fmax_mhz,
        "max_sample_rate_hz": result.max_sample_rate_hz,
        "critical_path": [asdict(step) for step in path],
    }


def _lines(args: Namespace, result: Synthesis) -> list[str]:
    target = TARGETS[result.target]
    lines = [f"{args.core} on {target.name} ({target.device})"]
    for name, label in RESOURCES.items():
        used, limit = getattr(result, name), target.capacity.get(name)
        share = f" of {limit} ({used / limit:.0%})" if limit else ""
        lines.append(f"  {label:<12}{used:>7}{share}")
    clocks = pace_text(result.cycles_per_sample)
    if result.timing is None or result.max_sample_rate_hz is None:
        return [*lines, f"{clocks}. Not placed or routed, so there is no timing."]
    rate = result.max_sample_rate_hz / 1000
    speed = f"Fmax {result.timing.fmax_mhz:.1f} MHz with seed {args.seed}"
    return [*lines, f"{speed}; {clocks}, so up to {rate:.1f} kHz.", "", *_path(result.timing)]


def _path(timing: Timing) -> list[str]:
    lines, arrival = ["Critical path, in ns:", "  routing  logic  total"], 0.0
    for step in timing.critical_path:
        arrival += step.routing_ns + step.logic_ns
        what = step.kind + (f" ({step.cells} cells)" if step.cells > 1 else "")
        times = f"{step.routing_ns:9.2f}{step.logic_ns:7.2f}{arrival:7.2f}"
        lines.append(f"{times}  {what:<24}{step.name}".rstrip())
    return lines
