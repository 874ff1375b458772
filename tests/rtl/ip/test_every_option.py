"""Each core's export with registers, TLAST and queues. One test takes it through all the tools,
so that it is built once."""

import hashlib
import os
import re
import subprocess
import sys
from dataclasses import asdict

import pytest
from pyslang.ast import Compilation
from pyslang.syntax import SyntaxTree

from fxadapt import CORES
from tests.manual import ROOT
from tests.rtl.ip.exported import (
    at_the_limit,
    lint,
    paced_signals,
    shell,
    verilated,
    without_pragmas,
    write,
)
from tests.small import small

pytestmark = pytest.mark.slow


@pytest.mark.parametrize("name", CORES)
def test_the_export_with_every_option(name, tmp_path):
    core = small(name, control="axi-lite", tlast=True)
    write(tmp_path, core, design := at_the_limit(core), paced_signals(core))
    check_that_the_testbench_passes(design, tmp_path)
    check_that_the_data_sheet_explains_the_core_and_each_flag(design, tmp_path)
    check_that_lint_passes_with_the_listed_waivers_alone(design, tmp_path)
    check_that_the_top_module_is_plain_and_slang_reads_it_all(design)
    check_that_another_process_exports_the_same_bytes(design, tmp_path)


def check_that_the_testbench_passes(design, folder):
    """Under back-pressure, and at the limit of its pace with no beat refused or late."""
    module = design.module
    program = verilated(folder, f"{module}_tb", [f"{module}_tb.v", f"{module}.v"])
    for option in ("", "+paced"):
        passed, printed = shell(f"'{program}' {option}", folder)
        assert (passed, "PASS" in printed) == (True, True), printed


def check_that_the_data_sheet_explains_the_core_and_each_flag(design, folder):
    sheet = (folder / f"{design.module}.md").read_text()
    assert len(re.search(r"## Function\n\n(.*?)\n\n", sheet, re.S)[1]) > 80
    for bit, flag in enumerate(design.core.config.flags):
        assert re.search(rf"^\| {bit} \| `{flag}` \| .{{30}}", sheet, re.M)
    assert f"at most {design.core.longest_stall} " in sheet
    for word in design.core.config.words:
        assert re.search(rf"^\| {word} (\| [^|]+){{5}}\|$", sheet, re.M)


def check_that_lint_passes_with_the_listed_waivers_alone(design, folder):
    assert "%Warning" not in lint(folder, design, without_pragmas(design), everything=True)
    assert "%Warning" not in lint(folder, design, design.text, everything=False)


def check_that_the_top_module_is_plain_and_slang_reads_it_all(design):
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


def check_that_another_process_exports_the_same_bytes(design, folder):
    """It has another hash seed, and has exported nothing before."""
    code = f"""
import hashlib
from fxadapt import load
from fxadapt_rtl.export import export
config = load({design.core.config.core!r}, "{design.module}.toml").config
pace = {asdict(design.queues.pace)}
print(hashlib.sha256(export(config, **pace).text.encode()).hexdigest())
"""
    env = os.environ | {"PYTHONHASHSEED": "12345"}
    printed = subprocess.check_output([sys.executable, "-c", code], cwd=folder, env=env, text=True)
    assert printed.strip() == hashlib.sha256(design.text.encode()).hexdigest()
    assert str(ROOT) not in design.text
