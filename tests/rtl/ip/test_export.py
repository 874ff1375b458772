"""The exported Verilog: the lint waivers, and other tools' limits."""

import re
from pathlib import Path

import pytest

import fxadapt
from fxadapt import ToolError
from fxadapt_cocotb.verilator import run_verilator
from fxadapt_rtl.ip.export import export
from fxadapt_rtl.ip.templates import constraint_file
from tests.rtl.ip.exported import lint, without_pragmas
from tests.small import small

pytestmark = pytest.mark.slow
ROOT = Path(__file__).parents[3]


@pytest.fixture(scope="module")
def design():
    return export(small("fap", control="axi-lite").config)


def test_the_waivers_do_not_hide_lost_bits(design, tmp_path):
    text = without_pragmas(design).replace(
        "endmodule", "wire [3:0] cut = s_axis_tdata;\nendmodule", 1
    )
    with pytest.raises(ToolError):
        lint(tmp_path, design, text, everything=True)


def test_every_waiver_is_in_the_manual():
    rules = re.findall(r"-rule (\w+)", constraint_file("core.vlt.jinja").read_text())
    documented = re.findall(r"^\| `([A-Z]+)`", (ROOT / "docs/verilog.md").read_text(), re.MULTILINE)
    assert set(rules) == set(documented) != set()


@pytest.mark.parametrize("name", ["fsf", "aec"])
def test_no_loop_is_too_long_for_a_vendors_tool(name):
    text = export(fxadapt.load(name).config).text
    loops = re.findall(
        r"for \(\w+ = 0; \w+ < (\d+); .*\)\n(?: +begin .*\n +initial)? +(\w+)\[(\d*)", text
    )
    assert len(loops) == len(re.findall(r"\b(?:for|while|repeat) ?\(", text))
    assert max(int(turns) for turns, _, _ in loops) == 1024
    # Once for Yosys and once for other tools, they cover every row of the RAMs without constants.
    rows = re.findall(r"no_rw_check.*\n +reg \[.*\[(\d+):0\];\n(?:  .*\n)+?`ifdef YOSYS", text)
    assert len(rows) >= text.count("no_rw_check") - 3
    assert sum(int(turns) for turns, _, _ in loops) == 2 * sum(int(last) + 1 for last in rows)


def test_lint_passes_beside_a_file_with_a_timescale_and_no_default_net_type(design, tmp_path):
    (tmp_path / "core.v").write_text(design.text)
    (tmp_path / "mine.v").write_text(
        "`timescale 1ns/1ps\n`default_nettype none\nmodule mine; endmodule\n"
    )
    for files in (["core.v", "mine.v"], ["mine.v", "core.v"]):
        assert "%Warning" not in run_verilator(
            ["--lint-only", "-Wno-MULTITOP", *files], tmp_path, "linting"
        )
