"""Print a core's settings as commented TOML, ready to edit and pass to --config."""

from argparse import ArgumentParser, Namespace

from fxadapt.frame.settings import as_dict, as_toml
from fxadapt_cli.console import report
from fxadapt_cli.options import add_core, chosen_config


def add_arguments(parser: ArgumentParser) -> None:
    add_core(parser)


def run(args: Namespace) -> int:
    config = chosen_config(args)
    report(args, as_dict(config), as_toml(config).splitlines())
    return 0
