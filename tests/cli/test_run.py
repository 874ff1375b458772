import os
import resource
import signal
import subprocess
import sys
import time
import tracemalloc
from pathlib import Path

import numpy as np
import pytest
import soundfile
from scipy.io import savemat
from scipy.signal import welch

import fxadapt
from fxadapt.fixed.convert import split_iq
from fxadapt.io.files import read_coefficients
from fxadapt.signals.measures import misalignment_db, reduction_db
from fxadapt.signals.scenes import Scene, as_pcm

SMALL = ("--set", "taps=32", "--set", "order=2", "--set", "delta=0.01")
CORE = fxadapt.load("fap", taps=32, order=2, delta=0.01)
SCENE = CORE.scene(70_000)
COMMAND = [sys.executable, "-m", "fxadapt_cli"]


@pytest.fixture
def run(fxadapt_command):
    soundfile.write("far.wav", SCENE.inputs[:, 0], 16000)
    soundfile.write("mic.wav", SCENE.inputs[:, 1], 16000)
    return lambda *words: fxadapt_command("run", "fap", *SMALL, *words)


def test_the_output_is_the_models_and_the_report_describes_it(run):
    facts = run("far.wav", "mic.wav", "-o", "new/out.wav", "--response", "h.csv", "--json").json
    output, rate = soundfile.read("new/out.wav")
    assert np.array_equal(output, CORE.model().process(*SCENE.inputs.T))
    assert (rate, facts["samples"]) == (16000, 70_000)
    assert facts["reduction_db"] == pytest.approx(reduction_db(SCENE.inputs[:, 1], output))
    assert facts["reduction_db"] > 20
    assert facts["saturations"]["coeff"] == 0
    assert misalignment_db(SCENE.response, np.loadtxt("h.csv")) < -15


def test_every_kind_of_input_gives_the_same_file(run):
    inputs = SCENE.inputs[:2000]
    codes = (inputs * 32768).astype("<i2")
    soundfile.write("pair.wav", inputs, 16000)
    soundfile.write("Prise é.FLAC", inputs, 16000, "PCM_24")
    soundfile.write("four.wav", inputs[:, [1, 1, 0, 0]], 16000, "FLOAT")
    np.save("pair.npy", inputs)
    codes.tofile("pair.raw")
    np.savetxt("codes.txt", codes, "%d")
    rows = "".join(f"{mic};{far}\r\n".replace(".", ",") for far, mic in inputs)
    Path("sheet.csv").write_text("Büro\r\nmic;far\r\n" + rows, "utf-16", newline="")
    savemat("pair.mat", {"far": inputs[:, 0], "mic": codes[:, 1]})
    np.savetxt("beats.hex", np.ascontiguousarray(codes).view("<u4"), "%08x")
    assert run("pair.wav", "-o", "clean.wav").status == 0
    for words in [
        ["Prise é.FLAC"],
        ["four.wav", "--channels", "3,1"],
        ["pair.npy"],
        ["pair.raw", "--rate", "16000", "--raw-channels", "2"],
        ["codes.txt", "--full-scale", "32768"],
        ["sheet.csv"],
        ["pair.mat:far", "pair.mat:mic"],
        ["beats.hex"],
    ]:
        assert run(*words, "-o", "out.wav").status == 0
        assert Path("out.wav").read_bytes() == Path("clean.wav").read_bytes(), words


@pytest.mark.parametrize("name", ["h.coe", "h.mem", "h.hex"])
def test_the_response_as_the_contents_of_a_memory(run, name):
    for response in (name, "h.npy"):
        assert run("far.wav", "mic.wav", "-o", "out.wav", "--response", response).status == 0
    step = CORE.config.formats.coeff.lsb
    assert np.abs(read_coefficients(name)[:, 0] - np.load("h.npy")).max() <= step / 2


