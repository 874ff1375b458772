"""A comparison is worth only what it can catch, so each test here breaks the Verilog."""

import numpy as np
import pytest

import fxadapt
from fxadapt import InputError, ToolError
from fxadapt_cocotb.cosim import cosimulate
from fxadapt_cocotb.driver import RtlEngine
from fxadapt_cocotb.simulators import simulate
from fxadapt_rtl.ip.export import export
from tests.cosim import need
from tests.sabotage import sabotaged
from tests.small import every_shape, lively_signals

pytestmark = pytest.mark.slow

CORE = fxadapt.load("fap", taps=16, order=1)
SIGNALS = np.random.default_rng(0).uniform(-0.5, 0.5, (60, 2))


@pytest.fixture(scope="module")
def design():
    return export(CORE.config)


def first_mismatch(verilog, simulator="icarus"):
    need(simulator)
    result = cosimulate(CORE, SIGNALS, verilog=verilog, simulator=simulator)
    assert result.mismatches > 0
    return result.first


def test_the_wrapper_alone_changes_nothing(design):
    need("icarus")
    assert cosimulate(CORE, SIGNALS, verilog=sabotaged(design), simulator="icarus").mismatches == 0


@pytest.mark.parametrize("simulator", ["verilator", "icarus"])
def test_one_wrong_bit_is_found_with_both_values(design, simulator):
    first = first_mismatch(sabotaged(design, m_axis_tdata="data ^ (given == 41)"), simulator)
    right = round(CORE.model().process(*SIGNALS.T)[41] * 2**15)
    assert (first.sample, first.model["error"], first.rtl["error"]) == (41, right, right ^ 1)
    assert (first.count, first.cause) == (1, None)


@every_shape
def test_one_wrong_bit_is_found_with_any_shape_of_port(core):
    need("icarus")
    verilog = sabotaged(export(core.config), m_axis_tdata="data ^ (given == 5)")
    result = cosimulate(core, lively_signals(core, 24), verilog=verilog, simulator="icarus")
    assert result.first.sample == 5


@pytest.mark.parametrize(
    ("change", "sample", "cause"),
    [
        ({"m_axis_tuser": "user ^ (given == 50)"}, 50, "saturated = 1"),
        ({"m_axis_tdata": "given == 45 ? 16'bx : data"}, 45, "unknown bits"),
        ({"m_axis_tvalid": "valid && given != 59"}, 59, "hung"),
        ({"m_axis_tvalid": "valid && given != 3"}, 3, "hung"),
        ({"m_axis_tvalid": "valid || given == 60"}, 60, "an output that the model does not"),
        ({"m_axis_tdata": "m_axis_tready ? data : ~data"}, None, "changed or withdrew"),
        ({"ready": "1'b1"}, None, "changed or withdrew"),
    ],
    ids=["flag", "unknown", "last-missing", "hangs-early", "extra", "unstable", "ignores ready"],
)
def test_faults_of_the_streams_are_found(design, change, sample, cause):
    first = first_mismatch(sabotaged(design, **change))
    assert cause in first.text
    assert sample in (None, first.sample)


def test_a_reset_that_leaves_state_behind_is_found(design):
    first = first_mismatch(sabotaged(design, reset="rst && !ever_given"))
    assert first.sample < 3


def test_a_wrong_coefficient_that_no_output_shows_is_found(design):
    memory = design.path(design.core.probes()["coeff"][5].store)
    spoil = f"""
      integer given = 0;
      wire gives = m_axis_tvalid && m_axis_tready;
      always @(posedge clk) begin
        given <= rst ? 0 : given + gives;
        if (given == 59 && gives) {memory}[5] <= {memory}[5] ^ 1;
      end
    endmodule"""
    first = first_mismatch(design.text.replace("endmodule", spoil, 1))
    assert first.sample is None
    assert first.model["coeff[5]"] ^ first.rtl["coeff[5]"] == 1


@pytest.mark.parametrize(("other", "cause"), [("S3.15", "the RTL gives"), ("S4.21", "25 bits")])
def test_another_coefficient_format_is_found(other, cause):
    verilog = export(CORE.changed({"formats.coeff": other}).config).text
    assert cause in first_mismatch(verilog).text


def test_the_rtl_engine_reports_a_hung_core(design):
    stuck = design.text.replace(".i_valid(s_axis_tvalid)", ".i_valid(1'b0)")
    engine = RtlEngine(CORE.config, verilog=stuck)
    with pytest.raises(ToolError, match="hung at sample 0"):
        engine.process_block(SIGNALS)


def test_text_that_is_no_verilog_is_refused(design):
    with pytest.raises(InputError, match="no module fxadapt_fap"):
        cosimulate(CORE, SIGNALS, verilog="module other; endmodule")
    with pytest.raises(ToolError, match="reading the Verilog"):
        cosimulate(CORE, SIGNALS, verilog=design.text[: len(design.text) // 2] + " (")


@pytest.mark.parametrize("body", ["@cocotb.test()\nasync def fails(dut):\n    assert 0\n", ""])
def test_a_cocotb_test_that_fails_or_is_absent_is_an_error(body, tmp_path, monkeypatch):
    need("icarus")
    (tmp_path / "some_tests.py").write_text(f"import cocotb\n{body}")
    monkeypatch.syspath_prepend(tmp_path)
    with pytest.raises(ToolError):
        simulate(
            {"t.v": "module t(input a); endmodule"}, "t", "some_tests", None, simulator="icarus"
        )
