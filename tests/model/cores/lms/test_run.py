"""What `run` takes from the files, and what it says."""

import re
import shlex
from pathlib import Path

import numpy as np
import pytest

import fxadapt
from fxadapt.cores.lms.analysis.best_filter import least_error
from fxadapt.cores.lms.scenes import delayed
from tests.model.cores.lms.tasks import (
    as_run,
    full_duplex,
    least_squares,
    link,
    noise,
    settled_db,
    symbols_db,
    tone_in_noise,
    windows,
)


@pytest.fixture
def run(fxadapt_command):
    """On a file for each signal. Gives the output, all that was said, and the figures."""

    def run(*signals, options=""):
        names = [f"in{n}.npy" for n in range(len(signals))]
        for name, signal in zip(names, signals, strict=True):
            np.save(name, signal)
        done = fxadapt_command("run", "lms", *names, "-o", "out.npy", "--json", *options.split())
        assert done.status == 0, done.err
        said = " ".join(done.json["notes"] + done.json["remarks"])
        return np.load("out.npy").squeeze(), said, done.json["effects"][0]

    return run


@pytest.mark.parametrize("iq", [False, True])
def test_the_yardstick_is_least_squares(iq):
    x, d = noise(2000, 0, iq).reshape(-1, 2) + 0.3, noise(1000, 1, iq) + 2
    rows = np.hstack([windows(x[:, 0], 5), windows(x[:, 1], 5), np.ones((1000, 1))])
    wanted = d - rows[:, :-1] @ np.linalg.lstsq(rows, d)[0][:-1]
    np.testing.assert_allclose(least_error(x, d, 5), wanted, atol=1e-4)


@pytest.mark.parametrize("level", [0.2, 0.03, 0.004])
def test_the_step_is_near_the_best_for_the_wanted_signal(level):
    x, d, tone = tone_in_noise(level)
    output, config, _ = as_run(x, d, taps=4)
    others = (as_run(x, d, taps=4, mu=2.0**-bits)[0] for bits in range(7, 13))
    assert settled_db(tone, output - tone) > max(settled_db(tone, y - tone) for y in others) - 1
    assert (config.offset_bits, config.update_delay) == (0, 12)


def test_a_path_that_changes_gets_a_step_that_follows_it():
    x = 0.1 * noise(20000, 0, True)
    d = x * np.exp(5e-4j * np.arange(len(x)))
    output, _, said = as_run(x, d, taps=2)
    assert (settled_db(d, output) > 35, "changing path" in said) == (True, True)


def test_a_slow_sensor_gets_its_updates_at_once_if_that_is_better():
    phase = 0.1 * np.arange(20000)
    drift = 0.05 * np.sin(phase / 40)
    signals = 0.5 * np.sin(phase), drift + 0.05 * np.sin(phase + 1)
    (slow, config, said), (fast, other, _) = (as_run(*signals, rate=r, taps=4) for r in (500, 5e6))
    assert (config.update_delay, other.update_delay, "update_delay=0" in said) == (0, 12, True)
    assert settled_db(fast - drift, slow - drift) > 2


def test_a_radio_gets_complex_taps_loses_its_offset_and_can_be_exported(run):
    sent, got = full_duplex()
    output, said, figures = run(sent, got, options="--set taps=16")
    assert settled_db(got - got.mean(), output) > 32
    assert figures["settled_reduction_db"] == pytest.approx(settled_db(got, output), abs=0.01)
    words = shlex.split(re.search(r"fxadapt verilog lms (.*) -o DIR", said)[1])
    core = fxadapt.load("lms", **dict(word.split("=") for word in words[1::2]))
    assert np.array_equal(core.model().process(sent, got), output)
    assert as_run(*full_duplex(offset=0), taps=16)[1].offset_bits == 0


def test_given_settings_are_left_alone():
    _, config, said = as_run(*full_duplex(), taps=16, mu=0.01, offset_bits=0)
    assert (config.mu, config.offset_bits, said) == (0.01, 0, "")


def test_every_file_but_the_last_is_a_reference(run):
    x = 0.1 * noise(30000, 0).reshape(3, -1)
    output, said, _ = run(*x, d := x[0] - delayed(x[1], 2) + x[2] / 2)
    assert ("references=3" in said, settled_db(d, output) > 60) == (True, True)


@pytest.mark.parametrize("late", [3, 40])
def test_a_late_reference_is_named_with_a_delay_that_cures_it(run, late):
    x, d, _ = tone_in_noise()
    _, said, _ = run(delayed(x, late), d)
    delay = re.search(r"comes too late.*set (delay=\d+)", said)[1]
    assert "nothing was removed" in said or late < 5
    _, said, figures = run(delayed(x, late), d, options=f"--set {delay}")
    assert (figures["settled_reduction_db"] > 9, "too late" in said) == (True, False)


def test_other_suspicions():
    x, d, _ = tone_in_noise()
    assert "beyond taps=8" in as_run(x, delayed(d, 30))[2]
    assert "line enhancer" in as_run(delayed(d, 1), d)[2]


def test_a_louder_output_is_told(run):
    _, said, _ = run(0.1 * noise(5000, 0), 0.1 * noise(5000, 1), options="--set mu=0.125")
    assert "above the primary signal. Lower mu" in said


@pytest.mark.parametrize("every", [1, 2])
@pytest.mark.parametrize("training", [0, 1500])
@pytest.mark.parametrize("constellation", ["bpsk", "qpsk", "16qam"])
def test_the_equaliser_comes_near_least_squares(constellation, training, every):
    received, sent = link(constellation, every=every)
    settings = {"constellation": constellation, "training": training, "samples_per_symbol": every}
    known = delayed(sent, 6)
    output, _, _ = as_run(received, known, mode="equalise", taps=13, **settings)
    rows = windows(received, 13)[::every]
    best = rows @ np.linalg.lstsq(rows, known[::every])[0]
    assert symbols_db(output[::every], sent[::every]) > symbols_db(best, sent[::every]) - 2


def test_a_short_training_gets_its_delay_and_the_evm_is_reported_and_drawn(run):
    received, sent = link(channel=(0.4, 1, 0.3j))
    options = "--set mode=equalise --set taps=15 --set training=1000 --plot run.svg"
    output, said, figures = run(received, sent[:1000], options=options)
    assert "needs a delay of 8 samples" in said
    best = least_squares(received, delayed(sent, 8), 15)
    assert -figures["evm_db"] == pytest.approx(symbols_db(output, sent), abs=0.01)
    assert -figures["evm_db"] > symbols_db(best, sent) - 1
    assert f"{figures['evm_percent']:.1f} %" in said
    assert "The last 2,000 outputs" in Path("run.svg").read_text()


def test_one_file_is_equalised_blindly_and_a_closed_eye_is_told(run):
    received, sent = link("16qam")
    options = "--set mode=equalise --set taps=11"
    output, said, _ = run(received, options=f"{options} --set constellation=16qam")
    assert (symbols_db(output, sent) > 25, "closed" in said) == (True, False)
    assert "eye is closed" in run(received, options=options)[1]


@pytest.mark.parametrize(
    ("scale", "settings", "note"),
    [
        (2, {"training": 500}, "not those of constellation=qpsk"),
        (0, {"training": 500}, "all zero"),
        (1, {}, "not used"),
        (1, {"training": 500, "delay": 40}, "set delay=4"),
    ],
)
def test_known_symbols_that_cannot_serve_are_named(scale, settings, note):
    received, sent = link(symbols=4000)
    assert note in as_run(received, scale * sent, mode="equalise", **settings)[2]