def test_the_float_engine_is_the_reference(run):
    soundfile.write("pair.wav", SCENE.inputs[:5000], 16000)
    assert run("pair.wav", "-o", "out.npy", "--engine", "float", "--response", "h.npy").status == 0
    reference = CORE.reference()
    assert np.allclose(np.load("out.npy"), reference.process(*SCENE.inputs[:5000].T), atol=1e-12)
    assert np.allclose(np.load("h.npy"), reference.response(), atol=1e-12)


@pytest.mark.parametrize("name", fxadapt.CORES)
def test_every_core_streams_files_as_it_runs_in_memory(fxadapt_command, name):
    core = fxadapt.load(name)
    scene = core.scene(9001)
    np.save("in.npy", scene.inputs)
    outcome = fxadapt_command("run", name, "in.npy", "-o", "out.wav")
    core, _ = core.auto_configure(Scene(scene.inputs, scene.rate), ())
    assert outcome.status == 0, outcome.err
    output, _ = soundfile.read("out.wav", always_2d=True)
    wanted = core.run(core.model(), scene.inputs).output
    assert np.array_equal(output, split_iq(wanted, core.results))


def test_the_response_owes_nothing_to_the_silence_that_flushes_a_block(fxadapt_command):
    core = fxadapt.load("block-fap")
    inputs, model = core.scene(1501).inputs, core.model()
    np.save("in.npy", inputs)
    fxadapt_command("run", "block-fap", "in.npy", "-o", "out.npy", "--response", "h.npy")
    model.process_block(inputs)
    assert core.padding(len(inputs)) > 0
    assert np.array_equal(np.load("h.npy"), core.response(model))


def test_saturation_is_reported_by_word(run):
    outcome = run("-o", "out.wav", "--set", "formats.coeff=S-4.20")
    assert outcome.status == 0
    assert "Saturations: coeff " in outcome.out


def test_a_file_in_the_core_s_place_is_told_apart(run, fxadapt_command):
    Path("mine.py").touch()
    assert "did you mean 'mine.py'" in fxadapt_command("run", "mine", "-o", "out.wav").err
    assert (
        "name a core before it" in fxadapt_command("run", "far.wav", "mic.wav", "-o", "o.wav").err
    )


def test_swapped_files_are_suspected(run):
    late = np.pad(SCENE.inputs[:, 1], (200, 0))
    soundfile.write("late.wav", late, 16000)
    assert "swapped" in run("late.wav", "far.wav", "-o", "out.wav").err
    notes = run("far.wav", "late.wav", "-o", "out.wav", "--json").json["notes"]
    assert ["200 samples shorter" in notes[0], "outside the filter" in notes[1]] == [True, True]


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("far.wav mic.wav -o mic.wav", "would replace the input mic.wav"),
        ("far.wav mic.wav -o out.wav --response ./far.wav", "would replace the input far.wav"),
        ("far.wav mic.wav -o out.wav --response out.wav", "would replace the other output"),
        ("far.wav mic.wav -o out.mp3", "end it in .wav"),
        ("far.wav -o out.wav", "takes 2 (far, mic)"),
        ("far.wav absent.wav -o out.wav", "absent.wav: no such file"),
        ("far.wav cut.wav -o out.wav", "cut.wav is truncated"),
        ("far.wav nan.npy -o out.wav", "NaN at sample 69999"),
        ("far.wav mic.wav -o out.wav --set taps=1e9", "taps"),
        ("--rate 8000 -o out.wav", "--rate describes INPUT"),
    ],
)
def test_bad_input_gets_one_message_and_changes_nothing(run, words, cause):
    Path("cut.wav").write_bytes(Path("mic.wav").read_bytes()[:9000])
    np.save("nan.npy", np.append(SCENE.inputs[:-1, 1], np.nan))
    Path("out.wav").write_text("earlier")
    before = {path: path.read_bytes() for path in Path().iterdir()}
    outcome = run(*words.split())
    assert (outcome.status, outcome.out, outcome.err.count("\n")) == (2, "", 1)
    assert cause in outcome.err
    assert {path: path.read_bytes() for path in Path().iterdir()} == before


