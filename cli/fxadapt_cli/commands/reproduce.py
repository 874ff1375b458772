"""Rerun the papers' experiments in float and in fixed point, and write one page that sets the
results beside the published figures."""

import json
from argparse import ArgumentParser, Namespace
from fractions import Fraction
from pathlib import Path

from fxadapt import Format, InputError
from fxadapt.arrays import Floats
from fxadapt.errors import unknown
from fxadapt.io.output import refuse_overwrite, write_files
from fxadapt.io.recording import Recording
from fxadapt.reproduce.page import as_data, as_page, in_words, misses, names, rerun, tally
from fxadapt.reproduce.paper import SPEECH_RATE
from fxadapt_cli.console import note, plain_data, progress, report
from fxadapt_cli.options import add_folder

_LEAST_SECONDS, _MOST_SECONDS = 2, 60
_FILES = ("report.html", "results.json")


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument(
        "names", nargs="*", metavar="NAME", help=f"any of {', '.join(names())} (default: all)"
    )
    add_folder(parser)
    parser.add_argument(
        "--speech",
        type=Path,
        metavar="FILE",
        help="your own speech, in place of a synthetic talker",
    )
    parser.add_argument("--rate", type=float, metavar="HZ", help="if FILE states no rate")
    parser.add_argument("--channel", type=int, metavar="N", help="channel of FILE, counted from 1")


def run(args: Namespace) -> int:
    chosen = list(dict.fromkeys(args.names or names()))
    for name in chosen:
        if name not in names():
            raise unknown("experiment", name, names())
    speech = _speech(args) if args.speech else None
    # An unusable folder should be found now, not after minutes of work.
    write_files(args.output, {})
    refuse_overwrite([args.output / name for name in _FILES], [args.speech])

    papers = {}
    with progress(args, "reproduce", len(chosen), "papers") as advance:
        for name in chosen:
            note(args, f"Rerunning the experiments for {name}.")
            papers[name] = rerun(name, speech)
            advance(1)
    data = plain_data(as_data(papers))
    contents = as_page(papers), json.dumps(data, indent=2) + "\n"
    write_files(args.output, dict(zip(_FILES, contents, strict=True)))

    lines = []
    for name, paper in papers.items():
        lines.append(f"{name}: {in_words(tally(paper))}.")
        lines += [f"  Differs: {miss}" for miss in misses(paper)]
    page = args.output / _FILES[0]
    report(args, {"report": page, **data}, [*lines, f"Wrote {page}."])
    return 0


def _speech(args: Namespace) -> Floats:
    from scipy.signal import resample_poly

    channels = None if args.channel is None else [args.channel]
    recording = Recording(
        [args.speech], {"speech": Format(1, 31)}, rate=args.rate, channels=channels
    )
    for text in recording.notes:
        note(args, text)
    samples = recording.read(int(_MOST_SECONDS * recording.rate))[:, 0]
    if recording.rate < SPEECH_RATE / 2:
        raise InputError(f"{args.speech} has a rate of {recording.rate:g} Hz, too low for speech")
    if len(samples) < _LEAST_SECONDS * recording.rate or not samples.any():
        raise InputError(f"{args.speech} must hold at least {_LEAST_SECONDS} s of speech")
    ratio = Fraction(SPEECH_RATE / recording.rate).limit_denominator(1000)
    resampled: Floats = resample_poly(samples, max(ratio.numerator, 1), ratio.denominator)
    return resampled
