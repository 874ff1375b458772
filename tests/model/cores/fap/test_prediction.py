import numpy as np
import pytest

import fxadapt
from fxadapt.cores.fap.prediction import expected_powers, predict
from fxadapt.signals.scenes import Scene
from tests.data import speech_in_room
from tests.model.cores.fap.prediction_cases import (
    INPUTS,
    ORDERS,
    SOLVERS,
    cases,
    db,
    measured_erle,
    predicted_erle,
    samples_to_30_db,
    settings,
    steady_errors,
)

WHITE = 0.1 * np.random.default_rng(0).standard_normal(20_000)
SPECTRUM = "a miss of the spectral model: it remains with the filter's true delta"
SCATTER = "the mean over four random paths itself scatters by 1 dB or more"
MISSES = {
    "speech-like-1-gauss-seidel": SPECTRUM,
    "speech-like-2-gauss-seidel": SCATTER,
    "speech-2-gauss-seidel": "a miss of the regulariser's model: the true delta removes it",
    "speech-8-ftf": SPECTRUM,
    "coloured-8-ftf": SCATTER,
}


@pytest.mark.parametrize("mu", [0.1, 0.5, 1.5])
def test_nlms_on_white_input_has_the_textbook_misadjustment(mu):
    config = fxadapt.load("fap", taps=128, order=1, mu=mu, delta=1e-6).config
    found = predict(config, WHITE, 1e-6)
    assert db(found.steady_residual) == pytest.approx(db(1e-6 * mu / (2 - mu)), abs=0.2)
    assert db(found.residual[-2000:].mean()) == pytest.approx(db(found.steady_residual), abs=0.3)
    assert db(found.echo.mean()) == pytest.approx(-20, abs=0.1)


@pytest.mark.parametrize("name", INPUTS)
@pytest.mark.parametrize(
    ("order", "mu", "exact"),
    [(1, 0.5, False), (4, 0.5, False), (16, 1 / 16, True), (16, 0.5, False)],
)
def test_steady_state_against_the_float_filter(name, order, mu, exact):
    residual, deviation, _ = steady_errors(INPUTS[name], order, mu, exact, samples=40_000)
    assert abs(residual) < 1
    assert abs(deviation) < (1 if name == "white" else 4)


def test_the_learning_curve_shows_what_a_higher_order_gains():
    times = np.array([samples_to_30_db(INPUTS["second order"], p, 0.5, 9000) for p in (2, 4, 8)])
    assert np.all(np.abs(np.log2(times[:, 0] / times[:, 1])) < 0.5)


@pytest.mark.parametrize("solver", ["gauss-seidel", "ftf"])
@pytest.mark.parametrize("truth", [True, False])
def test_speech_with_and_without_the_truth(solver, truth):
    core, scene = fxadapt.load("fap", solver=solver), speech_in_room(0)
    scene = scene if truth else Scene(scene.inputs, scene.rate)
    before, after = (
        np.array_split(each, 2)[1].mean() for each in expected_powers(core.config, scene)
    )
    measured = core.quality(scene, core.run(core.reference(), scene.inputs))
    assert db(before / after) == pytest.approx(measured, abs=1)


@pytest.mark.parametrize("order", ORDERS)
def test_the_built_in_scene_with_the_default_delta(order):
    core = fxadapt.load("fap", order=order)
    run = core.config, core.scene(32000).inputs[:, 0], 1e-7
    assert predicted_erle(*run) == pytest.approx(measured_erle(*run), abs=1)


def short_cases():
    """The first round that was set aside: each far end, order and solver once."""
    for case in cases(rounds=3):
        if case.set_aside:
            reason = MISSES.get(str(case))
            marks = (
                [pytest.mark.xfail(reason=reason, raises=AssertionError, strict=True)]
                if reason
                else []
            )
            yield pytest.param(case, marks=marks, id=str(case))


@pytest.mark.parametrize("case", list(short_cases()))
def test_two_seconds_at_any_level_with_the_default_delta(case):
    assert abs(case.miss(longest=2)) < 1


@pytest.mark.parametrize("solver", SOLVERS)
def test_strong_bands_do_not_hide_how_slowly_weak_ones_are_learnt(solver):
    core = fxadapt.load("fap", taps=128, delta=0.1, solver=solver)
    scene = core.scene(48000)
    run = core.config, scene.inputs[:, 0], 1e-9, scene.response
    assert predicted_erle(*run) == pytest.approx(measured_erle(*run), abs=1)


@pytest.mark.parametrize("solver", SOLVERS)
def test_noise_that_correlates_with_the_estimate_keeps_delta_from_settling(solver):
    """Each update passes noise into the next estimate, which the regulariser takes for echo."""
    scene = speech_in_room(2, taps=512)
    config = fxadapt.load("fap", taps=512, order=2, solver=solver).config
    run = config, scene.inputs[:80000, 0], 1e-5, scene.response
    assert predicted_erle(*run) == pytest.approx(measured_erle(*run), abs=1)


@pytest.mark.parametrize("solver", SOLVERS)
@pytest.mark.parametrize("noise", [0, 1e-6, 1])
@pytest.mark.parametrize("response", [None, [0.0], [30.0]])
def test_the_regulariser_gives_finite_curves_through_silence(solver, noise, response):
    far = np.r_[np.zeros(200), WHITE[:200], np.zeros(200)]
    config = fxadapt.load("fap", taps=32, solver=solver).config
    with np.errstate(divide="raise", invalid="raise", over="raise"):
        found = predict(config, far, noise, response)
    assert np.isfinite([found.echo, found.residual, found.deviation]).all()


@pytest.mark.parametrize(("far", "mu"), [(np.zeros(500), 0.5), (WHITE, 0.0)])
def test_a_filter_that_cannot_move_keeps_its_error(far, mu):
    found = predict(settings(4, mu), far, 1e-6, [0.0, 0.5])
    assert found.steady_deviation == pytest.approx(0.25)
    assert found.deviation == pytest.approx(0.25)


@pytest.mark.parametrize("far", [np.ones(3000), np.sin(np.arange(3000)), [0.5]])
def test_degenerate_input_gives_finite_curves(far):
    found = predict(fxadapt.load("fap", taps=16, order=64, mu=1.9).config, far, 1e-6)
    assert np.isfinite([found.residual, found.deviation]).all()


@pytest.mark.parametrize(
    ("far", "noise", "named"),
    [([], 0, "far"), ([np.nan], 0, "far"), ([0.1], -1, "noise"), ([0.1] * 3, [1, 2], "noise")],
)
def test_bad_input_is_named(far, noise, named):
    with pytest.raises(fxadapt.InputError, match=named):
        predict(settings(2, 0.5), far, noise)
