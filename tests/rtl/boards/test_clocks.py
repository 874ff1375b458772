"""The PLLs and the rates, against the limits in the data sheets."""

import re

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from fxadapt import InputError
from fxadapt_rtl.boards.catalogue import BOARDS
from fxadapt_rtl.boards.design import board_design, cautions
from fxadapt_rtl.boards.pll import ecp5_pll, ice40_pll
from tests.small import small


def parameters(verilog):
    return {name: int(n) for name, n in re.findall(r"\.(\w+)\((?:\d'd)?(\d+)\)", verilog)}


@settings(max_examples=30)
@given(st.floats(10, 150))
def test_the_ecp5s_pll_keeps_its_limits(wanted):
    verilog, mhz = ecp5_pll(25, wanted, 0, 400)
    p = parameters(verilog)
    detector = 25 / p["CLKI_DIV"]
    loop = detector * p["CLKFB_DIV"]
    vco = loop * p["CLKOP_DIV"]
    assert (detector >= 10, loop <= 400, 400 <= vco <= 800) == (True, True, True)
    assert max(p["CLKOP_DIV"], p["CLKOS_DIV"]) <= 128
    assert vco / p["CLKOS_DIV"] == pytest.approx(mhz) == pytest.approx(wanted, rel=0.01)


@settings(max_examples=30)
@given(st.floats(16.7, 60))
def test_the_ice40s_pll_keeps_its_limits(wanted):
    verilog, mhz = ice40_pll(12, wanted, 0, 400)
    p = parameters(verilog)
    detector = 12 / (p["DIVR"] + 1)
    vco = detector * (p["DIVF"] + 1)
    assert (10 <= detector < 17, 533 <= vco <= 1066) == (True, True)
    assert vco / 2 ** p["DIVQ"] == pytest.approx(mhz) == pytest.approx(wanted, rel=0.015)


@pytest.mark.parametrize("rate", [3999, 50_001, 64_000, 85_000, 128_000, 176_400, 192_000])
def test_a_rate_that_a_converter_cannot_run_is_refused(rate):
    with pytest.raises(InputError, match="4000 to 50000 or 86000 to 108000 Hz"):
        board_design(small("halfband").config, BOARDS["ulx3s"], rate)


@pytest.mark.parametrize(
    ("board", "rate", "low", "high"),
    [("ulx3s", 50_000, 49_500, 50_000), ("icebreaker", 86_000, 86_000, 87_500)],
)
def test_the_pll_never_carries_the_rate_out_of_range(board, rate, low, high):
    design = board_design(small("halfband").config, BOARDS[board], rate)
    assert low <= design.rate <= high
    assert not cautions(design)


def test_the_ulx3s_holds_its_esp32_off_and_a_doubtful_rate_is_named():
    design = board_design(small("halfband").config, BOARDS["ulx3s"], 32_000)
    assert "assign wifi_gpio0 = 1'b1;" in design.sources[f"{design.top}.v"]
    assert "no slave mode" in cautions(design)[0]
