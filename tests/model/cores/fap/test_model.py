import numpy as np
import pytest

import fxadapt
from fxadapt import InputError
from fxadapt.signals.hard import hard_inputs
from fxadapt.signals.measures import misalignment_db, reduction_db
from tests.data import speech_in_room
from tests.model.cores.fap.erle import echo_removed

SOLVERS = ["gauss-seidel", "ftf"]


@pytest.mark.slow
@pytest.mark.parametrize("room", range(3))
@pytest.mark.parametrize(
    ("settings", "margin"),
    [({}, 0.2), ({"solver": "ftf"}, 0.5), ({"solver": "ftf", "order": 48}, 0.5)],
    ids=["default", "ftf-8", "ftf-48"],
)
def test_fixed_point_keeps_up_with_float_on_speech_in_measured_rooms(room, settings, margin):
    core, scene = fxadapt.load("fap", **settings), speech_in_room(room)
    exact, fixed = (
        echo_removed(core, engine, scene) for engine in (core.reference(), core.model())
    )
    assert np.all(exact > [15, 30])
    assert np.all(np.abs(fixed - exact) < margin)


@pytest.mark.parametrize("solver", SOLVERS)
def test_the_response_is_the_echo_path_and_the_references(solver):
    core = fxadapt.load("fap", taps=64, solver=solver, delta=0.01)
    scene = core.scene(20_000)
    fixed, exact = (core.run(e, scene.inputs).response for e in (core.model(), core.reference()))
    assert misalignment_db(scene.response, fixed) < -20
    assert misalignment_db(exact, fixed) < -45


def test_the_response_includes_the_updates_that_wait():
    """While converging, z alone is not the filter that made the last output."""
    core = fxadapt.load("fap", taps=32, delta=0.001)
    far, mic = core.scene().inputs[3000:3060].T
    model = core.model()
    last = model.process(far, mic)[-1]
    assert mic[-1] - core.response(model) @ far[:-33:-1] == pytest.approx(last, abs=2**-15)


@pytest.mark.parametrize("solver", SOLVERS)
def test_once_frozen_the_coefficients_are_the_response_and_stay(solver):
    core = fxadapt.load("fap", taps=32, solver=solver)
    signals, model = core.scene(3000).inputs, core.model()
    model.process_block(signals[:1000])
    model.tune(freeze=1)
    model.process_block(signals[1000:1009])
    frozen = model.read_table("coeff")
    np.testing.assert_array_equal(core.response(model), frozen * core.config.formats.coeff.lsb)
    model.process_block(signals[1009:])
    np.testing.assert_array_equal(model.read_table("coeff"), frozen)


def test_loaded_coefficients_filter_as_given():
    model = fxadapt.load("fap", taps=16, mu=0).model()
    model.load_table("coeff", np.eye(16, dtype=int)[3] * 2**20)
    far = np.arange(-20, 20) / 64
    np.testing.assert_array_equal(model.process(far, 0 * far)[3:], -far[:-3] / 2)


def settled_quality(core, model, scene):
    """The weakest frequencies of speech need some seconds to shed what distortion put in them."""
    model.process_block(scene.inputs)
    return core.quality(scene, core.run(model, scene.inputs))


@pytest.fixture(scope="module", params=SOLVERS)
def trial(request):
    core = fxadapt.load("fap", taps=128, delta=0.05, solver=request.param)
    scene = core.scene(60_000)
    fresh = settled_quality(core, core.model(), scene)
    return core, scene, fresh, hard_inputs(core, 8000)


def converged(trial):
    core, scene, *_ = trial
    model = core.model()
    model.process_block(scene.inputs)
    return model


@pytest.mark.slow
def test_ordinary_quality_comes_back_after_every_hard_input(trial):
    core, scene, fresh, hard = trial
    for name, signals in hard.items():
        model = core.model()
        model.process_block(signals)
        assert settled_quality(core, model, scene) > fresh - 3, name


def test_a_silent_far_end_passes_the_microphone_and_keeps_the_coefficients(trial):
    model, signals = converged(trial), trial[3]["silent-far"]
    model.process_block(signals[:300])
    before = model.read_table("coeff")
    np.testing.assert_array_equal(model.process_block(signals[300:]), signals[300:, 1:])
    np.testing.assert_array_equal(model.read_table("coeff"), before)


@pytest.mark.parametrize("name", ["least-bits", "onset", "step-up", "step-down"])
def test_there_is_no_burst(trial, name):
    signals = trial[3][name]
    output = trial[0].model().process_block(signals)
    for start in range(0, len(signals), 500):
        assert reduction_db(signals[start : start + 500, 1], output[start : start + 500]) > -1


def test_the_most_negative_input_wraps_nothing():
    model = fxadapt.load("fap", taps=8192, formats={"overflow": "wrap", "sample": "S1.23"}).model()
    output = model.process(*np.full((2, 9000), -1.0))
    assert not any(model.saturations.values())
    # On DC all the taps round alike, so the output moves in steps of taps x their last place.
    assert np.abs(output[-100:]).max() < 4 * 8192 * model.config.formats.coeff.lsb


def test_an_echo_too_loud_for_the_coefficients_saturates_and_is_counted():
    core = fxadapt.load("fap", taps=16, delta=0.01)
    far, model = np.random.default_rng(0).uniform(-0.09, 0.09, 20_000), core.model()
    output = model.process(far, 10 * far)
    assert model.read_table("coeff")[0] > 0.95 * core.config.formats.coeff.high
    assert model.saturations["coeff"] > 0
    assert model.flagged["saturated"] > 0
    assert reduction_db(10 * far, output) > 0


@pytest.mark.parametrize(("taps", "order", "least"), [(64, 8, 35), (512, 32, 20)])
def test_the_guard_keeps_the_filter_working_while_copies_keep_failing(taps, order, least):
    """With so small a delta, k overflows whenever a copy restarts during speech."""
    core = fxadapt.load("fap", taps=taps, order=order, solver="ftf", delta=1e-4)
    scene, model = core.scene(30_000), core.model()
    assert core.quality(scene, core.run(model, scene.inputs)) > least
    assert model.rescues > 1000


def test_health_shows_that_the_predictors_stay_exact():
    core = fxadapt.load("fap", taps=128, solver="ftf")
    model = core.model()
    model.process_block(core.scene().inputs)
    assert model.health()["predictor_miss"] < 1e-5
    assert 0 < model.health()["gamma"] <= 1


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"taps": 1}, "2 to 8192"),
        ({"order": 65}, "1 to 64"),
        ({"mu": 2}, "0 to 1.999"),
        ({"mu": 1e-9}, "rounds to zero"),
        ({"delta": 1e-8}, "formats.corr at least 37 fractional bits"),
        ({"taps": 16, "delta": 9}, "half of taps"),
        ({"formats.sample": "S2.14"}, "one integer bit"),
        ({"formats.sample": "S1.24"}, "4 to 24"),
        ({"formats.coeff": "U3.21"}, "must be signed"),
        ({"formats.coeff": "S3.45", "formats.sample": "S1.23"}, "formats.coeff and formats.sample"),
        ({"solver": "ftf", "formats.predictor": "S1.28"}, "formats.predictor"),
    ],
)
def test_settings_that_cannot_be_carried_are_refused(settings, cause):
    with pytest.raises(InputError, match=cause):
        fxadapt.load("fap", **settings)
