import json
from pathlib import Path

import pytest
import soundfile

import fxadapt

SETTINGS = ["--set", "taps=32", "--set", "order=2", "--set", "delta=0.005", "--jobs", "1"]
FILES = ["far0.wav", "mic0.wav"]


@pytest.fixture
def command(fxadapt_command):
    for seed in range(2):
        far, mic = fxadapt.load("fap", taps=32).scene(8000, seed).inputs.T
        soundfile.write(f"far{seed}.wav", far, 16000, "PCM_16")
        soundfile.write(f"mic{seed}.wav", mic, 16000, "PCM_16")
    return lambda name, *words: fxadapt_command(name, "fap", *SETTINGS, "--samples", 8000, *words)


def test_study_of_files(command):
    sweeps = ["--sweep", "formats.coeff.width=8..24:8", "--sweep", "order=1,4"]
    done = command("study", Path(FILES[0]).absolute(), FILES[1], *sweeps, "-o", "out", "--json")
    assert (done.status, done.err, done.json["points"]) == (0, "", 6)
    page = Path("out/report.html").read_text()
    assert "far0.wav and mic0.wav" in page
    assert str(Path.cwd()) not in page
    assert json.loads(Path("out/results.json").read_text())["sweep"]["order"] == [1, 4]


@pytest.mark.slow
def test_optimize_then_cosim(command, fxadapt_command):
    options = ["--confirm", "far1.wav", "mic1.wav", "--soak-samples", "5e4", "--resume", "runs.db"]
    done = command("optimize", *FILES, *options, "-o", "small.toml", "--json")
    facts = done.json
    assert (done.status, done.err) == (0, "")
    assert facts["confirmed_db"]["far1.wav and mic1.wav"] <= 0.5
    assert facts["result"]["stored_bits"] < facts["given"]["stored_bits"]
    assert facts["result"]["dsps"] < facts["given"]["dsps"]
    assert facts["uniform_32"]["failure"] is None
    assert facts["result"]["dsps"] <= facts["uniform_32"]["dsps"]
    checked = fxadapt_command("cosim", "fap", "--config", "small.toml", "--samples", 200, "--json")
    assert (checked.status, checked.json["mismatches"]) == (0, 0)


def test_optimize_exits_with_1_if_nothing_will_do(command):
    floor = ["--set", "formats.sample.rounding=floor", "--set", "formats.sample=S1.9"]
    done = command("optimize", *FILES, *floor, "-o", "small.toml")
    assert done.status == 1
    assert "No formats meet the limit of 0.5 dB" in done.out
    assert not Path("small.toml").exists()


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["study", "--sweep", "order"], "--sweep takes KEY=VALUE"),
        (["study", "--sweep", "order=1", "--sweep", "order=2"], "swept twice"),
        (["study", "--sweep", "oder=1"], "did you mean 'order'"),
        (["study", "--max-loss", "nan"], "outside 0 to 300"),
        (["study", "--scheduler", "unused"], "not allowed with argument --jobs"),
        (["study", "-o", "far0.wav"], "is a file, not a folder"),
        (["optimize", "--target", "ecp6"], "unknown target"),
        (["optimize", "-o", "."], "is a folder"),
        (["optimize", *FILES, "-o", "mic0.wav"], "would replace the input"),
        (["optimize", "--confirm", *FILES, "--resume", "mic0.wav"], "would replace the input"),
        (["optimize", "--confirm", "absent.wav"], "absent.wav"),
    ],
)
def test_bad_input_is_one_message_and_no_file(command, words, message):
    before = sorted(Path().iterdir())
    done = command(words[0], "-o", "out", *words[1:])
    assert (done.status, done.out) == (2, "")
    assert message in done.err
    assert sorted(Path().iterdir()) == before
