import shlex

import numpy as np
import pytest
import soundfile

import fxadapt
from fxadapt_rtl.ip.export import export
from tests.data import data_path
from tests.sabotage import sabotaged

pytestmark = pytest.mark.slow

TINY = ("fap", "--set", "taps=16", "--set", "order=1")


def test_agreement(fxadapt_command):
    done = fxadapt_command("cosim", *TINY, "--samples", "300", "--json")
    assert (done.status, done.err) == (0, "")
    assert (done.json["samples"], done.json["mismatches"]) == (300, 0)
    assert (
        done.json["cycles_per_sample"]
        == fxadapt_command("verilog", *TINY, "-o", "ip", "--json").json["cycles_per_sample"]
    )
    assert "coeff" in done.json["state_compared"]


def test_the_user_s_input_is_told_what_it_left_untried(fxadapt_command, tmp_path):
    np.save(tmp_path / "quiet.npy", np.random.default_rng(0).uniform(-0.01, 0.01, (50, 2)))
    done = fxadapt_command("cosim", *TINY, "quiet.npy", "--set", "offset_bits=0")
    assert done.status == 0
    assert "It did not reach these:\n  sample: upper limit, lower limit" in done.out
    assert "in.delta == 0" in done.out.partition("The others, ")[2]


def test_a_file_whose_inside_is_unknown_names_no_word_and_says_why(fxadapt_command, tmp_path):
    design = export(fxadapt.load("fap", taps=16, order=1).config)
    (tmp_path / "wrapped.v").write_text(sabotaged(design, m_axis_tdata="data ^ (given == 3)"))
    words = ("cosim", *TINY, "--verilog", "wrapped.v", "--samples", "9", "--sim", "icarus")
    assert "internal signals cannot be read" in fxadapt_command(*words).out
    facts = fxadapt_command(*words, "--json").json
    first = facts["first_mismatch"]
    assert (facts["ports_only"], first["sample"], first["word"]) == (True, 3, None)


def test_verilog_of_another_format_fails_and_the_advice_gives_the_waveform(
    fxadapt_command, tmp_path
):
    fxadapt_command("verilog", *TINY, "--set", "formats.coeff=S3.12", "-o", "my ip")
    done = fxadapt_command("cosim", *TINY, "--verilog", "my ip/fxadapt_fap.v", "--samples", "400")
    assert done.status == 1
    *_, first, header, cure, _, advice = done.out.splitlines()
    assert "the model gives error = " in first
    assert "the RTL gives error = " in first
    assert "formats.coeff = S3.12" in header
    assert "--config" in cure
    assert advice.count("--samples") == 1

    again = fxadapt_command(*shlex.split(advice)[1:])
    assert again.status == 1
    assert first in again.out
    assert "s_axis_tdata" in (tmp_path / "waves.vcd").read_text()


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        (("--verilog", "absent.v"), "absent.v"),
        (("--samples", "0"), "whole number"),
        (("--samples", "1e9"), "at most"),
        (("--sim", "vcs"), "icarus"),
        (("--waves", "w.fst"), ".vcd"),
    ],
)
def test_bad_input_gives_one_message(fxadapt_command, words, cause):
    done = fxadapt_command("cosim", *TINY, *words)
    assert (done.status, done.out, len(done.err.splitlines())) == (2, "", 1)
    assert cause in done.err


def test_a_missing_simulator_is_named(fxadapt_command, monkeypatch):
    monkeypatch.setenv("PATH", "")
    done = fxadapt_command("cosim", *TINY, "--sim", "icarus", "--samples", "10")
    assert done.status == 2
    assert "install Icarus Verilog" in done.err


def test_the_demo(fxadapt_command, tmp_path):
    done = fxadapt_command("demo", "--json")
    facts, folder = done.json, tmp_path / "fxadapt-demo"
    assert (done.status, facts["mismatches"]) == (0, 0)
    assert facts["echo_removed_db"] == pytest.approx(facts["float_echo_removed_db"], abs=0.2)
    assert facts["echo_removed_db"] > max(30, facts["nlms_echo_removed_db"])
    assert (folder / "echo.png").read_bytes().startswith(b"\x89PNG")
    assert "module fxadapt_fap (" in (folder / "verilog" / "fxadapt_fap.v").read_text()

    # The synthetic voice has a mean, which `run` would remove as an offset.
    files = folder / "far.wav", folder / "mic.wav"
    fxadapt_command("run", "fap", *files, "--set", "offset_bits=0", "-o", "out.wav")
    assert (tmp_path / "out.wav").read_bytes() == (folder / "out.wav").read_bytes()


def test_both_engines_give_the_same_file_for_a_real_recording(fxadapt_command, tmp_path):
    for side in ("far", "mic"):
        samples, rate = soundfile.read(data_path(f"echo/IA1B_{side}.wav"), dtype="int16")
        soundfile.write(tmp_path / f"{side}.wav", samples[32000:35000], rate)
    for engine in ("model", "rtl"):
        words = ("--set", "taps=2048", "--engine", engine, "--response", f"{engine}.npy")
        assert (
            fxadapt_command(
                "run", "fap", "far.wav", "mic.wav", *words, "-o", f"{engine}.wav"
            ).status
            == 0
        )
    assert (tmp_path / "model.wav").read_bytes() == (tmp_path / "rtl.wav").read_bytes()
    np.testing.assert_array_equal(np.load(tmp_path / "model.npy"), np.load(tmp_path / "rtl.npy"))
