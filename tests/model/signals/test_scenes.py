import numpy as np
import pytest

import fxadapt
from fxadapt import InputError
from fxadapt.signals.scenes import Scene

PAIR = np.zeros((5, 2))


@pytest.mark.parametrize("name", fxadapt.CORES)
def test_every_core_refuses_a_length_or_a_seed_that_is_none(name):
    core = fxadapt.load(name)
    for samples in (0, -5, 2.5, "9", 10**30):
        with pytest.raises(InputError, match="samples must be a whole number from 1"):
            core.scene(samples)
    for seed in (-1, 0.5):
        with pytest.raises(InputError, match="seed must be"):
            core.scene(100, seed=seed)
    for samples in (1, 2, np.int16(300)):
        inputs = core.scene(samples=samples).inputs
        assert (len(inputs), np.isfinite(inputs).all()) == (samples, True)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        *(((PAIR, rate), "rate must be") for rate in (0, -1, np.nan, np.inf, "8000", None)),
        (([[0, 0], [0]], 1), "inputs are not all equally long"),
        ((PAIR[None], 1), "inputs must have a row for each sample"),
        ((PAIR, 1, np.zeros((4, 1))), "ideal has 4 rows and its inputs have 5"),
        ((PAIR, 1, np.zeros(6)), "ideal has 6 rows"),
        ((PAIR, 1, np.zeros((5, 0))), "ideal must have a row"),
        ((PAIR, 1, np.full(5, np.nan)), "ideal holds NaN"),
        ((PAIR, 1, None, []), "one vector of taps"),
        ((PAIR, 1, None, [np.inf]), "response holds NaN or infinity"),
    ],
)
def test_a_scene_that_cannot_be_used_is_refused(arguments, cause):
    with pytest.raises(InputError, match=cause):
        Scene(*arguments)


def test_lists_and_single_columns_make_a_scene():
    scene = Scene([[0, 0.5], [0.25, 0]], np.int64(8000), ideal=[0, 0.5], response=[1])
    assert scene.inputs.tolist() == [[0, 0.5], [0.25, 0]]
    assert (scene.ideal.tolist(), scene.response.tolist()) == ([[0], [0.5]], [1])
