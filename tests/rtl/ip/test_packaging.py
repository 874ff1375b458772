"""The files for other tools, as far as they can be checked without a vendor's."""

import re
import shutil
from functools import cache

import pytest
import yaml
from pyslang.syntax import SyntaxTree

from fxadapt import InputError
from fxadapt_cocotb.verilator import run_verilator
from fxadapt_rtl.ip.export import export
from fxadapt_rtl.ip.naming import keywords, module_name
from tests.cosim import need
from tests.rtl.ip.exported import shell, write
from tests.small import lively_signals, small

VARIANTS = {"plain": {}, "full": {"control": "axi-lite", "tlast": True}}


@cache
def exported(variant):
    core = small("fap", **VARIANTS[variant])
    return core, export(core.config, name="no")


@pytest.fixture(params=VARIANTS)
def design(request, tmp_path):
    """Under a name that YAML would take for a truth value, in a folder with a space."""
    core, design = exported(request.param)
    (tmp_path / "my ip").mkdir()
    write(tmp_path / "my ip", core, design, lively_signals(core, 4))
    return design


def tool(name):
    return shutil.which(name) or pytest.skip(f"{name} is not installed")


def commands(folder, script):
    """What a script asks of its tool: each command that Tcl does not know, as a list of words."""
    stubs = f"""
        package provide qsys 16.1
        proc unknown args {{ puts [join $args \\t]; return [lindex $args 0] }}
        source {{my ip/{script}}}"""
    (folder / "stubs.tcl").write_text(stubs)
    passed, printed = shell(f"{tool('tclsh')} stubs.tcl", folder)
    assert passed, printed
    return [line.split("\t") for line in printed.splitlines()]


def test_platform_designer_is_told_of_every_port(design, tmp_path):
    asked = commands(tmp_path, "no_hw.tcl")
    told = {a[2]: (a[4] == "Input", int(a[5])) for a in asked if a[0] == "add_interface_port"}
    files = sorted({a[4] for a in asked if a[0] == "add_fileset_file"})
    (top,) = {a[3] for a in asked if a[0] == "set_fileset_property"}
    assert "__" not in top
    text = "".join((tmp_path / "my ip" / file).read_text() for file in files)
    header = re.search(rf"^module {top} \(.*?^\);", text, re.M | re.S)[0]
    declared = re.findall(r"^ +(input|output) +wire (?:\[(\d+):0\])? +(\w+)", header, re.M)
    assert told == {name: (way == "input", int(high or 0) + 1) for way, high, name in declared}
    assert {port.name for port in design.ports} <= set(told)
    assert ["add_interface_port", "rst", "rst", "reset", "Input", "1"] in asked
    assert ["add_interface", "m_axis", "axi4stream", "start"] in asked
    arguments = ["--lint-only", "--top-module", top, *files]
    assert "%Warning" not in run_verilator(arguments, tmp_path / "my ip", "linting")


def test_vivado_is_given_the_file_and_the_interfaces(design, tmp_path):
    asked = commands(tmp_path, "no_vivado.tcl")
    assert ["add_files", "-norecurse", f"{{{tmp_path / 'my ip' / 'no.v'}}}"] in asked
    buses = [a[2] for a in asked if a[0] == "ipx::associate_bus_interfaces"]
    assert buses == ["s_axis", "m_axis", *["s_axil"] * (design.top.bank is not None)]
    assert [a[0] for a in asked[-2:]] == ["ipx::save_core", "close_project"]
    assert f'"ASSOCIATED_BUSIF {":".join(buses)}, ASSOCIATED_RESET rst"' in design.text
    assert re.search(r'"POLARITY ACTIVE_HIGH" \*\)\n.* rst,', design.text)


@pytest.mark.parametrize("standard", ["93", "08"])
def test_ghdl_instantiates_the_component(design, tmp_path, standard):
    kinds = {
        port.name: f"std_logic_vector({port.width - 1} downto 0)" if port.width > 1 else "std_logic"
        for port in design.ports
    }
    sides = "; ".join(
        f"{p.name} : {'in' if p.is_input else 'out'} {kinds[p.name]}" for p in design.ports
    )
    (tmp_path / "mine.vhd").write_text(f"""
        library ieee; use ieee.std_logic_1164.all; use work.no_pkg.all;
        entity mine is port ({sides}); end;
        architecture a of mine is begin
          core : no port map ({", ".join(f"{name} => {name}" for name in kinds)});
        end;""")
    passed, printed = shell(
        f"{tool('ghdl')} -a --std={standard} 'my ip/no_pkg.vhd' mine.vhd", tmp_path
    )
    assert passed, printed


def test_the_fusesoc_file_names_files_that_are_written(design, tmp_path):
    described = yaml.safe_load((tmp_path / "my ip" / "no.core").read_text())
    entries = [entry for each in described["filesets"].values() for entry in each["files"]]
    named = {re.search(r"no[_.][\w.]+", name)[0] for entry in entries for name in entry}
    assert {"no.v", "no_tb.v", "no.xdc"} < named < {p.name for p in (tmp_path / "my ip").iterdir()}
    assert described["targets"]["lint"]["toplevel"] == "no"


@pytest.mark.slow
def test_two_configurations_of_a_core_share_a_design(tmp_path):
    need("icarus")
    for name, taps in (("left", 16), ("left_2", 24)):
        core = small("fap", taps=taps, control="axi-lite")
        write(tmp_path, core, export(core.config, name=name), lively_signals(core, 12))
        assert (
            "fxadapt_fap"
            not in "".join(p.read_text() for p in tmp_path.glob(f"{name}[._]*")).lower()
        )
    for name in ("left", "left_2"):
        passed, printed = shell(f"iverilog -s {name}_tb -o tb *.v && vvp -n tb", tmp_path)
        assert (passed, "PASS" in printed) == (True, True), printed
    both = '#include "left.h"\n#include "left_2.h"\nint main(void) '
    (tmp_path / "both.c").write_text(
        both + "{ return LEFT_2_COEFF_LENGTH - LEFT_COEFF_LENGTH != 8; }"
    )
    assert shell("gcc -Wall -Werror both.c && ./a.out", tmp_path) == (True, "")


@pytest.mark.parametrize(
    "name",
    ["", "2nd", "a-b", "a b", "a$b", "../a", "a\n", "écho", "_a", "a_", "a__b", "a" * 65, "\\a ",
     "a;$(b)", "module", "logic", "Entity", "register", "switch", "clk", "s_axis_tdata"],
)  # fmt: skip
def test_a_name_that_is_not_plain_is_refused(name):
    with pytest.raises(InputError, match="the name"):
        module_name(small("fap").config, name)


def test_slang_too_takes_each_listed_keyword_for_one():
    def is_refused(word):
        return bool(SyntaxTree.fromText(f"module m; wire {word} = 0; endmodule").diagnostics)

    listed = keywords()["Verilog"] + keywords()["SystemVerilog"]
    # IEEE 1800-2017 reserves 248 words.
    assert (len(set(listed)), is_refused("echo")) == (248, False)
    assert [word for word in listed if not is_refused(word)] == []
