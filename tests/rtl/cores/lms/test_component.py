import pytest

import fxadapt
from fxadapt_rtl.component import component
from fxadapt_rtl.cost import cost
from tests.cosim import assert_matches
from tests.random_settings import trying_signals


def lms(**settings):
    return fxadapt.load("lms", **settings)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("clocks", "settings"),
    [
        (1, {"taps": 3, "complex": True, "mu": 0.125, "tlast": True}),
        (1, {"taps": 2, "mode": "equalise", "complex": True, "constellation": "16qam", "mu": 0.1}),
        (2, {"taps": 3, "lanes": 2, "references": 2, "offset_bits": 4, "leak": 2**-7, "delay": 18}),
        (9, {"taps": 18, "lanes": 2, "mu": 0.1, "formats.coeff": "S1.20", "formats.tap": "S0.9"}),
        (
            5,
            {
                "taps": 2,
                "mode": "equalise",
                "training": 9,
                "samples_per_symbol": 2,
                "update_delay": 0,
            },
        ),
    ],
    ids=str,
)
def test_the_hard_inputs_at_the_stated_pace_and_under_back_pressure(clocks, settings):
    core = lms(**settings)
    result = assert_matches(core, trying_signals(core, 24), "icarus")
    assert result.cycles_per_sample == result.longest_stall == clocks


@pytest.mark.parametrize(
    ("settings", "clocks"),
    [({"taps": 32}, 1), ({"taps": 33}, 2), ({"taps": 1024}, 32), ({"update_delay": 0}, 13)],
)
def test_a_short_filter_takes_a_sample_in_every_clock(settings, clocks):
    assert component(lms(**settings).config).cycles_per_sample == clocks


def test_three_multipliers_make_a_complex_product():
    assert cost(lms(taps=7, complex=True).config, "ecp5-85k").dsps == 7 * 6 + 5
