"""The arguments that name a core and its settings."""

from __future__ import annotations

import os
from argparse import ArgumentParser, ArgumentTypeError, Namespace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from fxadapt import CORES, InputError
from fxadapt.catalogue import default_config, find, is_file
from fxadapt.frame.settings import changed, flatten, read_settings

if TYPE_CHECKING:
    from fxadapt.frame.config import Config
    from fxadapt.frame.core import Core


def add_core(parser: ArgumentParser) -> None:
    parser.add_argument(
        "core", metavar="CORE", help=f"one of {', '.join(CORES)}, or a .py file of your own"
    )
    parser.add_argument("--config", type=Path, metavar="FILE", help="a TOML settings file")
    parser.add_argument(
        "--set",
        action="append",
        default=[],
        metavar="KEY=VALUE",
        help="change one setting; `fxadapt config CORE` lists them (repeatable)",
    )


def add_folder(parser: ArgumentParser) -> None:
    parser.add_argument(
        "-o", "--output", type=Path, required=True, metavar="DIR", help="the folder to write into"
    )


def add_name(parser: ArgumentParser) -> None:
    parser.add_argument(
        "--name",
        metavar="MODULE",
        help="name of the module, its symbols and its files (default: fxadapt_CORE)",
    )


def count(text: str) -> int:
    """A positive whole number, which may be written as 1e6 or 1_000_000."""
    try:
        value = float(text)
    except ValueError:
        value = 0.0
    if not (1 <= value <= 1e15 and value.is_integer()):
        raise ArgumentTypeError(f"{text!r} is not a whole number from 1 to 1e15")
    return int(value)


def split_assignment(text: str, flag: str = "--set") -> tuple[str, str]:
    key, equals, value = text.partition("=")
    if not equals:
        raise InputError(f"{flag} takes KEY=VALUE, not {text!r}")
    return key.strip(), value


def given_settings(args: Namespace) -> dict[str, Any]:
    """What the user chose, by dotted key, in the order in which it applies."""
    stored = read_settings(args.config, _default(args)) if args.config else {}
    given = dict(flatten(stored))
    for key, value in map(split_assignment, args.set):
        given.pop(key, None)
        given[key] = value
    return given


def chosen_config(args: Namespace) -> Config:
    return changed(_default(args), given_settings(args))


def _default(args: Namespace) -> Config:
    name = args.core
    if name not in CORES and not is_file(name):
        if os.path.isfile(f"{name}.py"):
            raise InputError(f"unknown core {name!r}; did you mean {name + '.py'!r}?")
        if os.path.isfile(name):
            raise InputError(f"{name} is a file, not a core; name a core before it, such as fap")
    return default_config(name)


def chosen_core(args: Namespace) -> Core[Any]:
    config = chosen_config(args)
    core: Core[Any] = find("fxadapt", args.core, "core")(config)
    return core
