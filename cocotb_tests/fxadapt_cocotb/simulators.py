"""Run a module of cocotb tests on Verilog, with either simulator."""

from __future__ import annotations

import os
import shutil
import sys
import tempfile
from collections.abc import Callable, Mapping, Sequence
from contextlib import AbstractContextManager
from dataclasses import replace
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

from fxadapt.errors import ToolError, unknown
from fxadapt.io.output import atomic_path
from fxadapt.io.tools import Note, excerpt, quiet, require, require_package, run_tool
from fxadapt_cocotb import mailbox, verilator

SIMULATORS = ("verilator", "icarus")
_WAVES = "dump.vcd"
# Verilator leaves a memory of more than 32 rows out of a waveform unless told otherwise.
_TRACED_ROWS = 1 << 16


def simulate(
    sources: Mapping[str, str],
    top: str,
    tests: str,
    job: object,
    *,
    simulator: str = "verilator",
    defines: Sequence[str] = (),
    ports_public: bool = False,
    clocked: bool = False,
    waves: Path | None = None,
    note: Note = quiet,
    progress: Callable[[int], object] = quiet,
) -> Any:
    """Run the cocotb tests in the module named `tests`, and give what they put in the mailbox.

    `sources` maps file names to Verilog, whose time unit is 1 ns. The tests get `job` from
    `mailbox.job()`. Verilator shows them only the signals marked public, and with `ports_public`
    those of `top`, and optimises the rest. With `clocked` it drives the input `clk` of `top`, and
    wakes the tests only by their timers and the output `watched`. A test that fails or does not run
    raises `ToolError`.
    """
    require_simulator(simulator)
    with tempfile.TemporaryDirectory(prefix="fxadapt-") as name:
        folder, env = Path(name), _environment(top, tests)
        if simulator == "icarus":
            command = _icarus(sources, top, defines, folder, waves is not None)
        else:
            if ports_public:
                shown = f'`verilator_config\npublic_flat_rw -module "{top}" -var "*"\n'
                sources = {"ports.vlt": shown, **sources}
            harness = _verilator_harness(waves is not None)
            if clocked:
                harness = replace(harness, source=Path(__file__).with_name("clocked.cpp"))
            command = [str(verilator.build(sources, top, harness, note, defines))]
            command += ["--trace"] if waves else []
            env["COCOTB_TRUST_INERTIAL_WRITES"] = "1"
        post = mailbox.Post(folder, job, progress)
        printed = run_tool(command, folder, doing="simulating", env=env, tick=post.poll)
        if waves is not None:
            with atomic_path(waves) as partial:
                shutil.copyfile(folder / _WAVES, partial)
        _check_results(folder / env["COCOTB_RESULTS_FILE"], printed)
        return post.answer()


def require_simulator(simulator: str) -> None:
    """For a caller that has long work to do first."""
    if simulator not in SIMULATORS:
        raise unknown("simulator", simulator, SIMULATORS)
    _cocotb()
    if simulator == "icarus":
        _iverilog()
    else:
        require_package("verilator", "simulating with Verilator")
        verilator.compiler()


def preparing_verilator() -> AbstractContextManager[None]:
    """For other work that comes before a first `simulate`, which it spares its longest wait."""
    return verilator.compiling_library(lambda: _verilator_harness(trace=False))


def _cocotb() -> Any:
    require_package("cocotb", "co-simulation")
    from cocotb_tools import config

    return config


def _verilator_harness(trace: bool) -> verilator.Harness:
    libraries = _cocotb().libs_dir
    if not any(libraries.glob("*cocotbvpi_verilator*")):
        raise ToolError("this cocotb has no library for Verilator, as on Windows; use --sim icarus")
    # As two words, since Apple's linker does not take -rpath=DIR.
    search_path = ("-Xlinker", "-rpath", "-Xlinker", str(libraries))
    return verilator.Harness(
        source=_cocotb().share_dir / "lib" / "verilator" / "verilator.cpp",
        options=("--vpi", "--timing", *["--trace", "--trace-max-array", str(_TRACED_ROWS)] * trace),
        library=(
            "verilated_dpi",
            "verilated_vpi",
            "verilated_timing",
            *["verilated_vcd_c"] * trace,
        ),
        link=(f"-L{libraries}", *search_path, "-lcocotbvpi_verilator", "-rdynamic"),
    )


def _iverilog() -> str:
    return require("iverilog", "install Icarus Verilog, or use --sim verilator")


def _icarus(
    sources: Mapping[str, str], top: str, defines: Sequence[str], folder: Path, trace: bool
) -> list[str]:
    files, tops = dict(sources), [top]
    if trace:
        dump = f'initial begin $dumpfile("{_WAVES}"); $dumpvars(0, {top}); end'
        files["waves.v"] = f"module fxadapt_waves; {dump} endmodule\n"
        tops.append("fxadapt_waves")
        defines = [*defines, "FXADAPT_DUMP_ROWS"]
    for name, text in files.items():
        (folder / name).write_text(text, encoding="utf-8")
    (folder / "options").write_text("+timescale+1ns/1ns\n")
    # Under later standards, `always @*` does not run at time 0.
    command = [_iverilog(), "-g2005", "-f", "options", "-o", "design.vvp"]
    command += [*(f"-s{each}" for each in tops), *(f"-D{each}" for each in defines), *files]
    run_tool(command, folder, doing="reading the Verilog")
    runner = require("vvp", "it is part of Icarus Verilog")
    return [runner, "-n", "-m", str(_cocotb().lib_entry("vpi", "icarus")), "design.vvp"]


def _environment(top: str, tests: str) -> dict[str, str]:
    entry_point = _cocotb().pygpi_entry_point()
    import find_libpython

    python = os.environ.get("LIBPYTHON_LOC") or find_libpython.find_libpython()
    if python is None:
        raise ToolError(
            "cocotb needs Python as a shared library; install libpython (python3-dev on Debian), "
            "or set LIBPYTHON_LOC to it"
        )
    return {
        "GPI_USERS": f"{python};{entry_point}",
        "PYGPI_PYTHON_BIN": sys.executable,
        "PYTHONPATH": os.pathsep.join(os.path.abspath(each) for each in sys.path),
        "COCOTB_TOPLEVEL": top,
        "COCOTB_TEST_MODULES": tests,
        "COCOTB_TEST_FILTER": "",
        "COCOTB_RESULTS_FILE": "results.xml",
        # Otherwise pytest's import hook recompiles every module that the tests load.
        "COCOTB_REWRITE_ASSERTION_FILES": "",
        "TOPLEVEL_LANG": "verilog",
    }


def _check_results(results: Path, printed: str) -> None:
    """A simulator exits with 0 whatever became of the tests, so only this file tells."""
    cases = list(ElementTree.parse(results).iter("testcase")) if results.exists() else []
    verdicts = ("failure", "error", "skipped")
    if not cases or any(case.find(verdict) is not None for case in cases for verdict in verdicts):
        raise ToolError(f"the cocotb test did not pass:\n{excerpt(printed, 30)}")
