"""The AXI rules, proven on the exported Verilog for any input, any reset and any data."""

import pytest

import fxadapt
from fxadapt import CORES
from fxadapt_rtl.ip.export import export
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


def answers(request, answer, *, bus=False):
    """Nothing is answered that was not asked, and nothing more is taken until it is."""
    asked, owed = f"{request}valid && {request}ready", f"{request}_owed"
    if bus:
        # The registers are ready only for what was on offer a clock ago, and a master keeps it so.
        asked = f"{request}ready"
    helpers = f"""
        reg {owed} = 0, {request}_offered = 0;
        always @(posedge clk) {request}_offered <= {request}valid;
        always @(posedge clk)
            {owed} <= !rst && ({asked} || {owed} && !({answer}valid && {answer}ready));"""
    claims = [f"{owed} || !{answer}valid", f"!({owed} && {asked})"]
    return helpers, claims + [f"!{request}ready || {request}_offered"] * bus


OUTPUT = steady("m_axis_t", "{m_axis_tuser, m_axis_tdata}")
ONE_FOR_ONE = answers("s_axis_t", "m_axis_t")
BUS = [
    steady("s_axil_b", "s_axil_bresp"),
    steady("s_axil_r", "{s_axil_rresp, s_axil_rdata}"),
    answers("s_axil_aw", "s_axil_b", bus=True),
    answers("s_axil_w", "s_axil_b", bus=True),
    answers("s_axil_ar", "s_axil_r", bus=True),
]


# This core keeps the rule by the order of the jobs in a ROM, which must therefore stay.
PROGRAMMED = {"halfband"}
# So do these, but their programs are too long for the search. The simulation bench checks the rule.
UNPROVEN = {"fx-fap", "qmf"}
# The search takes five times as long with the timer of its automatic delta.
SETTINGS = {"sftf": {"delta": 0.01}}


def verdict(design, rules, text=None):
    helpers = "\n".join(helper for helper, _ in rules)
    claims = [claim for _, claims in rules for claim in claims]
    text, roms = text or design.text, design.core.config.core in PROGRAMMED
    return prove_sequential(text, design.module, design.ports, claims, helpers, keep_roms=roms)


@pytest.mark.parametrize("name", [name for name in CORES if name not in {"fap", *UNPROVEN}])
def test_a_core_holds_its_output_until_it_is_taken(name):
    assert verdict(export(small(name, **SETTINGS.get(name, {})).config), [OUTPUT]) == PROVEN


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
