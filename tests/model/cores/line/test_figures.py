"""Results on the paper's signals and on real ones, all in fixed point.

The expected errors, angles and radii come from a separate float prototype of the algorithm.
"""

from dataclasses import replace

import numpy as np
import pytest

from fxadapt.reproduce import line as paper
from fxadapt.signals.measures import reduction_db
from fxadapt.signals.scenes import as_pcm, at_level, speech_like
from tests.data import read
from tests.model.cores.line.helpers import above_floor_db, as_run

TABLES = [
    *(
        (paper.TABLE_1.changed(start_hz=(start,)), (-11.5, [45.13], 0.96), (-11.5, [45.12], 0.96))
        for start in (40, 70, 100)
    ),
    *(
        (paper.TABLE_2_RUN_1.changed(radius=start), (-11.8, [45], 0.972), (-12.0, [45], 0.9725))
        for start in (0.99, 0.9)
    ),
    *(
        (paper.TABLE_2_RUN_2.changed(radius=start), (-15.6, [45], 0.988), (-16.9, [45], 0.991))
        for start in (0.998, 0.95)
    ),
    *(
        (paper.TABLE_3.changed(start_hz=(start,)), (-11.7, [45.06], 0.972), (-11.9, [45.05], 0.973))
        for start in (30, 90, 120)
    ),
    (paper.TWO_LINES, (-11.8, [44.91, 95.15], 0.96), (-11.8, [44.90, 95.14], 0.96)),
    (paper.TWO_LINES_BOTH, (-12.0, [45, 95], 0.970), (-12.1, [45, 95], 0.971)),
]


@pytest.mark.parametrize("form", ["basic", "robust"])
@pytest.mark.parametrize(("experiment", "basic", "robust"), TABLES)
@pytest.mark.slow
def test_the_tables(experiment, basic, robust, form):
    error, degrees, radius = basic if form == "basic" else robust
    outcome = experiment.changed(form=form).run(fixed=True)
    assert outcome.mse_db == pytest.approx(error, abs=0.5)
    np.testing.assert_allclose(outcome.degrees, degrees, atol=0.2)
    np.testing.assert_allclose(outcome.radii, radius, atol=0.003)


@pytest.mark.slow
@pytest.mark.parametrize("starts", [(40, 110), (40, 50), (20, 44, 60, 90, 120, 140, 160, 170)])
@pytest.mark.parametrize("adapt_radius", [False, True])
def test_spare_sections_do_no_harm(starts, adapt_radius):
    alone = replace(paper.TABLE_1, draws=2).changed(adapt_radius=adapt_radius)
    error = alone.changed(start_hz=starts).run(fixed=True).mse_db
    assert error == pytest.approx(alone.run(fixed=True).mse_db, abs=0.2)


def test_a_spare_section_does_harm_unless_it_is_muted():
    spare = replace(paper.TABLE_1, draws=1).changed(start_hz=(40, 110), patience=0)
    assert spare.run(fixed=True).mse_db > -8


@pytest.mark.parametrize("start", [{}, {"start_hz": "50"}, {"start_hz": "60", "method": "hunt"}])
@pytest.mark.parametrize("noise", [0, 0.2])
@pytest.mark.parametrize("rate", [8000, 48000])
def test_hum_is_removed(rate, noise, start):
    hum = 0.28 * np.sin(2 * np.pi * 50 / rate * np.arange(4 * rate))
    wanted = np.clip(noise * np.random.default_rng(0).standard_normal(len(hum)), -0.7, 0.7)
    output = as_run(as_pcm(hum + wanted), rate, **start)[1]
    assert reduction_db(hum[2 * rate :], (output - wanted)[2 * rate :]) > 22


def test_weak_hum_stays_locked_at_a_low_angle():
    weak = replace(paper.HUM, snr_db=-15, draws=2).run(fixed=True)
    assert weak.mse_db < -8
    assert weak.degrees[0] == pytest.approx(2.25, abs=0.02)


@pytest.mark.parametrize("start", [{}, {"start_hz": "60"}])
def test_mains_leaves_an_ecg_and_the_ecg_stays(start):
    ecg = read("noise/ecg_mitbih208.wav", 360)
    output = as_run(ecg, 360, **start)[1]
    assert above_floor_db(ecg, 360, 60) > 15
    assert above_floor_db(output, 360, 60) < 3
    assert reduction_db(ecg, output - ecg) > 30


@pytest.mark.parametrize("method", ["auto", "hunt"])
def test_hum_and_a_whistle_are_found_in_speech_and_the_speech_stays(method):
    talker = at_level(speech_like(np.random.default_rng(0), 96000), -24)
    turns = 2 * np.pi * np.arange(len(talker)) / 16000
    lines = 0.1 * np.sin(50.2 * turns) + 0.05 * np.sin(2717 * turns)
    core, output = as_run(as_pcm(talker + lines), 16000, method=method)
    found = [core.config.mains_hz] * core.config.tracks + list(core.config.start_hz)
    np.testing.assert_allclose(found, [50.2, 2717], atol=0.3)
    assert core.config.coloured == (method == "hunt")
    assert reduction_db(talker[48000:], (output - talker)[48000:]) > 18


def test_a_far_start_is_left_free_to_hunt():
    lines, wanted = replace(paper.TABLE_1, snr_db=30, updates=40).signals(0)
    core, output = as_run(as_pcm(lines + wanted), 360, start_hz="100", method="hunt")
    assert not core.config.coloured
    assert reduction_db(lines[-20000:], (output - wanted)[-20000:]) > 15


@pytest.mark.parametrize("signal", [np.zeros(5000), np.ones(5000) / 2, np.eye(1, 5000)[0], [0.1]])
def test_a_signal_without_lines_gets_the_usual_section(signal):
    core, output = as_run(np.array(signal), 360, method="hunt")
    assert (core.config.start_hz, core.config.rate, len(output)) == ((), 360, len(signal))
