"""The exports as other designs meet them.

    python -m benchmarks.integration vendors
    python -m benchmarks.integration pace

`vendors` maps three cores for Intel and Gowin. `pace` plays each default core's test vectors
through its testbench, on Verilator, with a clock that only just keeps up.
"""

import argparse
import tempfile
from pathlib import Path

import fxadapt
from benchmarks.markdown import heading, row
from fxadapt.directed.vectors import directed_vectors
from fxadapt.io.output import write_files
from fxadapt.io.tools import run_tool
from fxadapt_rtl.component import clearing_cycles, component
from fxadapt_rtl.export import export
from fxadapt_rtl.ip.bundle import bundle
from tests.rtl.ip.exported import verilated
from tests.rtl.synthesis.vendors import FAMILIES, blocks

RATE = 48000


def vendors():
    heading(
        "Core",
        "Family",
        "Block RAMs",
        "LUT RAMs",
        "Multipliers",
        "RAM bits in logic",
        "ROM bits in logic",
        "Products in logic",
    )
    for name in ("fap", "sftf", "aec"):
        design = export(fxadapt.load(name).config)
        for family in FAMILIES:
            row(f"`{name}`", family, *map(str, blocks(design, family).values()))


def pace():
    heading(
        "Core",
        "Clocks per sample",
        "Longest stall",
        "Clearing",
        "Input FIFO",
        "Output FIFO",
        "Beats played",
    )
    for name in fxadapt.CORES:
        core = fxadapt.load(name)
        hardware = component(core.config)
        design = export(core.config, rate=RATE, clock_mhz=hardware.cycles_per_sample * RATE / 1e6)
        episodes = directed_vectors(core).episodes
        inputs, files = episodes[0].inputs, bundle(design, episodes, {}, {})
        with tempfile.TemporaryDirectory() as scratch:
            folder, top = Path(scratch), f"{design.module}_tb"
            write_files(folder, files)
            program = verilated(folder, top, [f"{design.module}.v", f"{top}.v"])
            if "PASS" not in run_tool([program, "+paced"], folder, doing="simulating"):
                raise SystemExit(f"{name} did not pass")
        sizes = (
            hardware.longest_stall,
            clearing_cycles(core.config),
            design.queues.inputs,
            design.queues.outputs,
        )
        row(f"`{name}`", f"{hardware.cycles_per_sample:g}", *map(str, (*sizes, len(inputs))))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("task", choices=("vendors", "pace"))
    {"vendors": vendors, "pace": pace}[parser.parse_args().task]()
