"""Show every word of a core over time, fixed point beside float, and name the word that costs
most, how, from when and what cures it. Writes report.html, its figures, and their numbers."""

from __future__ import annotations

from argparse import ArgumentParser, ArgumentTypeError, Namespace
from dataclasses import asdict

from fxadapt_cli.commands.study import add_figures
from fxadapt_cli.console import progress, report
from fxadapt_cli.inputs import add_inputs, chosen_recording, files_read
from fxadapt_cli.options import add_core, add_folder, chosen_core, count


def add_arguments(parser: ArgumentParser) -> None:
    add_core(parser)
    add_inputs(parser)
    add_folder(parser)
    parser.add_argument(
        "--samples", type=count, metavar="N", help="the length of the run (default: all of it)"
    )
    parser.add_argument(
        "--max-loss",
        type=float,
        metavar="DB",
        help="a loss against float up to this counts as no fault (default: 0.8)",
    )
    add_figures(parser)
    group = parser.add_argument_group("value by value, in values.csv and values.vcd")
    group.add_argument(
        "--word",
        action="append",
        default=[],
        metavar="NAME",
        help="a word, a stored vector, or entries such as coeff[0:8] (repeatable; default: all)",
    )
    group.add_argument(
        "--span",
        type=_span,
        metavar="START:STOP",
        help="the samples from START up to STOP, counted from 0 (default with --word: 0:100)",
    )


def run(args: Namespace) -> int:
    from fxadapt.io.output import refuse_overwrite
    from fxadapt.trace.run import FILES, MAX_LOSS, trace
    from fxadapt_cli.wires import wires

    core = chosen_core(args)
    refuse_overwrite([args.output / name for name in FILES], files_read(args, core))
    core, recording = chosen_recording(args, core, args.samples)
    with progress(args, f"trace {args.core}", None) as advance:
        found = trace(
            core,
            args.output,
            recording,
            samples=args.samples,
            words=[word for text in args.word for word in text.split(",")],
            span=args.span,
            max_loss=MAX_LOSS if args.max_loss is None else args.max_loss,
            figures=args.figures,
            name=" and ".join(path.name for path in args.inputs),
            wires=lambda: wires(core),
            progress=advance,
        )
    lines = [text.replace("`", "") for text in (found.diagnosis, *found.remarks)]
    lines += [f"Wrote {found.files[0]}, with its figures and their numbers beside it."]
    notes = recording.notes if recording else []
    report(args, {"core": args.core, **asdict(found), "notes": notes}, lines)
    return 0


def _span(text: str) -> range:
    try:
        start, stop = map(int, text.split(":"))
    except ValueError:
        raise ArgumentTypeError(f"{text!r} is not a span of samples, such as 1000:1100") from None
    return range(start, stop)
