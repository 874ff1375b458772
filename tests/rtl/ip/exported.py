"""Exports with short test vectors, and their testbench under Icarus."""

import subprocess

from fxadapt.frame.framing import block
from fxadapt.frame.vectors import vectors
from fxadapt_rtl.ip.bundle import bundle
from tests.cosim import need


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
