"""The exported testbench and its vectors."""

import os
import re
import sys
from functools import cache
from pathlib import Path

import pytest

import fxadapt
from fxadapt.frame.vectors import vectors
from fxadapt.io.output import write_files
from fxadapt_cocotb.verilator import run_verilator
from fxadapt_rtl.ip.bundle import bundle
from fxadapt_rtl.ip.export import export
from tests.cosim import need
from tests.rtl.ip.exported import played, shell, verilated, write
from tests.sabotage import sabotaged
from tests.small import lively_signals, small

pytestmark = pytest.mark.slow
CORE = small("fap", control="axi-lite")
FAULTS = [
    ({"m_axis_tdata": "data ^ (given == 19)"}, "FAIL: output 19 "),
    ({"m_axis_tvalid": "valid && given < 2", "ready": "m_axis_tready && given < 2"}, "hung"),
    ({"m_axis_tvalid": "valid || given == 20"}, "more than 20 outputs"),
    ({"m_axis_tvalid": "given ? valid : 1'bx"}, "unknown"),
]


@cache
def design():
    return export(CORE.config)


@pytest.fixture
def folder(tmp_path):
    need("icarus")
    write(tmp_path, CORE, design(), lively_signals(CORE, 20))
    return tmp_path


def fusesoc(folder, target, core="fxadapt:cores:fxadapt_fap"):
    env = os.environ | {"PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"}
    env |= dict.fromkeys(
        ("XDG_CONFIG_HOME", "XDG_CACHE_HOME", "XDG_DATA_HOME"), str(folder / "xdg")
    )
    command = re.search(r"`(fusesoc .*?)`", (folder / "fxadapt_fap.md").read_text())[1]
    command = command.replace("fxadapt:cores:fxadapt_fap", core)
    return shell(command.replace("--target sim", f"--target {target}"), folder, env=env)


@pytest.mark.parametrize(("fault", "verdict"), [({}, "PASS: 20 outputs"), *FAULTS])
def test_the_testbench_judges_the_core(folder, fault, verdict):
    (folder / "fxadapt_fap.v").write_text(sabotaged(design(), **fault))
    command = re.search(r"^iverilog .*", (folder / "fxadapt_fap.md").read_text(), re.MULTILINE)[0]
    for run in (command, "vvp -n tb", "vvp -N tb"):
        passed, printed = shell(run, folder, input="")
        assert (verdict in printed, passed) == (True, not fault), printed


def test_fusesoc_simulates_and_fails_on_one_wrong_vector(folder):
    passed, printed = fusesoc(folder, "sim")
    assert (passed, "PASS: 20" in printed, "deprecated" in printed) == (True, True, False), printed
    lines = (folder / "fxadapt_fap_expected.hex").read_text().split()
    lines[7] = f"{int(lines[7], 16) ^ 1:05x}"
    (folder / "fxadapt_fap_expected.hex").write_text("\n".join(lines))
    passed, printed = fusesoc(folder, "sim")
    assert (passed, "FAIL: output 7" in printed) == (False, True), printed


def test_fusesoc_lints_and_fails_on_lost_bits(folder):
    passed, printed = fusesoc(folder, "lint")
    assert (passed, "Verilator" in printed, "deprecated" in printed) == (True, True, False), printed
    cut = design().text.replace("endmodule", "wire [3:0] cut = s_axis_tdata;\nendmodule", 1)
    (folder / "fxadapt_fap.v").write_text(cut)
    passed, printed = fusesoc(folder, "lint")
    assert (passed, "WIDTHTRUNC" in printed) == (False, True), printed


def test_missing_vectors_fail_and_verilator_takes_the_testbench(folder):
    files = ["fxadapt_fap_tb.v", "fxadapt_fap.v"]
    assert "%Warning" not in run_verilator(["--lint-only", "--timing", *files], folder, "linting")
    (folder / "fxadapt_fap_input.hex").write_text("0\n")
    passed, printed = played(folder, "fxadapt_fap")
    assert (passed, "cut short" in printed) == (False, True)


def test_the_whole_default_vectors_notice_a_flag_that_is_tied_off(fxadapt_command, tmp_path):
    assert (
        fxadapt_command("verilog", "fap", "--set", "taps=16", "--set", "order=1", "-o", ".").status
        == 0
    )
    tied = sabotaged(export(fxadapt.load("fap", taps=16, order=1).config), m_axis_tuser="0")
    (tmp_path / "fxadapt_fap.v").write_text(tied)
    program = verilated(tmp_path, "fxadapt_fap_tb", ["fxadapt_fap_tb.v", "fxadapt_fap.v"])
    passed, printed = shell(f"'{program}'", tmp_path)
    assert (passed, "FAIL: output " in printed) == (False, True), printed


def test_the_testbench_notices_a_reset_that_leaves_state_behind(tmp_path):
    need("icarus")
    inputs = vectors(CORE, lively_signals(CORE, 8)).inputs
    episodes = [(inputs, CORE.model().process_codes(inputs))] * 3
    write_files(tmp_path, bundle(design(), episodes, {}, {}))
    passed, printed = played(tmp_path, "fxadapt_fap")
    assert (passed, "PASS: 24 outputs" in printed) == (True, True), printed
    (tmp_path / "fxadapt_fap.v").write_text(sabotaged(design(), reset="rst && !ever_given"))
    passed, printed = played(tmp_path, "fxadapt_fap")
    assert (passed, "FAIL: output 8 " in printed) == (False, True), printed


def test_a_parent_core_on_the_flow_api_gets_the_waivers(folder):
    (folder / "parent.core").write_text(
        "CAPI=2:\nname: ::parent:1\n"
        "filesets: {rtl: {depend: ['fxadapt:cores:fxadapt_fap'], files: "
        "[{fxadapt_fap_launch.sh: {file_type: user, copyto: launch.sh}}]}}\n"
        "targets: {lint: {flow: lint, filesets: [rtl], toplevel: fxadapt_fap, flow_options: "
        "{tool: verilator, verilator_options: [-Wall], "
        "flow_make_options: ['EDALIZE_LAUNCHER=sh launch.sh']}}}\n"
    )
    passed, printed = fusesoc(folder, "lint", core="parent")
    assert (passed, "Verilator" in printed, "%Warning" in printed) == (True, True, False), printed
