"""List the cores."""

from argparse import ArgumentParser, Namespace

from fxadapt import CORES
from fxadapt_cli.console import report


def add_arguments(parser: ArgumentParser) -> None:
    """This command has none of its own."""


def run(args: Namespace) -> int:
    cores = [{"name": name, "summary": summary} for name, summary in CORES.items()]
    report(args, {"cores": cores}, [f"{name:<13}{summary}" for name, summary in CORES.items()])
    return 0
