"""I/Q through the tools that every core shares. The interference is in Q alone, so a tool that
dropped Q would find nothing to remove."""

import json

import numpy as np
import pytest
from fxpmath import Fxp

import fxadapt
from fxadapt import InputError
from fxadapt.signals.delay import echo_lag
from fxadapt.signals.hard import hard_inputs
from fxadapt.signals.scenes import Scene, as_pcm, white_noise
from fxadapt.study.optimize import optimize
from fxadapt.study.sweep import study
from fxadapt.trace import trace

CORE = fxadapt.load("lms", complex=True, taps=4)
REAL = fxadapt.load("fap", taps=16, order=2)
RNG = np.random.default_rng(0)
REFERENCE = as_pcm(0.1j * white_noise(RNG, 20000))
NOISE = as_pcm(5e-4 * white_noise(RNG, 20000, iq=True))
PRIMARY = np.roll(REFERENCE, 2) / 2 + NOISE
SCENE = Scene(np.column_stack([REFERENCE, PRIMARY]), 20e6)


def test_an_fxp_gives_the_same_as_an_array_and_as_the_codes():
    error = CORE.model().process(REFERENCE, as_pcm(PRIMARY))
    given = CORE.model().process(*(Fxp(x, True, 16, 15) for x in (REFERENCE, as_pcm(PRIMARY))))
    codes = np.rint(SCENE.inputs.view(float) * 32768).astype(int)
    beats = CORE.model().process_codes(codes).codes
    np.testing.assert_array_equal(given.get_val(), error)
    np.testing.assert_array_equal(beats[:, 0] + 1j * beats[:, 1], error * 32768)
    assert np.std(error[-5000:]) < 1.1 * np.std(NOISE)


def test_a_real_signal_has_no_q():
    real = REFERENCE.imag, PRIMARY.imag
    for engine in (CORE.model, CORE.reference):
        as_iq = engine().process(*(each + 0j for each in real))
        np.testing.assert_array_equal(engine().process(*real), as_iq)


@pytest.mark.parametrize(
    "use",
    [
        lambda folder: REAL.model().process(REFERENCE, PRIMARY),
        lambda folder: REAL.reference().process(Fxp(REFERENCE, True, 16, 15), PRIMARY.real),
        lambda folder: REAL.run(REAL.model(), SCENE.inputs),
        lambda folder: study(REAL, folder, scenes=SCENE, jobs=1),
        lambda folder: optimize(REAL, scenes=SCENE, jobs=1),
        lambda folder: trace(REAL, folder, SCENE),
        lambda folder: trace(REAL, folder, Scene(SCENE.inputs.imag, 1, ideal=NOISE)),
    ],
)
def test_a_real_core_refuses_iq_by_name(use, tmp_path):
    with pytest.raises(InputError, match=r"fap, not complex \(I/Q\)"):
        use(tmp_path / "out")


def test_hard_inputs_fill_i_and_q_and_a_tone_has_one_side():
    hard = hard_inputs(CORE, 1024)
    assert hard.keys() == hard_inputs(REAL, 1024).keys()
    assert (hard["most-negative"] == -1 - 1j).all()
    assert all(np.iscomplexobj(each) for each in hard.values())
    assert all(each.imag.any() for name, each in hard.items() if name != "silence")
    spectrum = np.abs(np.fft.fft(hard["tone"][:, 0]))
    assert spectrum[64] > 1000 * spectrum[-64]


def test_the_lag_of_an_echo_is_found_at_any_phase():
    far = white_noise(RNG, 4000, iq=True)
    assert [echo_lag(far, turn * np.roll(far, 7), 100) for turn in (1, 1j, -1j)] == [7] * 3


def test_trace_blames_the_short_word_and_shows_i_and_q(tmp_path):
    short = CORE.changed({"formats.coeff": "S4.11"})
    found = trace(short, tmp_path, SCENE, words=["output"], span=range(10))
    assert (found.blamed, round(found.float_db)) == ("coeff", 40)
    rows = (tmp_path / "values.csv").read_text().splitlines()
    assert len(rows) == 1 + 10 * 2


def test_a_study_measures_both_axes(tmp_path):
    sweep = {"formats.coeff": ["S4.28", "S4.11"]}
    study(CORE, tmp_path, sweep, scenes=SCENE, jobs=1)
    ample, short = json.loads((tmp_path / "results.json").read_text())["points"][-2:]
    assert ample["quality_db"] == pytest.approx(40, abs=0.5)
    assert abs(ample["loss_db"]) < 0.2 < 3 < short["loss_db"]


def test_optimize_shortens_the_words_and_keeps_the_quality():
    found = optimize(CORE, scenes=SCENE, jobs=1, soak_samples=100_000)
    assert found.core.config.formats.coeff.width < CORE.config.formats.coeff.width
    error = found.core.model().process(REFERENCE, PRIMARY)
    assert np.std(error[-5000:]) < 1.2 * np.std(NOISE)


def test_a_soak_at_a_radio_rate_judges_the_loudness(fxadapt_command):
    np.save("radio.npy", SCENE.inputs)
    report = fxadapt_command(
        *["soak", "lms", "radio.npy", "--rate", "20e6", "--samples", "1000000", "--json"]
    ).json
    assert report["divergences"] == 0
    assert report["loudest_db"] < 1
