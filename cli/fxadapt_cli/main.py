"""The entry point: choose the command, and turn failures into messages and exit statuses."""

import argparse
import os
import signal
import sys
from collections.abc import Sequence
from contextlib import suppress
from importlib import import_module
from typing import NoReturn

from fxadapt import InputError, ToolError, __version__

COMMANDS = {
    "demo": "cancel a synthetic echo, export the Verilog, and co-simulate it",
    "list": "the cores",
    "new": "write a Python file from which to start a filter of your own",
    "config": "print a core's settings as commented TOML",
    "run": "filter signal files",
    "verilog": "export Verilog with its data sheet, test vectors and constraints",
    "c": "write portable C that gives the same bits",
    "cosim": "compare the Verilog with the model in cocotb",
    "soak": "look for divergence over a long run",
    "study": "sweep word lengths or other settings, and write a report",
    "trace": "find the word that is too short, and plot every word beside float",
    "optimize": "find the cheapest word lengths that keep the quality",
    "synth": "measure size and speed on an FPGA, or build a bitstream",
    "design": "design filters, banks and block lengths",
    "reproduce": "rerun the published experiments",
}
BAD_INPUT, INTERRUPTED = 2, 130


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        self.exit(BAD_INPUT, f"fxadapt: error: {message}; see `{self.prog} --help`\n")


def main(argv: Sequence[str] | None = None) -> int:
    words = list(sys.argv[1:] if argv is None else argv)
    # Unwinding removes half-written files, so being terminated should unwind too.
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    # Under nohup the signal is ignored, and must stay so.
    if sys.platform != "win32" and signal.getsignal(signal.SIGHUP) != signal.SIG_IGN:
        signal.signal(signal.SIGHUP, _hang_up)
    try:
        args = _parse(words)
        status: int = args.run(args)
        sys.stdout.flush()
        return status
    except KeyboardInterrupt:
        with suppress(OSError):  # The terminal may have gone.
            print("fxadapt: interrupted", file=sys.stderr)
        return INTERRUPTED
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 128 + signal.SIGPIPE
    except (InputError, ToolError) as error:
        message = str(error)
    except OSError as error:
        message = f"{error.filename}: {error.strerror}" if error.filename else str(error)
    print(f"fxadapt: error: {message}", file=sys.stderr)
    return BAD_INPUT


def _hang_up(number: int, frame: object) -> NoReturn:
    # The terminal and the shell each send one, and the second must not cut the unwinding short.
    signal.signal(number, signal.SIG_IGN)
    raise KeyboardInterrupt


def _parse(words: list[str]) -> argparse.Namespace:
    if not words or words[0] not in COMMANDS:
        _overview().parse_args(words or ["--help"])
    # Only the chosen command is imported, which keeps the start quick.
    command = import_module(f"fxadapt_cli.commands.{words[0]}")
    parser = _Parser(prog=f"fxadapt {words[0]}", description=command.__doc__)
    parser.add_argument("--json", action="store_true", help="print one JSON object instead")
    parser.set_defaults(run=command.run, words=words)
    command.add_arguments(parser)
    if getattr(command, "HAS_SUBCOMMANDS", False):
        return parser.parse_args(words[1:])
    return parser.parse_intermixed_args(words[1:])


def _overview() -> argparse.ArgumentParser:
    parser = _Parser(
        prog="fxadapt",
        description="Fixed-point adaptive filters and filter banks for FPGAs.",
        epilog="Exit status: 0 done, 1 a check failed, 2 bad input. Start with `fxadapt demo`.",
    )
    parser.add_argument("--version", action="version", version=f"fxadapt {__version__}")
    commands = parser.add_subparsers(metavar="COMMAND", required=True)
    for name, summary in COMMANDS.items():
        commands.add_parser(name, help=summary)
    return parser
