import numpy as np
import pytest

import fxadapt
from fxadapt.signals.hard import hard_inputs
from fxadapt_rtl.component import component
from tests.cosim import assert_engine_matches, assert_matches

pytestmark = pytest.mark.slow

QUICK = {"period": 50, "window": 30, "patience": 3, "mu": 0.02, "radius": 0.95}
SHORT = {"state": "S4.14", "coeff": "S4.12", "pole": "S2.17", "error": "S1.13", "power": "S1.24"}
KINDS = {
    "three": {"start_hz": [3000, 400, 1500]},
    "eight": {"start_hz": [50, 100, 150, 1000, 2000, 4000, 6000, 7980], "adapt_radius": False},
    "basic": {"start_hz": [900, 5000], "form": "basic", "radius": 0.51},
    "coloured": {"start_hz": [60, 2500], "background": "coloured", "window": 50},
    "fixed-angle": {"adapt_angle": False, "patience": 0, "radius": 0.997},
    "short": {"start_hz": [700, 6000], "formats": SHORT | {"rounding": "half-even"}},
    "wrapping": {"formats": SHORT | {"rounding": "floor", "overflow": "wrap", "sample": "S1.11"}},
    "wide": {"formats": {"sample": "S1.23", "error": "S3.25", "rounding": "toward-zero"}},
}


@pytest.mark.parametrize("kind", KINDS)
def test_hard_inputs_between_ordinary_ones(kind):
    core = fxadapt.load("line", **QUICK | KINDS[kind])
    ordinary = core.scene(500).inputs
    parts = [part for hard in hard_inputs(core, 350).values() for part in (ordinary, hard)]
    model = assert_engine_matches(core, np.concatenate([*parts, ordinary]))
    assert model.flagged["saturated"]


def test_the_default_finds_its_line_and_keeps_its_timing():
    core = fxadapt.load("line", start_hz=[50], rate=8000, method="hunt")
    scene = core.scene(40000)
    model = assert_engine_matches(core, scene.inputs)
    assert core.poles(model)[0] == pytest.approx([51], abs=0.5)
    assert_matches(core, scene.inputs[:2100])


TRACKERS = {
    "all harmonics": {"mains_hz": 50, "rate": 3300},
    "aliases and lines": {"mains_hz": 60, "rate": 500, "folded": True, "start_hz": [23, 122]},
    "short": {
        "mains_hz": 50,
        "rate": 360,
        "formats": {"weight": "S1.13", "pole": "S2.17", "error": "S1.13", "rounding": "floor"},
    },
    "frozen": {"start_hz": [50], "rate": 250, "mu": 0, "method": "track"},
    "nothing to track": {"method": "track", "rate": 250},
}


@pytest.mark.parametrize("kind", TRACKERS)
def test_a_tracker_on_hard_inputs_between_hum(kind):
    core = fxadapt.load("line", **TRACKERS[kind])
    block = core.config.block
    hum, hard = core.scene(150 * block).inputs, hard_inputs(core, max(3 * block, 300)).values()
    model = assert_engine_matches(core, np.concatenate([hum, *hard, 3 * hum.clip(-0.3, 0.3)]))
    assert model.health()["harmonics_present"] or kind in ("frozen", "nothing to track")


def test_a_tracker_keeps_its_timing():
    core = fxadapt.load("line", mains_hz=50, rate=250, period=20, window=8)
    signal = np.concatenate([core.scene(200).inputs, np.zeros((270, 1)), core.scene(30).inputs])
    result = assert_matches(core, signal)
    assert result.cycles_per_sample <= component(core.config).cycles_per_sample


def test_icarus_agrees():
    core = fxadapt.load("line", period=16, window=8)
    assert_matches(core, core.scene(18).inputs, "icarus")
