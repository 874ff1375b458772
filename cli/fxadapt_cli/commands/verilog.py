"""Export a core as one Verilog-2005 file, with a data sheet, its settings, test vectors and a
testbench, clock constraints, files for FuseSoC, Vivado, Platform Designer and VHDL and, with
control=axi-lite, a C header."""

from argparse import ArgumentParser, Namespace
from dataclasses import asdict
from pathlib import Path
from typing import Any

from fxadapt import InputError
from fxadapt.directed.coverage import Coverage
from fxadapt.directed.vectors import directed_vectors
from fxadapt.frame.config import Config
from fxadapt.frame.core import Core
from fxadapt.io.output import refuse_overwrite
from fxadapt_cli.console import note, pace_text, report
from fxadapt_cli.folders import write_folder
from fxadapt_cli.options import add_core, add_folder, add_name, chosen_core
from fxadapt_rtl.cost import family_costs
from fxadapt_rtl.ip.bundle import bundle
from fxadapt_rtl.ip.export import Export, export
from fxadapt_rtl.ip.naming import module_name
from fxadapt_rtl.ip.pace import own_rate


def add_arguments(parser: ArgumentParser) -> None:
    add_core(parser)
    add_folder(parser)
    add_name(parser)
    parser.add_argument(
        "--rate",
        type=float,
        metavar="HZ",
        help="the sample rate of a source that cannot wait, such as an ADC; adds the FIFOs that "
        "it needs",
    )
    parser.add_argument(
        "--clock-mhz",
        type=float,
        metavar="F",
        help="the core's clock frequency, which --rate needs",
    )


def run(args: Namespace) -> int:
    core = chosen_core(args)
    design, paths, coverage = write_core(
        args, core, args.output, name=args.name, **_pace(args, core.config)
    )
    hardware, queues = design.core, design.queues
    facts = {
        "core": args.core,
        "module": design.module,
        "files": paths,
        "cycles_per_sample": hardware.cycles_per_sample,
        "latency": hardware.latency,
        "longest_stall": hardware.longest_stall,
        "coverage": asdict(coverage),
        "input_fifo": queues.inputs if queues else 0,
        "output_fifo": queues.outputs if queues else 0,
    }
    summary = f"{design.module} takes {pace_text(hardware.cycles_per_sample)}."
    if queues is not None:
        summary += (
            f" With FIFOs of {queues.inputs} input and {queues.outputs} output beats it keeps up "
            f"with {queues.pace.rate:.9g} Hz at {queues.pace.clock_mhz:g} MHz."
        )
    report(args, facts, [f"{summary} Wrote:", *(f"  {path}" for path in paths)])
    return 0


def _pace(args: Namespace, config: Config) -> dict[str, Any]:
    own = own_rate(config)
    if args.clock_mhz is None:
        if args.rate is not None:
            raise InputError(
                "--rate needs --clock-mhz F, as the depth of the FIFOs depends on both"
            )
        return {}
    rate = own if args.rate is None else args.rate
    if rate is None:
        raise InputError("--clock-mhz needs --rate HZ, as the depth of the FIFOs depends on both")
    if own not in (None, rate):
        note(
            args,
            f"{config.core} is set up for {own:g} Hz, so at {rate:g} Hz its times and frequencies "
            f"are wrong. To set it up for that rate, add --set rate={rate:g}.",
        )
    return {"rate": rate, "clock_mhz": args.clock_mhz}


def write_core(
    args: Namespace, core: Core[Any], folder: Path, **options: Any
) -> tuple[Export, list[Path], Coverage]:
    """`options` are those of `export`."""
    config = core.config
    module = module_name(config, options.get("name"))
    refuse_overwrite([folder / f"{module}.v"], [getattr(args, "config", None)])
    note(args, "Generating Verilog.")
    design = export(config, **options)
    vectors, costs = directed_vectors(core), family_costs(design.prepared)
    files = bundle(design, vectors.episodes, vectors.coverage.verdicts(), costs)
    return design, write_folder(args, folder, files), vectors.coverage
