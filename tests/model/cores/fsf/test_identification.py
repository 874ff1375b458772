"""What the estimator achieves, in float and in fixed point."""

import numpy as np
import pytest

import fxadapt
from fxadapt.reproduce.baselines import circular_estimate, ratio_estimate
from fxadapt.reproduce.fsf import BANDS, Measurement
from fxadapt.signals.measures import misalignment_db
from tests import data


@pytest.mark.parametrize(
    ("settings", "plain"),
    [
        ({"mode": "paper"}, {}),
        ({}, {"L": 7 / 8, "B": 3 / 4, "corrected": True}),
        ({"leak": 1 / 32, "mu": 0.1}, {"L": 31 / 32, "B": 0.9, "corrected": True}),
    ],
)
def test_the_reference_is_the_ratio_of_two_sums(settings, plain):
    core = fxadapt.load("fsf", bands=128, delta=0, damping=0, floor=0, silence=0, **settings)
    signals = core.scene().inputs[: 12 * 128]
    response = core.run(core.reference(), signals).response
    np.testing.assert_allclose(response, ratio_estimate(*signals.T, 128, **plain), atol=1e-10)


@pytest.mark.slow
def test_paper_mode_reaches_the_published_figure_and_beats_the_circular_filter():
    case = Measurement()
    (_, early), (exact, fixed) = case.irer([100, 1000], mode="paper")
    assert fixed <= -63
    assert fixed == pytest.approx(exact, abs=0.2)
    assert early - fixed == pytest.approx(20, abs=1.5)
    far, mic, path = case.whole(1000)
    for step in (None, 0.05):
        circular = misalignment_db(path, circular_estimate(far, mic, BANDS, step))
        assert circular == pytest.approx(-19, abs=2)


@pytest.mark.slow
@pytest.mark.parametrize("index", range(len(data.ROOMS)))
def test_fixed_point_is_within_1_db_of_float_on_measured_rooms(index):
    path = data.measured_room(index, BANDS)
    case = Measurement(path=np.pad(path, (0, BANDS - len(path))))
    ((exact, fixed),) = case.irer([1000], mode="paper")
    assert fixed <= min(exact + 1, -63)


@pytest.mark.parametrize("seed", range(3))
def test_tracking_converges_in_40_blocks_and_again_100_after_a_change(seed):
    start, changed, again = Measurement(seed, change_at=60).irer([40, 61, 160])[:, 1]
    assert start <= -63
    assert changed > -10
    assert again <= -63


def test_a_smaller_step_averages_noise_out():
    noisy = Measurement(snr_db=40)
    assert noisy.irer([60])[0, 1] == pytest.approx(-41.7, abs=1)
    assert noisy.irer([400], mu=1 / 64)[0, 1] < -51


def test_tracking_removes_the_echo_of_speech():
    core, scene = fxadapt.load("fsf", bands=1024), data.speech_in_room(0)
    assert core.quality(scene, core.run(core.model(), scene.inputs)) > 35


def test_quality_is_the_same_with_and_without_the_filter():
    core = fxadapt.load("fsf", bands=256)
    scene, cores = core.scene(), (core, core.changed({"filter": False}))
    engines = [(each, make()) for each in cores for make in (each.model, each.reference)]
    qualities = [each.quality(scene, each.run(engine, scene.inputs)) for each, engine in engines]
    assert min(qualities) > 60
    assert np.ptp(qualities) < 0.5
