"""The AXI rules, proven on the exported Verilog for any input, any reset and any data."""

import pytest

import fxadapt
from fxadapt import CORES
from fxadapt_rtl.export import export
from tests.rtl.proofs.induction import PROVEN, REFUTED, prove_sequential
from tests.sabotage import sabotaged
from tests.small import small

pytestmark = pytest.mark.slow


def steady(channel, payload):
    """`valid` is low after a reset, and what it offers stays until it is taken."""
    helpers = f"""
        reg {channel}_waits = 0, {channel}_was_reset = 0;
        reg [511:0] {channel}_before = 0;
        always @(posedge clk) begin
            {channel}_waits <= {channel}valid && !{channel}ready && !rst;
            {channel}_was_reset <= rst;
            {channel}_before <= {payload};
        end"""
    stays = f"!{channel}_waits || {channel}valid && {payload} == {channel}_before"
    return helpers, [stays, f"!({channel}_was_reset && {channel}valid)"]


def answers(request, answer):
    """Nothing is answered that was not asked, and nothing more is taken until it is."""
    asked, owed = f"{request}valid && {request}ready", f"{request}_owed"
    helpers = f"""
        reg {owed} = 0;
        always @(posedge clk)
            {owed} <= !rst && ({asked} || {owed} && !({answer}valid && {answer}ready));"""
    return helpers, [f"{owed} || !{answer}valid", f"!({owed} && {asked})"]


OUTPUT = steady("m_axis_t", "{m_axis_tuser, m_axis_tdata}")
ONE_FOR_ONE = answers("s_axis_t", "m_axis_t")
BUS = [
    steady("s_axil_b", "s_axil_bresp"),
    steady("s_axil_r", "{s_axil_rresp, s_axil_rdata}"),
    answers("s_axil_aw", "s_axil_b"),
    answers("s_axil_w", "s_axil_b"),
    answers("s_axil_ar", "s_axil_r"),
]


def verdict(design, rules, text=None):
    helpers = "\n".join(helper for helper, _ in rules)
    claims = [claim for _, claims in rules for claim in claims]
    return prove_sequential(text or design.text, design.module, design.ports, claims, helpers)


@pytest.mark.parametrize("name", [name for name in CORES if name != "fap"])
def test_every_core_holds_its_output_until_it_is_taken(name):
    assert verdict(export(small(name).config), [OUTPUT]) == PROVEN


def test_the_default_fap_does_too_and_answers_each_input_once():
    assert verdict(export(fxadapt.load("fap").config), [OUTPUT, ONE_FOR_ONE]) == PROVEN


def test_the_registers_keep_the_bus_rules_and_never_break_the_stream():
    design = export(small("fap", control="axi-lite", formats={"coeff": "S3.33"}).config)
    assert verdict(design, [OUTPUT, *BUS]) == PROVEN


@pytest.mark.parametrize(
    "fault",
    [{"ready": "1"}, {"m_axis_tdata": "data ^ (s_axis_tdata == 32'h12345678)"}, {"reset": "0"}],
    ids=["drops a beat", "changes a beat for one input in 2**32", "ignores reset"],
)
def test_a_broken_core_is_refuted(fault):
    design = export(small("fap").config)
    assert verdict(design, [OUTPUT], sabotaged(design, **fault)) == REFUTED