def test_a_full_disk_keeps_both_old_files(run):
    """A limit on the size of files stands in for the disk."""
    run("far.wav", "mic.wav", "-o", "out.wav", "--response", "h.csv", "--set", "mu=0.1")
    before = {path: path.read_bytes() for path in Path().iterdir()}
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (100_000, limits[1]))
    try:
        outcome = run("far.wav", "mic.wav", "-o", "out.wav", "--response", "h.csv")
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert (outcome.status, outcome.err) == (2, "fxadapt: error: out.wav: File too large\n")
    assert {path: path.read_bytes() for path in Path().iterdir()} == before


@pytest.mark.slow
@pytest.mark.parametrize("stop", [signal.SIGINT, signal.SIGTERM, signal.SIGHUP])
def test_an_interrupted_run_leaves_nothing(tmp_path, stop):
    soundfile.write(tmp_path / "pair.wav", np.tile(SCENE.inputs, (50, 1)), 16000)
    with subprocess.Popen(
        [*COMMAND, "run", "fap", "pair.wav", "--set", "taps=8192", "-o", "out.wav"],
        cwd=tmp_path,
        stderr=subprocess.PIPE,
        text=True,
        # A shell starts background jobs deaf to Ctrl-C, and nohup to a hang-up.
        preexec_fn=lambda: signal.signal(stop, signal.SIG_DFL),
    ) as process:
        while process.poll() is None and not any(p.stat().st_size for p in tmp_path.glob(".*")):
            time.sleep(0.05)
        process.send_signal(stop)
        message = process.stderr.read()
    assert process.returncode == 130
    assert message.endswith("fxadapt: interrupted\n")
    assert "Traceback" not in message
    assert os.listdir(tmp_path) == ["pair.wav"]


@pytest.mark.parametrize(
    ("inherited", "status", "left"), [(signal.SIG_DFL, 130, []), (signal.SIG_IGN, 0, ["out.wav"])]
)
def test_a_hang_up_unwinds_unless_under_nohup(run, monkeypatch, inherited, status, left):
    def hang_up_twice(_):
        try:
            signal.raise_signal(signal.SIGHUP)
        finally:
            signal.raise_signal(signal.SIGHUP)

    monkeypatch.setattr(os, "fsync", hang_up_twice)
    before = signal.signal(signal.SIGHUP, inherited)
    try:
        assert run("far.wav", "mic.wav", "-o", "out.wav").status == status
    finally:
        signal.signal(signal.SIGHUP, before)
    assert sorted(os.listdir()) == ["far.wav", "mic.wav", *left]


def test_ten_times_the_length_takes_no_more_memory(run):
    def peak(repeats):
        soundfile.write("pair.wav", np.tile(SCENE.inputs, (repeats, 1)), 16000)
        tracemalloc.start()
        assert run("pair.wav", "-o", "out.npy", "--set", "order=1").status == 0
        _, most = tracemalloc.get_traced_memory()
        tracemalloc.stop()
        return most

    assert peak(8) > 0.9 * peak(80)


@pytest.fixture
def leads(fxadapt_command):
    """Three channels of noise: with 50 Hz hum, with none, and with 60 Hz hum."""
    time = np.arange(20_000)[:, None] / 500
    hum = np.sin(2 * np.pi * np.array([50.02, 0, 59.9]) * time) / 10
    signals = as_pcm(hum + 0.003 * np.random.default_rng(0).standard_normal(hum.shape))
    soundfile.write("leads.wav", signals, 500)
    return signals


