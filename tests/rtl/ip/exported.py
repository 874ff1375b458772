"""Exports with short test vectors, and their testbenches in a simulator."""

import re
import subprocess

import numpy as np

from fxadapt.fixed.iq import columns
from fxadapt.frame.framing import block
from fxadapt.frame.vectors import vectors
from fxadapt.io.tools import quiet
from fxadapt_cocotb import verilator
from fxadapt_rtl.component import component
from fxadapt_rtl.ip.bundle import bundle
from fxadapt_rtl.ip.export import export
from fxadapt_rtl.ip.templates import constraint_file, render
from tests.cosim import need
from tests.random_settings import trying_signals

RATE = 48000
_MAIN = """#include "Vtop.h"
int main(int count, char **words) {
    VerilatedContext context;
    context.threads(1);
    context.commandArgs(count, words);
    Vtop top{&context};
    for (top.eval(); !context.gotFinish(); top.eval()) context.time(top.nextTimeSlot());
}
"""


def at_the_limit(core):
    """With queues for the fastest pace that the core allows."""
    clock_mhz = component(core.config).cycles_per_sample * RATE / 1e6
    return export(core.config, rate=RATE, clock_mhz=clock_mhz)


def paced_signals(core):
    length = max(40, 6 * block(core.config))
    return np.resize(trying_signals(core, 3), (length, len(columns(core.signals))))


def write(folder, core, design, signals):
    wanted = vectors(core, signals[: len(signals) // block(core.config) * block(core.config)])
    for name, text in bundle(design, [(wanted.inputs, wanted.outputs)], {}, {}).items():
        (folder / name).write_text(text)


def shell(command, folder, **options):
    """Whether it succeeded, and all that it printed."""
    done = subprocess.run(
        command, shell=True, cwd=folder, capture_output=True, text=True, **options
    )
    return done.returncode == 0, done.stdout + done.stderr


def played(folder, module, plusargs=""):
    need("icarus")
    build = f"iverilog -g2012 -o tb {module}_tb.v {module}.v"
    return shell(f"{build} && vvp -n tb {plusargs}", folder)


def verilated(folder, top, verilog, c=""):
    """A bench as a program, as `verilator --binary` makes it but with the library that is kept."""
    (folder / "main.cpp").write_text(_MAIN + c)
    harness = verilator.Harness(
        folder / "main.cpp", ("--timing",), ("verilated_dpi", "verilated_timing")
    )
    return verilator.build(
        {name: (folder / name).read_text() for name in verilog}, top, harness, quiet
    )


def lint(folder, design, text, *, everything):
    (folder / f"{design.module}.v").write_text(text)
    waivers = render(constraint_file("core.vlt.jinja"), module=design.module)
    (folder / "waivers.vlt").write_text(waivers)
    options = ["-Wall", "waivers.vlt"] if everything else []
    return verilator.run_verilator(
        ["--lint-only", *options, f"{design.module}.v"], folder, "linting"
    )


def without_pragmas(design):
    return re.sub(r"/\* verilator .*\*/", "", design.text)
