import csv
import json

import numpy as np
import pytest

import fxadapt
from fxadapt.cores.fap.core import Fap
from fxadapt.frame.model import Model
from fxadapt.signals.scenes import Scene, at_level, echo_scene, room, speech_like
from fxadapt.study.replay import fit_recordings
from fxadapt.study.sweep import study
from fxadapt.study.trials import trials
from tests.data import recording

CORE = fxadapt.load("fap", taps=32, order=2, delta=0.005)
SMALL = {"samples": 8000, "jobs": 1}


def files(noise_db=30, samples=8000, delay=0, gain=0.5, rate=1000):
    rng = np.random.default_rng(0)
    far, path = at_level(speech_like(rng, samples), -24), np.pad(gain * room(rng, 32), (delay, 0))
    return Scene(echo_scene(rng, far, path, rate, noise_db).inputs, rate)


def replays(scene, core=CORE):
    return fit_recordings(core, trials(core, scene, 1, None), 17000)


def true_loss(given, formats, scene):
    engines = (given.reference(), given.changed({"formats": formats}).model())
    exact, fixed = (given.quality(scene, given.run(each, scene.inputs)) for each in engines)
    return exact - fixed


@pytest.fixture(autouse=True)
def _no_plots(monkeypatch):
    monkeypatch.setattr("fxadapt.report.page.svg", lambda plot, salt: "<svg></svg>")


@pytest.mark.parametrize("noise_db", [25, 45])
def test_replays_have_the_recordings_floor_and_a_cleaner_one(noise_db):
    found = replays(files(noise_db))
    own, played = found.recordings[0].path.noise_db, found.trials()
    clean = max(round(own) + 10, 55)
    assert own == pytest.approx(noise_db, abs=1.5)
    assert [trial.floor for trial in played] == ["own", "clean", "clean"] * 2 + ["clean"]
    for trial, wanted in zip(played[:2] + played[3:5], [own, clean] * 2, strict=True):
        noise = trial.scene.ideal[:, 0]
        echo = trial.scene.inputs[:, 1] - noise
        added, rounding = np.mean(echo**2) * 10 ** (-wanted / 10), 2.0**-30 / 12
        assert np.mean(noise**2) == pytest.approx(added + rounding, rel=0.1)
        assert f"noise {wanted:.0f} dB down" in trial.name


def test_silence_at_the_end_of_a_recording_is_not_replayed():
    scene = Scene(np.pad(files().inputs, ((0, 9000), (0, 0))), 1000)
    far = replays(scene).trials()[0].scene.inputs[:, 0]
    assert np.std(far[len(far) // 2 :]) > 0.5 * np.std(far)


def test_a_loud_echo_is_replayed_without_clipping():
    assert all(np.abs(t.scene.inputs).max() < 0.99 for t in replays(files(gain=3)).trials())


def test_only_a_cancellers_signals_without_a_truth_are_replayed():
    line = fxadapt.load("line")
    assert not replays(Scene(line.scene(500).inputs, 1000), line).trials()
    assert not replays(CORE.scene(8000)).trials()
    assert not replays(None).trials()


@pytest.mark.parametrize(
    ("scene", "warning"),
    [
        (files(), None),
        (files(rate=16000), "Too short to tell"),
        (files(noise_db=10), "Too noisy to tell"),
        (files(noise_db=-40, gain=0.001), "No echo path"),
        (files(delay=500), "The replays move the path"),
    ],
)
def test_a_recording_that_cannot_tell_is_warned_of(scene, warning):
    found = replays(scene)
    assert [warning in text for text in found.warnings()] == [True] * bool(warning)
    assert len(found.trials()) >= 4


def test_a_noisy_recording_gives_formats_that_hold_on_clean_signals(tmp_path):
    found = study(CORE, tmp_path, scenes=files(noise_db=10), **SMALL)
    assert found.answer[0].startswith("Formats to use: `sample` S1.15, `coeff` S3.")
    assert found.answer[1:2] == found.warnings
    assert found.formats["error"] != "S4.24"
    assert max(true_loss(CORE, found.formats, CORE.scene(16000, n)) for n in (7, 8)) <= 0.5
    assert found.limited_by["coeff"] == "clean"
    page = (tmp_path / "report.html").read_text()
    assert page.index("Formats to use") < page.index("Too noisy") < page.index("Limited by")
    together = json.loads((tmp_path / "results.json").read_text())["points"][-1]
    assert together["settings"]["formats.error"] == found.formats["error"]
    assert len(together["settings"]) > 1
    assert together["clean_loss_db"] <= 0.5


def test_a_sweep_shows_the_loss_that_noise_hides(tmp_path):
    sweep = {"formats.coeff.frac": [11, 20, 21]}
    found = study(CORE, tmp_path, sweep, scenes=files(noise_db=10), **SMALL)
    with (tmp_path / "results.csv").open() as file:
        short, _, _ = csv.DictReader(file)
    assert float(short["loss_db"]) < 0.1
    assert float(short["clean_loss_db"]) > 3
    assert (found.formats["coeff"], found.spare_bits) == ("S3.20", {"coeff": 1})


def test_a_rule_whose_harm_the_noise_hides_is_not_called_harmless(tmp_path):
    core = CORE.changed({"formats.coeff": "S3.17"})
    sweep = {"formats.coeff.rounding": ["floor", "half-even"]}
    text = " ".join(study(core, tmp_path, sweep, scenes=files(noise_db=10), **SMALL).answer)
    assert "Best is `coeff.rounding=half-even`" in text
    assert "more lost in replays" in text


def test_a_sweep_without_good_formats_recommends_none(tmp_path):
    core = CORE.changed({"formats.coeff": "S3.8"})
    found = study(core, tmp_path, {"formats.coeff.frac": [9]}, scenes=files(), **SMALL)
    assert found.formats is None
    assert found.answer[0].startswith("No formats that were tried stay within 0.5 dB")


@pytest.mark.slow
def test_a_real_device_does_not_make_sftf_look_easy(tmp_path):
    scene = Scene(recording("echo/Fi0k")[16000:48000], 16000)
    sweep = {"formats.sample.width": [8, 16], "formats.gamma.width": [6, 34]}
    found = study(fxadapt.load("sftf", taps=256), tmp_path, sweep, scenes=scene, **SMALL)
    shortest = json.loads((tmp_path / "results.json").read_text())["points"][0]
    assert shortest["loss_db"] < 0.5 < 10 < shortest["clean_loss_db"]
    assert found.spare_bits == {"sample": 0, "gamma": 0}


class Leaking(Fap):
    """In fixed point it leaks some of the far end, whatever its words."""

    def connect(self, engine):
        size = 2e-3 * isinstance(engine, Model)
        return lambda x: engine.process_block(x) + size * x[:, :1]


def test_a_loss_that_no_word_cures_is_reported_and_not_counted(tmp_path):
    sweep = {"formats.coeff.frac": [10, 21]}
    found = study(Leaking(CORE.config), tmp_path, sweep, scenes=files(noise_db=22), **SMALL)
    assert found.formats["coeff"] == "S3.21"
    assert found.spare_bits == {"coeff": 0}
    assert found.warnings[0].startswith("Even the longest words lose")
    assert json.loads((tmp_path / "results.json").read_text())["points"][1]["clean_loss_db"] > 3
