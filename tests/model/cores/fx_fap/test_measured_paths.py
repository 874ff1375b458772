"""A user who gives the paths and nothing else, on measured paths and recorded noise."""

from dataclasses import replace

import pytest

from fxadapt.reproduce.fx_fap_trials import as_setting
from tests.noise_control import ALL, FEEDBACK_GAIN, NOISES, WRONG, feedback, measuring, rig

pytestmark = pytest.mark.slow

ONE = (0,), (0,)
every_noise = pytest.mark.parametrize("noise", NOISES)


@every_noise
def test_it_settles_as_deep_as_nlms_at_its_best_step_and_sooner(noise):
    each = rig(noise)
    errors, model = each.run()
    nlms = each.best_nlms(model.config.taps)
    near = each.depth(nlms) - 3
    assert each.depth(errors) >= each.depth(nlms)
    assert each.seconds_to(errors, near) < each.seconds_to(nlms, near)
    assert list(model.report) == [0, 0, 0, 0]
    assert not any(model.saturations.values())


@pytest.mark.parametrize(("noise", "best_step"), [("aircraft", 0.01), ("traffic", 0.04)])
def test_so_do_four_loudspeakers_in_half_the_time(noise, best_step):
    each = rig(noise, ALL, ALL)
    errors, model = each.run()
    nlms = each.nlms(model.config.taps, best_step)
    near = each.depth(nlms) - 3
    assert each.depth(errors) >= max(each.depth(nlms), 15)
    assert each.seconds_to(errors, near) <= each.seconds_to(nlms, near) / 2


@pytest.mark.parametrize("speaker", ALL)
def test_no_start_in_rumbling_noise_trips_the_cut_out(speaker):
    each = rig("aircraft", (speaker,), (1,))
    core = each.core(offset_bits=12)
    for start in range(0, 150_000, 15_000):
        model = core.model()
        core.run(model, each.signals[start : start + 5000])
        assert not model.report.any()


@pytest.mark.parametrize(("level_db", "gain"), [(-50, 1), (-15, 1), (-40, 0.05), (-24, 10)])
def test_the_level_and_the_gain_of_the_paths_do_not_matter(level_db, gain):
    usual, other = rig("aircraft"), rig("aircraft", level_db=level_db)
    other = replace(other, paths=gain * other.paths)
    assert other.depth(other.run()[0]) == pytest.approx(usual.depth(usual.run()[0]), abs=0.5)


@every_noise
def test_measured_paths_do_nearly_as_well_as_the_true_ones(noise):
    miss, measured, true = measuring(noise, *ONE)
    assert miss < -20
    assert measured > true - 1


@pytest.mark.parametrize("noise", ["aircraft", "traffic"])
def test_feedback_that_howls_is_neutralised(noise):
    each, paths = rig(noise), feedback(ONE[0], FEEDBACK_GAIN)
    plain = each.depth(each.run()[0])
    assert each.loudest_db(each.run(plant_feedback=paths, step="fixed", cut_out=False)[0]) > 10
    assert each.loudest_db(each.run(plant_feedback=paths)[0]) < 3
    assert each.depth(each.run(feedback_paths=paths)[0]) > plain - 2
    _, measured, true = measuring(noise, *ONE, plant_feedback=paths)
    assert measured > true - 1


@every_noise
@pytest.mark.parametrize("wrong", WRONG)
def test_wrong_paths_make_no_second_3_db_louder(noise, wrong):
    each = rig(noise)
    errors, model = each.run(paths=as_setting(WRONG[wrong](each.paths)))
    assert each.loudest_db(errors) < 3
    assert not model.flagged["clipped"]


@every_noise
def test_an_offset_of_1_per_cent_costs_under_1_db(noise):
    each = rig(noise)
    assert each.depth(each.with_offset(0.01).run()[0]) > each.depth(each.run()[0]) - 1
