"""Exports with short test vectors, and their testbenches in a simulator."""

import subprocess

from fxadapt.frame.framing import block
from fxadapt.frame.vectors import vectors
from fxadapt.io.tools import quiet
from fxadapt_cocotb import verilator
from fxadapt_rtl.ip.bundle import bundle
from tests.cosim import need

_MAIN = """#include "Vtop.h"
int main(int count, char **words) {
    VerilatedContext context;
    context.threads(1);
    context.commandArgs(count, words);
    Vtop top{&context};
    for (top.eval(); !context.gotFinish(); top.eval()) context.time(top.nextTimeSlot());
}
"""


def write(folder, core, design, signals):
    wanted = vectors(core, signals[: len(signals) // block(core.config) * block(core.config)])
    for name, text in bundle(design, wanted.inputs, wanted.outputs, {}).items():
        (folder / name).write_text(text)


def shell(command, folder, **options):
    """Whether it succeeded, and all that it printed."""
    done = subprocess.run(
        command, shell=True, cwd=folder, capture_output=True, text=True, **options
    )
    return done.returncode == 0, done.stdout + done.stderr


def played(folder, module, plusargs="", standard=2012):
    need("icarus")
    build = f"iverilog -g{standard} -o tb {module}_tb.v {module}.v"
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
