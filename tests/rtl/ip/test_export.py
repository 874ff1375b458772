"""The exported files: lint, repeatability, and the testbench and constraints beside them."""

import hashlib
import os
import re
import subprocess
import sys
from functools import cache
from pathlib import Path

import pytest
import yaml

from fxadapt import CORES, ToolError
from fxadapt.frame.vectors import vectors
from fxadapt_cocotb.verilator import run_verilator
from fxadapt_rtl.ip.bundle import bundle
from fxadapt_rtl.ip.export import export
from fxadapt_rtl.ip.templates import constraint_file, render
from tests.cosim import need
from tests.sabotage import sabotaged
from tests.small import lively_signals, small

pytestmark = pytest.mark.slow
ROOT = Path(__file__).parents[3]


@cache
def exported(name):
    return export(small(name, control="axi-lite").config)


def lint(folder, design, text, *, everything):
    (folder / f"{design.module}.v").write_text(text)
    waivers = render(constraint_file("core.vlt.jinja"), module=design.module)
    (folder / "waivers.vlt").write_text(waivers)
    options = ["-Wall", "waivers.vlt"] if everything else []
    return run_verilator(["--lint-only", *options, f"{design.module}.v"], folder, "linting")


def without_pragmas(design):
    return re.sub(r"/\* verilator .*\*/", "", design.text)


@pytest.mark.parametrize("name", CORES)
def test_lint_passes_with_the_listed_waivers_alone(name, tmp_path):
    design = exported(name)
    assert "%Warning" not in lint(tmp_path, design, without_pragmas(design), everything=True)
    assert "%Warning" not in lint(tmp_path, design, design.text, everything=False)


def test_the_waivers_do_not_hide_lost_bits(tmp_path):
    design = exported("fap")
    text = without_pragmas(design).replace(
        "endmodule", "wire [3:0] cut = s_axis_tdata;\nendmodule", 1
    )
    with pytest.raises(ToolError):
        lint(tmp_path, design, text, everything=True)


def test_every_waiver_is_in_the_manual():
    rules = re.findall(r"-rule (\w+)", constraint_file("core.vlt.jinja").read_text())
    documented = re.findall(r"^\| `([A-Z]+)`", (ROOT / "docs/verilog.md").read_text(), re.MULTILINE)
    assert set(rules) == set(documented) != set()


def test_another_process_with_another_hash_seed_exports_the_same_bytes(tmp_path):
    # In the other order, so that nothing can depend on what was exported before.
    code = """
import hashlib
from fxadapt import CORES
from fxadapt_rtl.ip.export import export
from tests.small import small
for name in reversed(CORES):
    text = export(small(name, control="axi-lite").config).text
    print(name, hashlib.sha256(text.encode()).hexdigest())
"""
    env = os.environ | {"PYTHONHASHSEED": "12345", "PYTHONPATH": str(ROOT)}
    printed = subprocess.check_output(
        [sys.executable, "-c", code], cwd=tmp_path, env=env, text=True
    )
    ours = {name: hashlib.sha256(exported(name).text.encode()).hexdigest() for name in CORES}
    assert dict(line.split() for line in printed.splitlines()) == ours
    assert not any(str(ROOT) in exported(name).text for name in CORES)


@cache
def fap_files():
    core = small("fap", control="axi-lite")
    wanted = vectors(core, lively_signals(core, 20))
    return bundle(exported("fap"), wanted.inputs, wanted.outputs)


@pytest.mark.parametrize(
    ("fault", "verdict"),
    [
        ({}, "PASS: 20 outputs"),
        ({"m_axis_tdata": "data ^ (given == 19)"}, "FAIL: output 19 "),
        (
            {"m_axis_tvalid": "valid && given < 2", "ready": "m_axis_tready && given < 2"},
            "FAIL: the",
        ),
    ],
)
def test_the_testbench_judges_the_core(tmp_path, fault, verdict):
    need("icarus")
    for name, text in fap_files().items():
        (tmp_path / name).write_text(text)
    (tmp_path / "fxadapt_fap.v").write_text(sabotaged(exported("fap"), **fault))
    command = re.search(r"^iverilog .*", fap_files()["fxadapt_fap.md"], re.MULTILINE)[0]
    run = subprocess.run(command, shell=True, cwd=tmp_path, capture_output=True, text=True)
    assert (verdict in run.stdout, run.returncode == 0) == (True, not fault), run.stdout


def test_the_fusesoc_file_names_the_files_that_are_written():
    files = fap_files()
    described = yaml.safe_load(files["fxadapt_fap.core"])
    entries = [entry for each in described["filesets"].values() for entry in each["files"]]
    named = {re.search(r"fxadapt_[\w.]+", name)[0] for entry in entries for name in entry}
    assert named == set(files) - {f"fxadapt_fap.{kind}" for kind in ("md", "toml", "core")}
    for kind in ("xdc", "sdc"):
        commands = [line for line in files[f"fxadapt_fap.{kind}"].splitlines() if line[0] != "#"]
        assert commands == ["create_clock -name clk -period 12.500 [get_ports clk]"]