def test_each_channel_is_filtered_as_if_it_were_alone(fxadapt_command, leads):
    facts = fxadapt_command("run", "line", "leads.wav", "-o", "all.wav", "--json").json
    output = soundfile.read("all.wav")[0]
    for column in range(3):
        fxadapt_command("run", "line", "leads.wav", "--channels", column + 1, "-o", "one.wav")
        assert np.array_equal(output[:, column], soundfile.read("one.wav")[0])
    assert np.array_equal(output[:, 1], leads[:, 1])
    assert facts["channels"] == ["output1", "output2", "output3"]
    assert facts["reduction_db"] == pytest.approx(reduction_db(leads, output))
    assert "Channel 2: The output is the same as the input." in facts["remarks"]

    picked = fxadapt_command("run", "line", "leads.wav", "--channels", "3,1", "-o", "two.npy")
    assert np.array_equal(np.load("two.npy"), output[:, [2, 0]])
    assert "Channel 3: Found mains hum. Took mains_hz=59.9" in picked.err
    assert "Channel 1: Lowered 50 Hz by " in picked.out


def test_the_report_of_each_line_and_of_the_rest_is_true(fxadapt_command, leads):
    ran = fxadapt_command("run", "line", "leads.wav", "-o", "out.npy", "--json")
    first, second, _ = ran.json["effects"]
    signal, output = leads[:, 0], np.load("out.npy")[:, 0]
    hertz, (before, after, change) = welch(
        np.array([signal, output, output - signal]), 500, nperseg=2000
    )
    own, rest = np.abs(hertz - 50) <= 0.5, (np.abs((hertz + 25) % 50 - 25) > 2) | (hertz < 25)
    (line,) = first["lines"]
    assert line["hertz"] == 50
    assert line["reduction_db"] == pytest.approx(
        10 * np.log10(before[own].max() / after[own].max()), abs=0.5
    )
    assert line["reduction_db"] > 40
    assert first["rest_changed_db"] == pytest.approx(
        10 * np.log10(change[rest].sum() / before[rest].sum()), abs=0.5
    )
    assert second == {"channel": 2, "lines": [], "rest_changed_db": None}


@pytest.mark.usefixtures("leads")
def test_a_run_that_misses_or_harms_says_so(fxadapt_command):
    def said(*settings):
        words = [word for each in settings for word in ("--set", each)]
        return fxadapt_command(
            "run", "line", "leads.wav", "--channels", 1, "-o", "o.npy", *words
        ).out

    assert "No peak in the spectrum was lowered" in said("start_hz=60")
    assert "If that is hum, set mains_hz=50" in said("start_hz=60")
    assert "Warning" in said("start_hz=50", "method=hunt", "radius=0.9", "adapt_radius=false")


def test_channels_may_be_columns_beside_time_but_not_of_unequal_length(fxadapt_command, leads):
    table = np.column_stack([np.arange(2000) / 500, leads[:2000]])
    np.savetxt("leads.csv", table, delimiter=",")
    ran = fxadapt_command("run", "line", "leads.csv", "--rate", 500, "-o", "out.npy")
    assert "taken to be time" in ran.err
    assert np.load("out.npy").shape == (2000, 3)
    soundfile.write("short.wav", leads[:100, 0], 500)
    for words, cause in [
        (["leads.wav", "short.wav"], "equally long"),
        (["leads.wav", "--channels", "2,2"], "twice"),
    ]:
        refused = fxadapt_command("run", "line", *words, "-o", "no.wav")
        assert (refused.status, Path("no.wav").exists()) == (2, False)
        assert cause in refused.err


def test_a_response_for_a_memory_has_the_coefficients_own_codes(fxadapt_command, tmp_path):
    words = ("fap", "--set", "taps=16", "--set", "formats.coeff=S2.14", "-o", "out.wav")
    for name in ("h.mem", "h.npy"):
        assert fxadapt_command("run", *words, "--response", name).status == 0
    head, *codes = (tmp_path / "h.mem").read_text().splitlines()
    assert head == "// fxadapt: S2.14"
    assert codes == [f"{round(tap * 2**14) % 2**16:04x}" for tap in np.load(tmp_path / "h.npy")]
