"""The arguments that name a user's signal files."""

from __future__ import annotations

from argparse import ArgumentParser, ArgumentTypeError, Namespace
from dataclasses import fields
from pathlib import Path
from typing import TYPE_CHECKING, Any

from fxadapt import InputError
from fxadapt_cli.console import note
from fxadapt_cli.options import given_settings

if TYPE_CHECKING:
    from fxadapt.frame.core import Core
    from fxadapt.io.recording import Recording

# How much of the files a core sees before the run: 33 s at 16 kHz.
_START = 1 << 19
_OPTIONS = ("rate", "channels", "full_scale", "raw", "raw_channels")


def add_inputs(parser: ArgumentParser) -> None:
    parser.add_argument(
        "inputs",
        nargs="*",
        type=Path,
        metavar="INPUT",
        help="audio, .npy, CSV or raw PCM files with a channel for each of the core's signals, "
        "such as far end and microphone (default: the built-in scene)",
    )
    group = parser.add_argument_group("reading INPUT")
    group.add_argument("--rate", type=float, metavar="HZ", help="for files that state no rate")
    group.add_argument(
        "--channels",
        type=_channels,
        metavar="N,N",
        help="the channels to use, counted from 1 through all the files",
    )
    group.add_argument(
        "--full-scale",
        type=float,
        metavar="VALUE",
        help="the number that stands for 1 in text, .npy and float files, such as 32768",
    )
    group.add_argument(
        "--raw", metavar="FORMAT", help="of raw PCM: s16le (default), s24le, f32le, mulaw, ..."
    )
    group.add_argument(
        "--raw-channels", type=int, metavar="N", help="interleaved in raw PCM (default: 1)"
    )


def chosen_recording(
    args: Namespace, core: Core[Any], samples: int | None = None
) -> tuple[Core[Any], Recording | None]:
    """The user's files, if any, checked as far as `samples`, and the core tailored to them.

    Notes are shown, and kept in `Recording.notes`.
    """
    from fxadapt.io.recording import Recording
    from fxadapt.signals.scenes import Scene

    options = {name: getattr(args, name) for name in _OPTIONS if getattr(args, name) is not None}
    if not args.inputs:
        if options:
            flag = next(iter(options)).replace("_", "-")
            raise InputError(f"--{flag} describes INPUT files, and none is given")
        return core, None
    options["default_rate"] = lambda: core.scene(256).rate
    recording = Recording(args.inputs, core.signals, **options)
    start = _START * 2 // max(2, len(core.signals))
    recording.notes += recording.check(samples and max(samples, start))
    core, found = core.tailor(Scene(recording.read(start), recording.rate), given_settings(args))
    recording.notes += found
    for text in recording.notes:
        note(args, text)
    return core, recording


def files_read(args: Namespace, core: Core[Any]) -> list[Path]:
    """Every file that the command reads: signals, settings, and coefficients that settings name."""
    given = given_settings(args)
    named = [given.get(each.name) for each in fields(core.config) if each.metadata.get("file")]
    paths = [*getattr(args, "inputs", ()), args.config, *named]
    return [Path(path) for path in paths if isinstance(path, str | Path)]


def _channels(text: str) -> list[int]:
    try:
        return [int(item) for item in text.split(",")]
    except ValueError:
        raise ArgumentTypeError(f"{text!r} is not a list of channels, such as 1,3") from None
