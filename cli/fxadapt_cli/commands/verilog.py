"""Export a core as one Verilog-2005 file, with a data sheet, its settings, test vectors and a
testbench, clock constraints, a FuseSoC core file and, with control=axi-lite, a C header."""

from argparse import ArgumentParser, Namespace
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from fxadapt.frame.core import Core
from fxadapt.frame.vectors import built_in_signals, enough_samples, vectors
from fxadapt.io.output import refuse_overwrite, write_files
from fxadapt_cli.console import note, report
from fxadapt_cli.options import add_core, chosen_core
from fxadapt_rtl.ip.bundle import bundle
from fxadapt_rtl.ip.export import Export, export
from fxadapt_rtl.ip.ports import module_name


def add_arguments(parser: ArgumentParser) -> None:
    add_core(parser)
    parser.add_argument("-o", "--output", type=Path, required=True, metavar="DIR")


def run(args: Namespace) -> int:
    design, paths = write_core(args, chosen_core(args), args.output)
    hardware = design.core
    facts = {
        "core": args.core,
        "module": design.module,
        "files": paths,
        "cycles_per_sample": hardware.cycles_per_sample,
        "latency": hardware.latency,
    }
    summary = f"{design.module} takes {hardware.cycles_per_sample:g} clocks per sample. Wrote:"
    report(args, facts, [summary, *(f"  {path}" for path in paths)])
    return 0


def write_core(args: Namespace, core: Core[Any], folder: Path) -> tuple[Export, list[Path]]:
    refuse_overwrite([folder / f"{module_name(core.config)}.v"], [getattr(args, "config", None)])
    note(args, "Generating Verilog; the first time, Yosys needs about 20 s to prepare itself.")
    design = export(core.config)
    wanted = vectors(core, built_in_signals(core, enough_samples(core)))
    return design, write_folder(args, folder, bundle(design, wanted.inputs, wanted.outputs))


def write_folder(args: Namespace, folder: Path, files: Mapping[str, str | bytes]) -> list[Path]:
    # Exporting again from the settings that an export left behind must not replace them.
    given = getattr(args, "config", None)
    files = {n: text for n, text in files.items() if not (given and _same(folder / n, given))}
    write_files(folder, files)
    return [folder / name for name in files]


def _same(path: Path, other: Path) -> bool:
    return path.exists() and path.samefile(other)
