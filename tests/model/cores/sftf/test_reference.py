import numpy as np
import pytest

import fxadapt
from fxadapt.reproduce.baselines import regressors, rls
from fxadapt.signals.measures import reduction_db
from fxadapt.signals.scenes import coloured_noise, echo_scene, room


def noise_scene(taps, samples):
    rng = np.random.default_rng(taps)
    return echo_scene(rng, coloured_noise(rng, samples) / 16, room(rng, taps) / 2, 16000)


def ftf_start(taps, forgetting):
    """A fast filter cannot start from a multiple of the identity, but from this diagonal."""
    return forgetting ** np.arange(taps, 0, -1)


@pytest.mark.parametrize("like_ftf", [False, True])
def test_rls_solves_its_weighted_normal_equations(like_ftf):
    taps, forgetting, delta = 8, 0.98, 0.3
    x, d = noise_scene(taps, 120).inputs.T
    X, weights = regressors(x, taps), forgetting ** np.arange(len(x))[::-1]
    start = ftf_start(taps, forgetting) if like_ftf else np.ones(taps)
    R = X.T * weights @ X + forgetting ** len(x) * delta * np.diag(start)
    _, h = rls(x, d, taps, forgetting, delta * start if like_ftf else delta)
    np.testing.assert_allclose(h, np.linalg.solve(R, X.T * weights @ d), atol=1e-10)


@pytest.mark.parametrize("feedback", [False, True], ids=["ftf", "sftf"])
@pytest.mark.parametrize(("taps", "memory"), [(32, 8), (128, 3)])
def test_the_fast_filters_equal_rls(taps, memory, feedback):
    core = fxadapt.load("sftf", taps=taps, memory=memory, feedback=feedback, delta=0.1)
    x, d = noise_scene(taps, 3000).inputs.T
    forgetting = core.config.forgetting
    e, h = rls(x, d, taps, forgetting, core.config.delta * ftf_start(taps, forgetting))
    reference = core.reference()
    np.testing.assert_allclose(reference.process(x, d), e, rtol=0, atol=1e-9)
    np.testing.assert_allclose(reference.response(), h, rtol=0, atol=1e-9)
    assert reference.rescues == 0


@pytest.mark.parametrize(
    ("settings", "stable"), [({}, True), ({"feedback": False}, False), ({"memory": 1.5}, False)]
)
def test_float64_needs_both_the_feedback_and_a_long_memory(settings, stable):
    core, scene = fxadapt.load("sftf", taps=32, **settings), noise_scene(32, 60_000)
    reference = core.reference()
    output = reference.process_block(scene.inputs)
    assert (reference.rescues == 0) == stable
    assert reduction_db(*core.residual(scene, output)) > 20
    if stable:
        assert reference.health()["backward_difference"] < 1e-12
