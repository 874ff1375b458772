"""Synthesise, place and route a core, and report its cells, its speed and its critical path."""

from argparse import ArgumentParser, Namespace
from dataclasses import asdict
from functools import partial
from typing import Any

from fxadapt_cli.console import note, report
from fxadapt_cli.options import add_core, chosen_config
from fxadapt_rtl.synthesis.flow import Synthesis, synthesize
from fxadapt_rtl.synthesis.targets import DEFAULT_TARGET, RESOURCES, TARGETS
from fxadapt_rtl.synthesis.timing import Timing


def add_arguments(parser: ArgumentParser) -> None:
    add_core(parser)
    parser.add_argument(
        "--target", metavar="NAME", help=f"{', '.join(TARGETS)} (default {DEFAULT_TARGET})"
    )
    parser.add_argument("--seed", type=int, default=1, metavar="N", help="the placer's seed")
    parser.add_argument(
        "--no-route", action="store_true", help="only count the cells, which is much quicker"
    )


def run(args: Namespace) -> int:
    result = synthesize(
        chosen_config(args),
        DEFAULT_TARGET if args.target is None else args.target,
        seed=args.seed,
        route=not args.no_route,
        note=partial(note, args),
    )
    report(args, _facts(args, result), _lines(args, result))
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
    clocks = f"{result.cycles_per_sample:g} clocks per sample"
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
