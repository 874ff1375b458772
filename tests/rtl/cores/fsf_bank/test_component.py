import numpy as np
import pytest
from scipy.signal import firwin

import fxadapt
from fxadapt.signals.hard import hard_inputs
from fxadapt_cocotb.cosim import cosimulate
from fxadapt_cocotb.driver import RtlEngine
from fxadapt_rtl.ip.export import export
from tests.cosim import assert_engine_matches, assert_matches, need

pytestmark = pytest.mark.slow

NARROW = {"fft": "S0.11", "band": "S-1.9", "twiddle": "S2.7", "coeff": "S3.7"}
LOW_PASS = firwin(20, 1 / 8)


def bank(**settings):
    return fxadapt.load("fsf-bank", **settings)


@pytest.mark.parametrize(("bands", "mode"), [(16, "synthesis"), (64, "analysis"), (256, "rebuild")])
def test_the_rtl_equals_the_model(bands, mode):
    core = bank(bands=bands, mode=mode)
    assert assert_matches(core, core.scene(20 * bands).inputs).cycles_per_sample < 35


def test_a_given_prototype_on_icarus():
    core = bank(bands=4, mode="rebuild", prototype=firwin(12, 1 / 4))
    assert_matches(core, core.scene(100).inputs, "icarus")


def test_4096_bands():
    core = bank(bands=4096, mode="rebuild")
    assert_engine_matches(core, core.scene(3 * 4096).inputs)


@pytest.mark.parametrize(
    ("mode", "prototype", "rounding", "overflow"),
    [
        ("analysis", LOW_PASS, "half-even", "saturate"),
        ("synthesis", (2 / 8,) * 8, "floor", "wrap"),
        ("rebuild", LOW_PASS, "toward-zero", "wrap"),
    ],
)
def test_narrow_words_overflow_alike(mode, prototype, rounding, overflow):
    formats = NARROW | {"rounding": rounding, "overflow": overflow}
    core = bank(bands=8, mode=mode, prototype=prototype, formats=formats)
    signals = np.concatenate(list(hard_inputs(core, 100).values()))
    assert assert_matches(core, signals).flagged["saturated"] > 0


@pytest.mark.parametrize(
    ("mode", "blocks", "histories"),
    [
        ("analysis", 2, ["analysis_history"]),
        ("synthesis", 1, []),
        ("synthesis", 3, ["synthesis_history"]),
        ("rebuild", 4, ["analysis_history", "synthesis_history"]),
    ],
)
def test_the_stored_vectors_are_the_models_at_every_place_in_a_block(mode, blocks, histories):
    prototype = firwin(4 * blocks, 1 / 4) if blocks > 1 else ()
    core = bank(bands=4, mode=mode, prototype=prototype, formats={"fft": "S0.14"})
    engines = core.model(), RtlEngine(core.config)
    for count, sample in enumerate(np.random.default_rng(0).uniform(-1, 1, (40, 1)), 1):
        for engine in engines:
            engine.process(sample)
        model, rtl = (engine.state() for engine in engines)
        assert list(model) == ["position", "fft", *histories]
        if count >= 4:
            np.testing.assert_equal(rtl, model)


@pytest.mark.parametrize("name", ["fft", "analysis_history", "synthesis_history"])
def test_a_wrong_stored_bit_that_no_output_shows_is_found(name):
    need("icarus")
    core = bank(bands=4, mode="rebuild", prototype=firwin(12, 1 / 4))
    design = export(core.config)
    place = design.core.probes()[name][1]
    word = f"{design.path(place.store)}[{place.row}]"
    spoil = f"""
      integer given = 0;
      wire gives = m_axis_tvalid && m_axis_tready;
      always @(posedge clk) begin
        given <= rst ? 0 : given + gives;
        if (given == 39 && gives) {word} <= {word} ^ 1;
      end
    endmodule"""
    verilog = design.text.replace("endmodule", spoil, 1)
    result = cosimulate(core, core.scene(40).inputs, verilog=verilog, simulator="icarus")
    assert (result.mismatches, result.first.sample) == (1, None)
    assert result.first.model[f"{name}[1]"] ^ result.first.rtl[f"{name}[1]"] == 1
