"""`design` for filters and banks, and `run` on what it writes."""

import numpy as np
import pytest
import soundfile
from scipy.signal import lfilter

import fxadapt
from fxadapt.signals.scenes import as_pcm

NOISE = as_pcm(np.random.default_rng(0).uniform(-0.5, 0.5, 3000))


@pytest.fixture
def command(fxadapt_command, tmp_path):
    soundfile.write(tmp_path / "in.wav", NOISE, 8000, "PCM_16")
    return fxadapt_command


def test_a_designed_filter_decimates(command, tmp_path):
    made = command("design", "halfband", "-o", "d", "--json").json
    assert made["attenuation_db"] == pytest.approx(60.42, abs=0.01)
    assert made["group_delay_error"] == pytest.approx(0.113, abs=0.001)
    assert (made["warnings"], len(made["files"])) == ([], 3)
    assert (tmp_path / "d/response.png").read_bytes().startswith(b"\x89PNG")
    command("run", "halfband", "in.wav", "--config", "d/halfband.toml", "-o", "out.wav")
    output, rate = soundfile.read("out.wav")
    assert rate == 4000
    np.testing.assert_allclose(output, lfilter(np.loadtxt("d/taps.csv"), 1, NOISE)[::2], atol=5e-5)


@pytest.mark.parametrize(("delay", "cure"), [(5, 11), (33, 27)])
def test_overshoot_is_warned_of_with_its_cure(command, tmp_path, delay, cure):
    made = command("design", "halfband", "--delay", delay)
    assert made.status == 0
    assert f"overshoots by 8.0 dB in the transition band. A delay of {cure} " in made.out
    assert [path.name for path in tmp_path.iterdir()] == ["in.wav"]


def test_a_designed_bank_splits_a_file_and_joins_it_again(command):
    made = command("design", "--json", "halfband-bank", "--k1", 7, "--k2", 16, "-o", "d").json
    assert (made["delay"], round(made["high_attenuation_db"], 2)) == (47, 40.71)
    chosen = "--config", "d/halfband.toml", "--set"
    command("run", "halfband", "in.wav", *chosen, "mode=analysis", "-o", "bands.wav")
    command("run", "halfband", "bands.wav", *chosen, "mode=synthesis", "-o", "out.wav")
    output, rate = soundfile.read("out.wav")
    assert rate == 8000
    np.testing.assert_array_equal(output[47:], NOISE[:-47])
    from_files = fxadapt.load("halfband", a="d/a.csv", b="d/b.csv", k1=7, k2=16)
    assert from_files.config == fxadapt.load("halfband", "d/halfband.toml").config


def test_the_paper_s_bank_is_reported_with_its_aliasing(command):
    made = command("design", "qmf", "--preset", "paper", "--json").json
    assert made["unequalised"]["swing_db"] == pytest.approx(0.83, abs=0.005)
    assert made["fixed"]["ripple_db"] < 0.0352
    assert made["aliasing_db"] == pytest.approx(-25.7, abs=0.1)
    assert made["warnings"][0].startswith("aliasing")


def test_a_designed_qmf_runs(command):
    made = command("design", "qmf", "--bands", 6, "--taps", 90, "-o", "d", "--json").json
    assert made["aliasing_db"] < -60
    assert not made["warnings"]
    command("run", "qmf", "in.wav", "--config", "d/qmf.toml", "-o", "out.npy")
    np.testing.assert_allclose(np.load("out.npy")[made["delay"] :], NOISE, atol=2e-3)
    from_files = fxadapt.load(
        "qmf", bands=6, prototype="d/prototype.csv", equaliser="d/equaliser.csv"
    )
    assert from_files.config.codes == fxadapt.load("qmf", "d/qmf.toml").config.codes


@pytest.mark.parametrize(("core", "delay", "error"), [("halfband", 39, 0), ("qmf", 71, 5e-4)])
def test_with_no_settings_a_bank_rebuilds_its_input(command, core, delay, error):
    assert f"{delay} samples late" in command("run", core, "in.wav", "-o", "out.wav").out
    np.testing.assert_allclose(soundfile.read("out.wav")[0][delay:], NOISE, rtol=0, atol=error)


def test_run_line_says_what_it_took_and_where_it_ended(command):
    tone = 0.3 * np.sin(2 * np.pi * 440 / 8000 * np.arange(30000))
    noise = np.random.default_rng(0).uniform(-0.1, 0.1, len(tone))
    soundfile.write("hum.wav", tone + noise, 8000, "PCM_16")
    ran = command("run", "line", "hum.wav", "-o", "out.wav")
    assert "Took start_hz=4" in ran.err
    assert float(ran.out.split("Section 1 ended at ")[1].split()[0]) == pytest.approx(440, abs=0.2)
    assert command("run", "line", "hum.wav", "--set", "start_hz=5000", "-o", "no.wav").status == 2


@pytest.mark.slow
@pytest.mark.parametrize(
    ("words", "complaint"),
    [
        ("", "WHAT"),
        ("lowpass", "invalid choice"),
        ("halfband --delay 14", "use 13 or 15"),
        ("halfband --order -4", "order must be even"),
        ("halfband --order 100 --delay 1 --flatness 51", "overshoots so far"),
        ("halfband-bank --k2 3", "k2 must be from 7"),
        ("halfband-bank --n1 -3", "n1 must be"),
        ("qmf --bands 0", "from 2 to 32"),
        ("qmf --taps 1000000000", "to 1024 taps"),
        ("qmf --stopband 0.1", "cross at 0.125"),
        ("qmf --passband nan", "cross at 0.125"),
        ("qmf --weight 0", "weight must be"),
        ("qmf --taps 1000 --stopband 0.9", "found no prototype"),
        ("qmf --equaliser-taps -1", "odd number"),
    ],
)
def test_a_bad_request_is_explained_and_writes_nothing(command, tmp_path, words, complaint):
    outcome = command("design", *words.split(), *(["-o", "d"] if words else []))
    assert (outcome.status, outcome.out) == (2, "")
    assert complaint in outcome.err
    assert not (tmp_path / "d").exists()
