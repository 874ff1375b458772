"""Compare fixed point with float over a sweep of settings, and write report.html, its figures,
results.csv and results.json. Without --sweep, each word is narrowed in turn. Running it again in
the same folder resumes it."""

from __future__ import annotations

from argparse import ArgumentParser, Namespace
from dataclasses import asdict
from typing import TYPE_CHECKING, Any

from fxadapt import InputError
from fxadapt_cli.console import progress, report
from fxadapt_cli.inputs import add_inputs, chosen_recording, files_read
from fxadapt_cli.options import add_core, add_folder, chosen_core, count, split_assignment

if TYPE_CHECKING:
    from fxadapt.frame.core import Core
    from fxadapt.signals.scenes import Scene


def add_arguments(parser: ArgumentParser) -> None:
    add_runs(parser, "the loss of quality against float that you accept")
    add_folder(parser)
    add_figures(parser)
    parser.add_argument(
        "--sweep",
        action="append",
        default=[],
        metavar="KEY=A,B,C",
        help="the values to try, for any setting or for formats.WORD.width, .frac or .integer; "
        "8..20:2 is a range (repeatable: every combination is run)",
    )


def add_figures(parser: ArgumentParser) -> None:
    parser.add_argument(
        "--figures",
        choices=("svg", "pdf", "png"),
        default="svg",
        help="the kind of the files in DIR/figures (default: svg)",
    )


def add_runs(parser: ArgumentParser, max_loss: str) -> None:
    """What `study` and `optimize` share."""
    add_core(parser)
    add_inputs(parser)
    parser.add_argument(
        "--max-loss", type=float, default=0.5, metavar="DB", help=f"{max_loss} (default: 0.5)"
    )
    parser.add_argument(
        "--samples", type=count, metavar="N", help="the length of each run (default: all of it)"
    )
    parser.add_argument(
        "--seeds",
        type=count,
        metavar="N",
        help="runs for each combination of settings, on different built-in signals (default: 3) "
        "or from different starts in INPUT (default: 1)",
    )
    where = parser.add_mutually_exclusive_group()
    where.add_argument(
        "--jobs", type=count, metavar="N", help="local processes (default: one for each core)"
    )
    where.add_argument("--scheduler", metavar="ADDRESS", help="run on this Dask cluster instead")


def run_options(args: Namespace) -> dict[str, Any]:
    names = ("max_loss", "samples", "seeds", "jobs", "scheduler")
    return {name: getattr(args, name) for name in names}


def chosen_scenes(args: Namespace, core: Core[Any]) -> tuple[Core[Any], dict[str, Scene] | None]:
    """The user's files under their names, without folders: a report is for passing on."""
    from fxadapt.signals.scenes import Scene

    core, recording = chosen_recording(args, core, args.samples)
    if recording is None:
        return core, None
    name = " and ".join(path.name for path in args.inputs)
    return core, {name: Scene(recording.read(args.samples), recording.rate)}


def run(args: Namespace) -> int:
    from fxadapt.io.output import refuse_overwrite
    from fxadapt.study.sweep.run import FILES, RESUME, study

    core, sweep = chosen_core(args), {}
    for key, values in (split_assignment(text, "--sweep") for text in args.sweep):
        if key in sweep:
            raise InputError(f"{key} is swept twice; give all its values in one list")
        sweep[key] = values
    refuse_overwrite([args.output / name for name in (*FILES, RESUME)], files_read(args, core))
    core, scenes = chosen_scenes(args, core)
    with progress(args, f"study {args.core}", None, "runs") as advance:
        found = study(
            core,
            args.output,
            sweep,
            scenes=scenes,
            progress=advance,
            figures=args.figures,
            **run_options(args),
        )
    lines = [sentence.replace("`", "") for sentence in found.answer]
    lines += [f"Wrote {found.files[0]}, with {FILES[1]}, {FILES[2]} and its figures beside it."]
    report(args, {"core": args.core, **asdict(found)}, lines)
    return 0
