"""Cancel the echo of a built-in scene, export the Verilog, and check it against the model."""

import shlex
from argparse import ArgumentParser, Namespace
from functools import partial
from pathlib import Path

import numpy as np

from fxadapt import load
from fxadapt.arrays import Floats
from fxadapt.io.output import write_files
from fxadapt.io.writer import signal_writer
from fxadapt.report.plot import Plot, image
from fxadapt.signals.measures import power_curve_db
from fxadapt.signals.scenes import Scene
from fxadapt_cli.commands.cosim import agreement
from fxadapt_cli.commands.verilog import write_core
from fxadapt_cli.console import note, progress, report
from fxadapt_cocotb.cosim import cosimulate
from fxadapt_cocotb.simulators import preparing_verilator

_COSIM_SAMPLES = 2000
_WINDOW = 4000
_NEXT = """\
Try next:
  fxadapt run fap {folder}/far.wav {folder}/mic.wav -o out.wav    (or your own recordings)
  fxadapt study fap -o study       how many bits each word needs
  fxadapt synth fap                size and speed on an FPGA
  fxadapt list                     the other cores"""


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument(
        "-o",
        "--output",
        type=Path,
        default=Path("fxadapt-demo"),
        metavar="DIR",
        help="where the files go (default: fxadapt-demo)",
    )


def run(args: Namespace) -> int:
    with preparing_verilator():
        return _demonstrate(args)


def _demonstrate(args: Namespace) -> int:
    core, folder = load("fap"), args.output
    scene, nlms = core.scene(), core.changed({"order": 1})
    note(args, "Cancelling a synthetic echo; the first time, the models take 10 s to compile.")
    results = {
        "NLMS, fixed point": nlms.run(nlms.model(), scene.inputs),
        "FAP, fixed point": core.run(core.model(), scene.inputs),
        "FAP, float": core.run(core.reference(), scene.inputs),
    }
    erle = {name: core.quality(scene, result) for name, result in results.items()}
    left = {name: core.residual(scene, result.output)[1] for name, result in results.items()}
    output = results["FAP, fixed point"].output
    write_files(
        folder, {"echo.png": image(".png", _plot(scene, core.residual(scene, output)[0], left))}
    )
    for name, signal in zip(("far", "mic", "out"), (*scene.inputs.T, output), strict=True):
        columns = {name: core.config.formats.sample}
        with signal_writer(folder / f"{name}.wav", columns, len(signal), scene.rate) as write:
            write(signal)

    design, *_ = write_core(args, core, folder / "verilog")
    with progress(args, "cosim", _COSIM_SAMPLES) as advance:
        signals, told = scene.inputs[:_COSIM_SAMPLES], partial(note, args)
        check = cosimulate(core, signals, verilog=design.text, note=told, progress=advance)

    facts = {
        "folder": folder,
        "echo_removed_db": erle["FAP, fixed point"],
        "float_echo_removed_db": erle["FAP, float"],
        "nlms_echo_removed_db": erle["NLMS, fixed point"],
        "samples": check.samples,
        "mismatches": check.mismatches,
        "cycles_per_sample": check.cycles_per_sample,
    }
    lines = [
        f"Echo removed over the second half of {len(output) / scene.rate:g} s of speech-like "
        f"sound, with {core.config.taps} taps:",
        *(f"  {name:<18} {value:5.1f} dB" for name, value in erle.items()),
        *(agreement(check, "verilator") if check.first is None else [check.first.text]),
        f"In {folder}: echo.png, far.wav, mic.wav, out.wav, and verilog/{design.module}.v.",
        "",
        _NEXT.format(folder=shlex.quote(str(folder))),
    ]
    report(args, facts, lines)
    return 0 if check.first is None else 1


def _plot(scene: Scene, echo: Floats, left: dict[str, Floats]) -> Plot:
    before = power_curve_db(echo, _WINDOW)
    seconds = (np.arange(len(before)) + 1) * _WINDOW / scene.rate
    curves = {
        name: (seconds, before - power_curve_db(rest, _WINDOW)) for name, rest in left.items()
    }
    title = "Fast affine projection against NLMS, 1024 taps"
    return Plot(title, "Time (s)", "Echo removed (dB)", curves, dashed=["FAP, float"])
