import numpy as np
import pytest

import fxadapt
from fxadapt.fixed.convert import to_codes
from fxadapt.signals.hard import hard_inputs
from fxadapt_rtl.component import TABLE_LATENCY, component
from tests.cosim import assert_engine_matches, assert_matches
from tests.rtl.simulation import simulate

NARROW = {"coeff": "S1.9", "sum": "S3.15", "fft": "S4.12", "twiddle": "S2.6", "gain": "S2.14"}


def fsf(**settings):
    return fxadapt.load("fsf", **settings)


def after_a_start(core, signals):
    """The clocks are measured on the first blocks, and a silent block takes fewer."""
    return np.concatenate([core.scene(100).inputs, *signals])


@pytest.mark.slow
@pytest.mark.parametrize(
    ("bands", "mode", "filters"),
    [(16, "paper", True), (64, "tracking", False), (256, "tracking", True)],
)
def test_the_rtl_equals_the_model(bands, mode, filters):
    core = fsf(bands=bands, mode=mode, filter=filters, lanes=3)
    assert_matches(core, core.scene(max(8 * bands, 1000)).inputs)


@pytest.mark.slow
def test_on_icarus():
    core = fsf(bands=4)
    assert_matches(core, core.scene(40).inputs[:20], "icarus")


@pytest.mark.slow
@pytest.mark.parametrize("settings", [{}, {"mode": "paper", "filter": False}])
def test_4096_bands(settings):
    core = fsf(**settings)
    model = assert_engine_matches(core, core.scene(4096 + 400).inputs)
    assert model.read_table("coeff").any()


@pytest.mark.slow
def test_hard_inputs():
    core = fsf(bands=16, formats={"coeff": "S1.21"})
    result = assert_matches(core, after_a_start(core, hard_inputs(core, 200).values()))
    assert min(result.flagged[flag] for flag in ("saturated", "rescued", "bypassed")) > 0


@pytest.mark.slow
@pytest.mark.parametrize(
    ("rounding", "overflow", "power"),
    [("half-even", "saturate", "U0.20"), ("toward-zero", "wrap", "U-4.44")],
)
def test_narrow_words_overflow_alike(rounding, overflow, power):
    formats = NARROW | {"power": power, "rounding": rounding, "overflow": overflow}
    core = fsf(bands=8, filter=False, mu=0.3, delta=0, formats=formats)
    model = assert_engine_matches(core, np.concatenate(list(hard_inputs(core, 200).values())))
    assert min(model.saturations[word] for word in ("coeff", "sum", "gain", "power")) > 0


@pytest.mark.slow
@pytest.mark.parametrize("word", [{"sum": "S2.15"}, {"power": "U-2.40"}])
def test_paper_mode_stops_at_the_same_sample(word):
    core = fsf(bands=8, mode="paper", formats=word | {"overflow": "wrap"})
    model = assert_engine_matches(core, core.scene(4000).inputs)
    assert 0 < model.flagged["stopped"] < 3950


@pytest.mark.parametrize("bands", [8, 16, 256, 4096])
@pytest.mark.parametrize(("mode", "most"), [("paper", 100), ("tracking", 250)])
def test_clocks_without_the_filter(bands, mode, most):
    assert component(fsf(bands=bands, mode=mode, filter=False).config).cycles_per_sample <= most


def test_the_estimate_can_be_read_while_it_waits_to_go_out():
    core = fsf(bands=4, mode="paper", filter=False)
    hardware, codes = component(core.config), to_codes(core.scene(4).inputs, core.config.inputs)
    expected, read = core.model().process_codes(codes).codes[:, 0].tolist(), []

    async def testbench(ctx):
        ctx.set(hardware.i.valid, 1)
        for far, mic in codes.tolist():
            ctx.set(hardware.i.payload, {"far": far, "mic": mic})
            await ctx.tick().until(hardware.i.ready)
        ctx.set(hardware.i.valid, 0)
        await ctx.tick().until(hardware.idle)
        for address in range(4):
            ctx.set(hardware.tables.coeff.address, address)
            await ctx.tick().repeat(TABLE_LATENCY)
            read.append(ctx.get(hardware.tables.coeff.read_data))
            await ctx.tick()

    simulate(hardware, testbench)
    assert any(expected)
    assert read == expected
