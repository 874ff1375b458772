import pytest

from fxadapt.frame.framing import last_outputs
from fxadapt_cocotb.cosim import cosimulate
from fxadapt_rtl.ip.export import export
from tests.cosim import assert_matches, need
from tests.rtl.ip.exported import played, write
from tests.small import every_shape, lively_signals, small


@pytest.mark.parametrize(
    ("name", "settings", "inputs", "outputs"),
    [
        ("fap", {}, "0110001", "0110001"),
        ("fsf-bank", {}, "010000011", "01000001"),
        ("halfband", {"mode": "synthesis"}, "011", "000101"),
        ("qmf", {"mode": "analysis"}, "0000 0001 0000 01", "0101"),
        ("qmf", {"mode": "analysis"}, "1000 000", "1"),
        ("qmf", {"mode": "analysis"}, "0110 0000 0000", "110"),
        ("qmf", {"mode": "analysis"}, "1111 0100 1000 0000", "1110"),
    ],
)
def test_which_outputs_are_marked(name, settings, inputs, outputs):
    marks = [bit == "1" for bit in inputs.replace(" ", "")]
    assert last_outputs(small(name, **settings).config, marks) == [bit == "1" for bit in outputs]


@pytest.mark.slow
@every_shape
def test_a_core_of_any_shape_carries_it_under_back_pressure(core, tmp_path):
    core = core.changed({"tlast": True})
    write(tmp_path, core, design := export(core.config), lively_signals(core, 32))
    passed, printed = played(tmp_path, design.module)
    assert (passed, "PASS" in printed) == (True, True), printed


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "settings"),
    [
        ("qmf", {"mode": "analysis", "bands": 5}),
        ("halfband", {"mode": "synthesis"}),
        ("fx-fap", {"speakers": 1, "order": 1, "cut_out": False}),
    ],
)
def test_cosim_drives_it_through_a_reset_and_a_part_group(name, settings):
    core = small(name, tlast=True, **settings)
    assert_matches(core, lively_signals(core, 23), "icarus")


@pytest.mark.slow
def test_cosim_notices_a_mark_that_is_lost():
    need("icarus")
    core = small("fap", tlast=True)
    text = export(core.config).text.replace(".s_axis_tlast(s_axis_tlast)", ".s_axis_tlast(1'b0)", 1)
    result = cosimulate(core, lively_signals(core, 8), simulator="icarus", verilog=text)
    assert (result.first.model["tlast"], result.first.rtl["tlast"]) == (1, 0)
