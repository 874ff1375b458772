"""The exported Verilog: lint, other tools' limits, and repeatability."""

import hashlib
import os
import re
import subprocess
import sys
from functools import cache
from pathlib import Path

import pytest
from pyslang.ast import Compilation
from pyslang.syntax import SyntaxTree

import fxadapt
from fxadapt import CORES, ToolError
from fxadapt_cocotb.verilator import run_verilator
from fxadapt_rtl.ip.export import export
from fxadapt_rtl.ip.templates import constraint_file, render
from tests.small import small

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
import fxadapt
from pyslang.ast import Compilation
from pyslang.syntax import SyntaxTree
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


@pytest.mark.parametrize("name", ["fsf", "aec"])
def test_no_loop_is_too_long_for_a_vendors_tool(name):
    text = export(fxadapt.load(name).config).text
    loops = re.findall(
        r"for \(\w+ = 0; \w+ < (\d+); .*\) (?:begin .* initial )?(\S+?) ?\[(\d*)", text
    )
    assert len(loops) == len(re.findall(r"\b(?:for|while|repeat) ?\(", text))
    assert max(int(turns) for turns, _, _ in loops) == 1024
    # Once for Yosys and once for other tools, they cover every row of the RAMs without constants.
    rows = re.findall(r"no_rw_check.*\n +reg \[.*\[(\d+):0\];\n`ifdef YOSYS", text)
    assert len(rows) >= text.count("no_rw_check") - 3
    assert sum(int(turns) for turns, _, _ in loops) == 2 * sum(int(last) + 1 for last in rows)


def test_lint_passes_beside_a_file_with_a_timescale_and_no_default_net_type(tmp_path):
    design = exported("fap")
    (tmp_path / "core.v").write_text(design.text)
    (tmp_path / "mine.v").write_text(
        "`timescale 1ns/1ps\n`default_nettype none\nmodule mine; endmodule\n"
    )
    for files in (["core.v", "mine.v"], ["mine.v", "core.v"]):
        assert "%Warning" not in run_verilator(
            ["--lint-only", "-Wno-MULTITOP", *files], tmp_path, "linting"
        )


@pytest.mark.parametrize("name", CORES)
def test_the_top_module_is_plain_and_slang_reads_it_all(name):
    design = exported(name)
    compilation = Compilation()
    compilation.addSyntaxTree(SyntaxTree.fromText(design.text))
    assert [str(each.code) for each in compilation.getAllDiagnostics() if each.isError()] == []
    (top,) = compilation.getRoot().topInstances
    ports = {port.name: port.type.bitWidth for port in top.body.portList}
    assert list(ports.items()) == [(port.name, port.width) for port in design.ports]
    assert list(ports)[:3] == ["clk", "rst", "s_axis_tdata"]
    for port in ports:
        assert re.search(
            rf"X_INTERFACE_INFO.*\n(.*PARAMETER.*\n)? +(in|out)put +wire .*{port},? +// \S",
            design.text,
        )
