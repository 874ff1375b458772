"""Model against RTL at random settings. `benchmarks.random_settings` takes any number of draws."""

import pytest
from amaranth import Fragment, Module
from amaranth.hdl import MemoryInstance
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from fxadapt import CORES
from fxadapt.io.tools import run_tool
from fxadapt_rtl.component import component
from fxadapt_rtl.ip.export import convert, export
from fxadapt_rtl.primitives.pipeline import ram
from tests.cosim import assert_engine_matches, assert_matches, need
from tests.random_settings import random_core, trying_signals
from tests.sabotage import with_hostile_rams


def ram_reads(fragment):
    if isinstance(fragment, MemoryInstance):
        return len(fragment._read_ports) * bool(fragment._write_ports)
    return sum(ram_reads(part) for part, *_ in fragment.subfragments)


@pytest.mark.parametrize("name", CORES)
def test_cocotb_finds_the_models_bits(name):
    core = random_core(name, 0)
    assert_matches(core, trying_signals(core, 40))


@pytest.mark.slow
@pytest.mark.parametrize("name", CORES)
def test_no_ram_is_read_while_the_same_row_is_written(name):
    """Vendors' RAMs differ there, so the result must not depend on it."""
    core = random_core(name, 2)
    verilog, ports = with_hostile_rams(export(core.config).text)
    assert ports == ram_reads(Fragment.get(component(core.config), None)) > 0
    assert_engine_matches(core, trying_signals(core, 50, 2), verilog)


@pytest.mark.slow
def test_the_comparison_of_engines_fails_on_one_wrong_bit():
    core = random_core("halfband", 2)
    text, port = export(core.config).text, ".s_axis_tdata(s_axis_tdata"
    verilog = text.replace(port, f"{port} ^ (s_axis_tdata[3:0] == 5)", 1)
    with pytest.raises(AssertionError, match="Mismatched elements"):
        assert_engine_matches(core, trying_signals(core, 100, 2), verilog)


def test_a_hostile_ram_inverts_only_what_is_read_during_its_write(tmp_path):
    need("icarus")

    class Ram(wiring.Component):
        def __init__(self):
            ports = dict.fromkeys(("write", "into", "read"), In(1))
            super().__init__(ports | {"data": Out(4)})

        def elaborate(self, platform):
            m = Module()
            m.submodules.rows = rows = ram(4, 2)
            read, write = rows.read_port(), rows.write_port()
            m.d.comb += [write.en.eq(self.write), write.addr.eq(self.into), write.data.eq(3)]
            m.d.comb += [read.addr.eq(self.read), self.data.eq(read.data)]
            return m

    verilog, _ = with_hostile_rams(convert(Ram(), "ram")[0])
    steps = "".join(
        f'{{w, i, r}} = 3\'b{bits}; #1 c = 1; #1 c = 0; $write("%h", d);'
        for bits in ("101", "111", "011")
    )
    bench = "module t; reg c = 0, w, i, r; wire [3:0] d; "
    bench += "ram u(.clk(c), .write(w), .into(i), .read(r), .data(d));"
    (tmp_path / "t.v").write_text(f"{verilog}{bench} initial begin {steps} end endmodule")
    run_tool(["iverilog", "-o", "t", "t.v"], tmp_path, doing="reading")
    assert run_tool(["vvp", "t"], tmp_path, doing="simulating") == "0f3"
