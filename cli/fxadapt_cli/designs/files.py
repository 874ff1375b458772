"""What the designs of filters and banks write."""

from __future__ import annotations

from argparse import ArgumentParser, Namespace
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from fxadapt.frame.settings import as_toml
from fxadapt.io.output import write_files
from fxadapt_cli.console import report

if TYPE_CHECKING:
    from fxadapt.arrays import Floats
    from fxadapt.frame.config import Config
    from fxadapt.report.plot import Plot


def add_output(parser: ArgumentParser) -> None:
    parser.add_argument(
        "-o",
        "--output",
        type=Path,
        metavar="DIR",
        help="write the coefficients, a plot and a settings file here",
    )


def deliver(
    args: Namespace,
    config: Config,
    facts: Mapping[str, Any],
    lines: Sequence[str],
    *,
    coefficients: Mapping[str, Floats | Sequence[float]],
    plots: Sequence[Plot],
    warnings: Sequence[str],
) -> int:
    """Write all of the files or none, then report."""
    from fxadapt.report.plot import image

    files: dict[str, str | bytes] = {}
    ending = ["Add -o DIR for the coefficients, a plot and a settings file."]
    if args.output:
        for name, values in coefficients.items():
            files[f"{name}.csv"] = "".join(f"{float(value)!r}\n" for value in values)
        files |= {"response.png": image(".png", *plots), f"{config.core}.toml": as_toml(config)}
        write_files(args.output, files)
        ending = ["Wrote:", *(f"  {args.output / name}" for name in files)]
    more = {"coefficients": coefficients, "warnings": warnings}
    written = [args.output / name for name in files]
    warned = [f"Warning: {text}" for text in warnings]
    report(args, {**facts, **more, "files": written}, [*lines, *warned, *ending])
    return 0
