from dataclasses import replace

import numpy as np
import pytest

import fxadapt
from fxadapt.signals.hard import hard_inputs
from fxadapt_rtl.component import component
from fxadapt_rtl.parts.projection.parallel_recursion import ParallelRecursion
from fxadapt_rtl.parts.projection.parallel_solver import _Rounding
from tests.cosim import assert_engine_matches, assert_matches
from tests.data import recording

NARROW = {"coeff": "S1.9", "error": "S1.12", "gain": "S2.10", "corr": "S2.14"}
WIDE = {"sample": "S1.23", "coeff": "S4.32", "error": "S4.30", "gain": "S7.30", "corr": "S2.36"}
SMALL = {
    "nlms": {"taps": 2, "order": 1, "lanes": 16, "formats": {"rounding": "floor"}},
    "uneven-lanes": {"taps": 17, "order": 2, "lanes": 8, "formats": {"rounding": "half-even"}},
    "wrapping": {
        "taps": 23,
        "order": 3,
        "lanes": 3,
        "mu": 1.5,
        "formats": NARROW | {"sample": "S1.11", "rounding": "toward-zero", "overflow": "wrap"},
    },
    "wide": {"taps": 32, "order": 2, "lanes": 2, "delta": 1e-5, "formats": WIDE},
    "saturating": {"taps": 100, "order": 5, "delta": 0.01, "formats": NARROW},
    "order-above-taps": {"taps": 19, "order": 25, "lanes": 16, "offset_bits": 6},
    "parallel": {"taps": 24, "order": 8, "lanes": 16},
    "parallel-saturating": {"taps": 33, "order": 5, "lanes": 9, "delta": 0.01, "formats": NARROW},
    "parallel-wrapping": {
        "taps": 24,
        "order": 6,
        "lanes": 12,
        "mu": 1.5,
        "formats": NARROW | {"sample": "S1.17", "rounding": "floor", "overflow": "wrap"},
    },
    "parallel-wide": {"taps": 32, "order": 4, "lanes": 10, "delta": 1e-5, "formats": WIDE},
    "ftf-nlms": {"taps": 20, "order": 1, "solver": "ftf"},
    "ftf-order-above-taps": {"taps": 2, "order": 3, "solver": "ftf"},
    "ftf-rescued": {"taps": 20, "order": 4, "lanes": 2, "solver": "ftf", "delta": 1e-3},
    "ftf-narrow": {
        "taps": 24,
        "order": 7,
        "solver": "ftf",
        "formats": {
            "predictor": "S2.12",
            "kalman": "S4.9",
            "prediction": "S2.12",
            "energy": "S2.16",
        }
        | {"rounding": "half-even", "overflow": "wrap"},
    },
}


def all_hard_inputs(core, length):
    return np.vstack([core.scene(length).inputs, *hard_inputs(core, length).values()])


@pytest.mark.slow
@pytest.mark.parametrize("name", SMALL)
def test_small_configurations_on_the_hard_inputs(name):
    core = fxadapt.load("fap", **SMALL[name])
    result = assert_matches(core, all_hard_inputs(core, np.clip(3 * core.config.taps, 24, 60)))
    if name.endswith(("wrapping", "saturating")):
        assert result.flagged["saturated"] > 0
    if name in ("ftf-rescued", "ftf-narrow"):
        assert result.flagged["rescued"] > 0


@pytest.mark.slow
@pytest.mark.parametrize("name", ["uneven-lanes", "wide", "ftf-rescued"])
def test_small_configurations_on_icarus(name):
    core = fxadapt.load("fap", **SMALL[name])
    signals = np.random.default_rng(0).uniform(-1, 1, (25, 2))
    assert_matches(core, signals, "icarus")


@pytest.mark.slow
def test_a_real_recording_at_the_defaults():
    result = assert_matches(fxadapt.load("fap"), recording("echo/IA1B")[32000:35000])
    assert result.samples == 3000
    assert result.cycles_per_sample <= 1024 + 300


@pytest.mark.slow
@pytest.mark.parametrize(
    "settings",
    [
        {"taps": 8192, "lanes": 7, "formats": {"sample": "S1.23", "coeff": "S3.29"}},
        {"taps": 64, "order": 64},
        {"taps": 64, "order": 48, "solver": "ftf"},
    ],
    ids=["most-taps", "highest-order", "ftf-48"],
)
def test_the_largest_sizes_through_the_rtl_engine(settings):
    core = fxadapt.load("fap", **settings)
    assert_engine_matches(
        core, np.random.default_rng(0).uniform(-1, 1, (1500 if "lanes" in settings else 150, 2))
    )


@pytest.mark.parametrize("taps", [16, 100, 1024, 8192])
@pytest.mark.parametrize("lanes", [1, 3, 8])
def test_order_8_takes_at_most_300_clocks_beyond_the_pass(taps, lanes):
    config = fxadapt.load("fap", taps=taps, lanes=lanes, formats={"sample": "S1.23"}).config
    assert component(config).cycles_per_sample <= taps / lanes + 300


def test_the_ftf_solver_takes_at_most_2200_clocks_at_order_48():
    assert component(fxadapt.load("fap", order=48, solver="ftf").config).cycles_per_sample <= 2200


def test_the_recursion_keeps_up_with_four_lanes():
    assert component(fxadapt.load("fap", lanes=4).config).cycles_per_sample == 1024 / 4 + 17


@pytest.mark.parametrize(
    ("settings", "units"),
    [({"taps": 16}, 1), ({"lanes": 3}, 1), ({"lanes": 4}, 2), (SMALL["order-above-taps"], 3)],
)
def test_the_recursion_has_more_multipliers_only_where_the_lanes_call_for_them(settings, units):
    assert (
        len(component(fxadapt.load("fap", **settings).config)._recursion.sequencer.units) == units
    )


def test_sixteen_lanes_reach_800_khz_at_96_mhz():
    assert component(fxadapt.load("fap", lanes=16).config).cycles_per_sample <= 96e6 / 800e3


@pytest.mark.parametrize("name", [name for name in SMALL if name.startswith("parallel")])
def test_the_parallel_configurations_have_the_parallel_solver(name):
    assert isinstance(
        component(fxadapt.load("fap", **SMALL[name]).config)._recursion, ParallelRecursion
    )


def test_a_rounding_that_the_parallel_solver_lacks_gets_a_schedule():
    config = fxadapt.load("fap", lanes=16, formats={"rounding": "half-even"}).config
    assert not isinstance(component(config)._recursion, ParallelRecursion)


@pytest.mark.slow
def test_a_parallel_solver_that_rounds_down_is_caught(monkeypatch):
    core, addend = fxadapt.load("fap", **SMALL["parallel-saturating"]), _Rounding.addend
    monkeypatch.setattr(
        _Rounding,
        "addend",
        lambda self, word: addend(replace(self, form=replace(self.form, rounding="floor")), word),
    )
    with pytest.raises(AssertionError, match="the model gives"):
        assert_matches(core, np.random.default_rng(0).uniform(-0.1, 0.1, (20, 2)), "icarus")
