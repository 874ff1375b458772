from pathlib import Path

import numpy as np
import pytest
import soundfile
from scipy.signal import freqz

import fxadapt
from fxadapt.report.waterfall import Waterfall
from fxadapt.signals.measures import reduction_db
from fxadapt.signals.scenes import as_pcm

TONE = as_pcm(0.5 * np.exp(-2j * np.pi * 3 / 16 * np.arange(4001)))


def sets(**settings):
    return [word for key, value in settings.items() for word in ("--set", f"{key}={value}")]


def test_a_run_states_the_centres_and_rate_of_the_picked_bands_and_draws_them(
    fxadapt_command, monkeypatch
):
    drawn, draw = [], Waterfall.draw
    monkeypatch.setattr(Waterfall, "draw", lambda *given: (drawn.append(given[0]), draw(*given)))
    np.save("in.npy", TONE)
    words = "run", "channelizer", "in.npy", "--rate", 16000, "-o", "out.npy"
    words += (*sets(bands=16, pick="2,-3"),)
    facts = fxadapt_command(*words, "--json", "--plot", "run.png").json
    assert (facts["centres_hz"], facts["rate_hz"]) == ([2000, -3000], 2000)
    assert facts["flags"] == {"saturated": 0}
    assert "band2 at 2000 Hz, band13 at -3000 Hz" in fxadapt_command(*words).out
    np.testing.assert_allclose(abs(np.load("out.npy")[20:-1]), [[0, 0.5]] * 480, atol=1e-4)
    lower, upper = drawn[0].levels_db[20:-1].T
    assert np.allclose(lower, -6.02, atol=0.01)
    assert upper.max() < -90


@pytest.mark.parametrize("kind", ["npy", "wav", "csv"])
def test_the_bands_of_a_real_file_go_back_through_synthesis(fxadapt_command, kind):
    x = as_pcm(np.random.default_rng(0).uniform(-0.9, 0.9, 2000))
    soundfile.write("in.wav", x, 16000)
    fxadapt_command("run", "channelizer", "in.wav", *sets(bands=16), "-o", f"bands.{kind}")
    words = f"bands.{kind}", *["--iq"] * (kind == "wav"), "--rate", 2000, "-o", "back.wav"
    done = fxadapt_command("run", "channelizer", *words, *sets(mode="synthesis", complex=False))
    assert done.status == 0, done.err
    back, rate = soundfile.read("back.wav")
    assert (rate, back.shape, "120 samples" in done.out) == (16000, x.shape, True)
    assert reduction_db(x[:-120], back[120:] - x[:-120]) > 85


@pytest.mark.parametrize(
    ("signal", "settings", "is_iq"),
    [(TONE, {}, True), (TONE.real, {}, False), (TONE.real, {"complex": True}, True)],
)
def test_real_or_iq_is_taken_from_the_file_unless_it_is_set(
    fxadapt_command, signal, settings, is_iq
):
    np.save("in.npy", signal)
    fxadapt_command(
        "run", "channelizer", "in.npy", *sets(mode="rebuild", **settings), "-o", "o.npy"
    )
    assert np.iscomplexobj(np.load("o.npy")) == is_iq


@pytest.mark.parametrize("wanted", [20, 60, 80, 100, 130])
def test_a_design_has_the_wanted_rejection_with_its_taps_rounded(fxadapt_command, wanted):
    done = fxadapt_command("design", "channelizer", "--bands", 8, "--rejection", wanted, "--json")
    taps = done.json["coefficients"]["prototype"]
    _, gains = freqz(taps, worN=np.linspace(1, 4, 3000), fs=8)
    exact = done.json["float"]["rejection_db"]
    assert -20 * np.log10(abs(gains).max()) == pytest.approx(exact, abs=0.3)
    assert wanted <= done.json["rejection_db"] < wanted + 20
    assert bool(done.json["warnings"]) == (wanted > 107)


def test_a_designs_files_give_the_same_core(fxadapt_command):
    fxadapt_command("design", "channelizer", "--bands", 8, "--rejection", 100, "-o", "d")
    core = fxadapt.load("channelizer", "d/channelizer.toml")
    own = core.changed({"prototype": "d/prototype.csv", "taps": 2})
    np.testing.assert_array_equal(own.model().process(TONE), core.model().process(TONE))
    assert Path("d/response.png").stat().st_size > 10_000


@pytest.mark.parametrize("words", [("--rejection", 131), ("--rejection", "nan"), ("--bands", 12)])
def test_a_design_that_cannot_be_made_is_refused(fxadapt_command, words):
    done = fxadapt_command("design", "channelizer", *words)
    assert (done.status, words[0][2:] in done.err) == (2, True)
