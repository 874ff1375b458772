import numpy as np
import pytest

import fxadapt
from fxadapt.cores.fx_fap.acoustics import synthetic_paths
from fxadapt.cores.fx_fap.trials import as_setting
from fxadapt.signals.hard import hard_inputs
from fxadapt.signals.measures import reduction_db
from tests.cosim import assert_engine_matches, assert_matches

NARROW = {"coeff": "S2.10", "filtered": "S0.9", "error": "S2.12", "gain": "S3.10", "corr": "S2.16"}
WIDE = {"sample": "S1.23", "coeff": "S4.30", "path": "S2.22", "filtered": "S3.21", "corr": "S6.30"}
SMALL = {
    "order-1": {"speakers": 1, "order": 1, "paths": [[0.75]], "formats": {"rounding": "floor"}},
    "printed": {"references": 2, "microphones": 2, "structure": "printed", "path_taps": 17},
    "saturating": {"order": 3, "leak_bits": 2, "formats": NARROW | {"rounding": "half-even"}},
    "wrapping": {
        "microphones": 3,
        "path_taps": 20,
        "formats": NARROW | {"sample": "S1.11", "rounding": "toward-zero", "overflow": "wrap"},
    },
    "wide": {"taps": 19, "leak_bits": 0, "formats": WIDE},
}


def small(name):
    return fxadapt.load("fx-fap", **{"taps": 16, "order": 2} | SMALL[name])


@pytest.mark.slow
@pytest.mark.parametrize("sizes", [(1, 1, 1), (1, 2, 1), (1, 6, 2), (2, 6, 2)], ids=str)
def test_the_closed_loop_through_a_plant_that_differs_from_the_controllers_paths(sizes):
    J, M, N = sizes
    true = synthetic_paths(M, N) + 0.05 * synthetic_paths(M, N, seed=1)
    core = fxadapt.load(
        "fx-fap", references=J, speakers=M, microphones=N, plant_paths=as_setting(true)
    )
    signals = core.scene(2000 if M < 6 else 800).inputs
    assert_matches(core, signals)
    heard = core.run(core.model(), signals).output
    assert reduction_db(signals[-200:, J:], heard[-200:]) > 10


@pytest.mark.slow
@pytest.mark.parametrize("name", SMALL)
def test_small_configurations_on_the_hard_inputs(name):
    core = small(name)
    model = assert_engine_matches(core, np.vstack(list(hard_inputs(core, 120).values())))
    assert model.flagged["clipped"] > 0
    if name in ("saturating", "wrapping"):
        assert all(model.saturations[word] for word in ("coeff", "filtered", "error", "gain"))


@pytest.mark.slow
@pytest.mark.parametrize("name", ["order-1", "wrapping"])
def test_on_icarus(name):
    core = small(name)
    signals = np.random.default_rng(0).uniform(-1, 1, (35, len(core.signals)))
    assert_matches(core, signals, "icarus")
