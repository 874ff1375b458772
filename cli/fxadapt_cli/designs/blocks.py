"""Choose the block lengths of `block-fap` that give the most taps for a budget of operations and
a delay. Both are counted as on a processor; the clocks of the Verilog are shown beside them."""

from __future__ import annotations

import math
from argparse import ArgumentParser, Namespace
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from fxadapt import InputError
from fxadapt_cli.console import report
from fxadapt_cli.options import count


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument(
        "--operations",
        type=count,
        required=True,
        metavar="N",
        help="the budget for each sample, in multiply-adds and additions",
    )
    parser.add_argument(
        "--delay", type=float, metavar="SAMPLES", help="the most delay allowed (default: any)"
    )
    parser.add_argument("--order", type=int, default=8, help="projection order (default: 8)")
    parser.add_argument(
        "-o", "--output", type=Path, metavar="FILE", help="write the settings, for --config"
    )


def run(args: Namespace) -> int:
    from fxadapt.cores.block_fap.config import BlockFapConfig, least_leaf
    from fxadapt.cores.block_fap.cost import choose_blocks, fap_taps
    from fxadapt.frame.settings import as_toml
    from fxadapt.io.output import refuse_overwrite, write_text
    from fxadapt_rtl.component import component

    # For its refusal of an order out of range.
    BlockFapConfig(order=args.order)
    if args.delay is not None and not args.delay >= 0:
        raise InputError(f"--delay takes a number of samples from 0 up, not {args.delay:g}")
    refuse_overwrite([args.output], [])
    best = choose_blocks(
        args.operations, args.order, math.inf if args.delay is None else args.delay
    )
    sizes: dict[str, Any] = {
        "taps": best.taps,
        "order": best.order,
        "filter_block": best.filter_block,
        "update_block": best.update_block,
        "leaf": least_leaf(best.filter_block, best.update_block),
    }
    config = BlockFapConfig(**sizes)
    facts = sizes | {
        "operations": best.total,
        "delay_samples": best.delay,
        "fap_taps": fap_taps(args.operations, args.order),
        "cycles_per_sample": component(config).cycles_per_sample,
        "output": args.output,
    }
    if args.output:
        write_text(args.output, as_toml(config))
    report(args, facts, _lines(facts))
    return 0


def _lines(facts: dict[str, Any]) -> Iterator[str]:
    taps, plain = facts["taps"], facts["fap_taps"]
    yield (
        f"{taps} taps with filter_block = {facts['filter_block']} and update_block = "
        f"{facts['update_block']}: {facts['operations']:.0f} operations a sample, and a delay of "
        f"{facts['delay_samples']:.1f} samples."
    )
    if plain >= taps:
        yield f"The core fap is the better choice: {plain} taps on this budget, and no delay."
    else:
        yield f"That is {taps / plain - 1:.0%} more than the {plain} taps of fap on this budget."
    yield f"The Verilog of block-fap takes {facts['cycles_per_sample']:.0f} clocks a sample."
    if facts["output"]:
        yield f"Wrote {facts['output']}."
