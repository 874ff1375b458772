"""Write a core as portable C99 that gives the model's bits, with a player for the test vectors and
a DPI-C package for SystemVerilog benches."""

from argparse import ArgumentParser, Namespace

from fxadapt_c.files import c_files
from fxadapt_cli.console import report
from fxadapt_cli.folders import write_folder
from fxadapt_cli.options import add_core, add_folder, add_name, chosen_core
from fxadapt_rtl.ip.naming import module_name


def add_arguments(parser: ArgumentParser) -> None:
    add_core(parser)
    add_folder(parser)
    add_name(parser)


def run(args: Namespace) -> int:
    core = chosen_core(args)
    paths = write_folder(args, args.output, c_files(core, args.name))
    facts = {"core": args.core, "module": module_name(core.config, args.name), "files": paths}
    report(args, facts, ["Wrote:", *(f"  {path}" for path in paths)])
    return 0
