"""The arguments that name a user's signal files."""

from __future__ import annotations

import re
from argparse import ArgumentParser, ArgumentTypeError, Namespace
from collections.abc import Iterable, Mapping
from dataclasses import fields
from pathlib import Path
from typing import TYPE_CHECKING, Any

from fxadapt import CORES, Format, InputError, load
from fxadapt.catalogue import default_config, is_file
from fxadapt.fixed.iq import columns, has_iq
from fxadapt.frame.settings import stated_core
from fxadapt_cli.console import note
from fxadapt_cli.options import given_settings

if TYPE_CHECKING:
    from fxadapt.frame.config import Config
    from fxadapt.frame.core import Core
    from fxadapt.io.channels import Pick
    from fxadapt.io.recording import Recording

# How much of the files a core sees before the run: 33 s at 16 kHz.
_START = 1 << 19
# The most of that for all channels together, where each is filtered by itself.
_ALL_STARTS = 1 << 24
_OPTIONS = ("rate", "channels", "iq", "full_scale", "raw", "raw_channels")


def add_inputs(parser: ArgumentParser) -> None:
    parser.add_argument(
        "inputs",
        nargs="*",
        type=Path,
        metavar="INPUT",
        help="the input files, which together have a channel for each of the core's inputs, such "
        "as far end and microphone: audio, SigMF, raw I/Q (.cs16, .cf32, .cu8, ...), .npy, "
        "CSV, FILE.mat:VARIABLE, .coe, .mem, .hex or raw PCM (default: built-in test signals)",
    )
    group = parser.add_argument_group("reading INPUT")
    group.add_argument(
        "--rate", type=float, metavar="HZ", help="sample rate of files that state none"
    )
    group.add_argument(
        "--channels",
        type=_channels,
        metavar="N,N",
        help="the channels to use, counted from 1 through all the files; 1i and 1q are the "
        "halves of an I/Q channel",
    )
    group.add_argument(
        "--iq",
        action="store_true",
        default=None,
        help="pair up real channels as I and Q, such as those of a stereo WAV",
    )
    group.add_argument(
        "--full-scale",
        type=float,
        metavar="VALUE",
        help="the sample value that stands for 1, such as 32768; not for integer audio files",
    )
    group.add_argument(
        "--raw",
        metavar="FORMAT",
        help="sample format of a file without a header: s16le (default), s24le, f32le, mulaw, ...; "
        "for I/Q cu8, cs8, cs16 or cf32",
    )
    group.add_argument(
        "--raw-channels",
        type=int,
        metavar="N",
        help="channels interleaved in such a file (default: 1)",
    )


def chosen_recording(
    args: Namespace, core: Core[Any], samples: int | None = None
) -> tuple[Core[Any], Recording | None]:
    """The user's files, if any, checked as far as `samples`, and the core configured for them.

    Notes are shown, and kept in `Recording.notes`.
    """
    (core,), recording = _auto_configured(args, core, samples, per_channel=False)
    return core, recording


def chosen_channels(args: Namespace, core: Core[Any]) -> tuple[list[Core[Any]], Recording | None]:
    """As `chosen_recording`, but a core that works channel by channel is configured for each."""
    return _auto_configured(args, core, None, per_channel=core.per_channel)


def by_channel(texts: Mapping[Pick, Iterable[str]]) -> list[str]:
    """Each channel's sentences under its number, unless there is only one channel."""
    label = "Channel {}: " if len(texts) > 1 else ""
    return [label.format(channel) + text for channel, own in texts.items() for text in own]


def _auto_configured(
    args: Namespace, core: Core[Any], samples: int | None, *, per_channel: bool
) -> tuple[list[Core[Any]], Recording | None]:
    import numpy as np

    from fxadapt.signals.scenes import Scene

    options = {name: getattr(args, name) for name in _OPTIONS if getattr(args, name) is not None}
    if not args.inputs:
        if options:
            flag = next(iter(options)).replace("_", "-")
            raise InputError(f"--{flag} describes INPUT files, and none is given; leave it out")
        return [core], None
    core, recording = _opened(args, core, per_channel=per_channel, **options)
    count = len(recording.signals) // len(core.signals)
    start = min(_START * 2 // max(2, len(core.signals)), _ALL_STARTS // count)
    recording.notes += recording.check(samples and max(samples, start))
    starts, given = np.hsplit(recording.read(start), count), given_settings(args)
    chosen = (core.auto_configure(Scene(each, recording.rate), given) for each in starts)
    cores, found = zip(*chosen, strict=True)
    recording.notes += by_channel(dict(zip(recording.channels, found, strict=False)))
    for text in recording.notes:
        note(args, text)
    return list(cores), recording


def _opened(args: Namespace, core: Core[Any], **options: Any) -> tuple[Core[Any], Recording]:
    """The files, and the core that takes their channels."""
    from fxadapt.io.channels import RealOnlyError
    from fxadapt.io.recording import Recording

    fitted, notes = core, list[str]()

    def signals_for(iq: list[bool]) -> dict[str, Format]:
        nonlocal fitted, notes
        fitted, notes = core.for_channels(iq, given_settings(args))
        return fitted.signals

    options["leading"] = core.leading_signal
    options["default_rate"] = lambda: fitted.scene(256).rate
    options["ports"] = {
        path: port for path in args.inputs if (port := _port_of_vectors(path, args.core))
    }
    try:
        recording = Recording(args.inputs, core.signals, signals_for=signals_for, **options)
    except RealOnlyError as error:
        able = [name for name in CORES if _takes_iq(load(name))]
        if args.core in able:
            raise InputError(f"{error}, or leave out the setting that makes it real") from None
        raise InputError(f"{error}. I/Q is for {' and '.join(able)}") if able else error from None
    recording.notes += notes
    return fitted, recording


def _takes_iq(core: Core[Any]) -> bool:
    return has_iq(core.for_channels([True] * len(columns(core.signals)), ())[0].signals)


def _port_of_vectors(path: Path, named: str) -> dict[str, Format] | None:
    """The fields of an export's test vectors, by the settings that lie beside them."""
    found = re.fullmatch(r"(.+)_(input|expected)\.hex", path.name)
    modules = (found[1], found[1].removesuffix("_more")) if found else ()
    beside = (path.with_name(f"{module}.toml") for module in modules)
    if not found or (settings := next(filter(Path.is_file, beside), None)) is None:
        return None
    # Only a file that the command itself names is ever run.
    if is_file(core := stated_core(settings)):
        if core != default_config(named).core.lower():
            return None
        core = named
    config: Config = load(core, settings).config
    return config.inputs if found[2] == "input" else config.outputs


def files_read(args: Namespace, core: Core[Any]) -> list[Path]:
    """Every file that the command reads: signals, settings, and coefficients that settings name."""
    from fxadapt.io.matlab import split_variable
    from fxadapt.io.sigmf_file import files_of

    given = given_settings(args)
    named = [given.get(each.name) for each in fields(core.config) if each.metadata.get("file")]
    paths = [*getattr(args, "inputs", ()), args.config, *named]
    paths += [args.core] * is_file(args.core)
    files = [split_variable(Path(path))[0] for path in paths if isinstance(path, str | Path)]
    return [each for file in files for each in files_of(file)]


def _channels(text: str) -> list[Pick]:
    items = [item.strip() for item in text.lower().split(",")]
    if not all(re.fullmatch(r"[-+]?\d{1,9}|\d{1,9}[iq]", item) for item in items):
        raise ArgumentTypeError(f"{text!r} is not a list of channels, such as 1,3 or 1i,1q")
    return [item if item.endswith(("i", "q")) else int(item) for item in items]
