import tracemalloc

import numpy as np
import pytest

import fxadapt
from fxadapt import ToolError
from fxadapt.signals.scenes import Scene, echo_scene, room
from fxadapt.study.jobs import measure
from fxadapt.study.jobs.runner import open_runner
from fxadapt.study.trials import trials

CORE = fxadapt.load("fap", taps=32, order=2, delta=0.005)
FILES_ONLY = Scene(CORE.scene(6000).inputs, 16000)


def point(settings, scenes=None, core=CORE):
    with open_runner(core, None, 1, None, None) as runner:
        return runner.point(settings, trials(core, scenes, 1, 6000))


@pytest.mark.parametrize("scenes", [None, FILES_ONLY])
def test_an_output_that_rounds_to_zero_is_not_taken_for_a_good_one(scenes):
    summary = point({"formats.error": "S4.0"}, scenes).summary()
    assert summary.status != "ok" or summary.loss_db > 3
    assert not summary.meets(3)


def test_stalling_and_bias_are_measured():
    fine, stalled = point({}).summary(), point({"formats.coeff": "S3.4", "mu": 0.01}).summary()
    assert (fine.stalled, stalled.stalled) == (0, 1)
    floored = point({"formats.coeff": "S3.15", "formats.coeff.rounding": "floor"}).summary()
    assert floored.coeff_bias < -10 * abs(point({"formats.coeff": "S3.15"}).summary().coeff_bias)
    rng = np.random.default_rng(0)
    steady = echo_scene(rng, 0.1 * rng.standard_normal(6000), room(rng, 32), 16000)
    output = point({"formats.sample.rounding": "floor"}, steady).summary()
    assert output.output_bias_lsb == pytest.approx(-0.5, abs=0.05)


def test_a_ports_range_covers_the_input():
    codes = FILES_ONLY.inputs * 2**15
    assert point({}, FILES_ONLY).ranges()["sample"] == (codes.min(), codes.max())


def test_a_worker_with_other_code_is_refused():
    job = measure.StudyJob("model", CORE, CORE, trials(CORE, None, 1, 100)[0])
    with pytest.raises(ToolError, match="other fxadapt code"):
        measure.run_job(job, None, "older")


def test_memory_does_not_grow_with_the_points():
    signals, peaks = trials(CORE, Scene(FILES_ONLY.inputs[:64], 8000), 1, None), []
    for count in (1, 10, 40):
        with open_runner(CORE, None, 1, None, None) as runner:
            tracemalloc.start()
            changes = ({"mu": n / 100} for n in range(count))
            assert sum(len(each.runs) for each in runner.points(changes, signals)) == count
            peaks.append(tracemalloc.get_traced_memory()[1])
            tracemalloc.stop()
    # A point's curves alone take 8 kB.
    assert peaks[2] - peaks[1] < 30 * 4000
