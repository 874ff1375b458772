import os
from dataclasses import dataclass

import numpy as np
import pytest
import sigmf
import soundfile

from fxadapt import Format
from fxadapt.fixed.iq import iq_fields
from fxadapt.frame.config import Config, setting
from fxadapt.frame.core import Core
from fxadapt.frame.engine import Beats, FixedEngine
from fxadapt.io.files import read_coefficients
from fxadapt.signals.scenes import Scene

WORD = Format.parse("S1.15")
CODES = np.random.default_rng(0).integers(-9000, 9000, (200, 2)).astype("<i2")
SIGNAL = (CODES / 32768).view(complex)[:, 0]
TAPS = np.array([0.5 - 0.25j, 0.125j])


@dataclass(frozen=True, kw_only=True)
class NegateConfig(Config):
    core = "negate"
    iq: bool = setting(False, "Whether the signal is I/Q")
    inputs = property(lambda self: iq_fields("x", WORD, self.iq))
    outputs = property(lambda self: iq_fields("y", WORD, self.iq))


class NegateModel(FixedEngine):
    def _step(self, codes):
        return Beats(-codes, np.zeros(len(codes), int))

    def state(self):
        return {}


class Negate(Core):
    adaptive, model_type = False, NegateModel

    def for_channels(self, iq, given):
        return Negate(NegateConfig(iq=any(iq))), [f"Told {iq}."]

    def scene(self, samples=None, seed=0):
        return Scene(SIGNAL, 1e6)

    def residual(self, scene, output):
        return scene.inputs, output

    def response(self, engine):
        return TAPS if self.config.iq else TAPS.real


@pytest.fixture
def run(fxadapt_command, monkeypatch):
    monkeypatch.setattr("fxadapt_cli.commands.run.chosen_core", lambda _: Negate(NegateConfig()))
    CODES.tofile("in.cs16")
    return lambda words: fxadapt_command("run", "fap", *words.split())


@pytest.mark.parametrize("kind", ["npy", "csv", "sigmf", "sigmf-data", "cs16", "cf32", "mem"])
def test_an_output_is_an_input(run, kind):
    facts = run(f"in.cs16 -o a.{kind} --response h.{kind} --json").json
    assert facts["channels"] == ["y"]
    assert "Told [True]." in facts["notes"]
    assert np.array_equal(read_coefficients(f"h.{kind}")[:, 0], TAPS)
    assert run(f"a.{kind} -o b.npy").status == 0
    assert np.array_equal(np.load("b.npy"), SIGNAL)


def test_a_stereo_wav_is_iq_by_the_flag_and_keeps_its_rate(run):
    soundfile.write("in.wav", CODES, 2_400_000)
    assert run("in.wav --iq -o a.sigmf-meta").status == 0
    assert sigmf.fromfile("a.sigmf-meta").sample_rate == 2_400_000
    assert run("a.sigmf-data -o b.wav").status == 0
    assert np.array_equal(soundfile.read("b.wav", dtype="int16")[0], CODES)
    assert run("in.cs16 --channels 1q -o q.npy").status == 0
    assert np.array_equal(np.load("q.npy"), -SIGNAL.imag)


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("a.sigmf-meta -o a.sigmf-data", "would replace the input"),
        ("in.cs16 -o b.sigmf-meta --response b.sigmf-data", "would replace the other output"),
        ("in.cs16 --rate 2e9 -o b.sigmf-meta --response h.wav", "WAV cannot hold a rate of 2e+09"),
        ("in.cs16 --channels 1i -o b.cs16", "the signal is real"),
    ],
)
def test_a_refusal_leaves_no_file(run, words, cause):
    run("in.cs16 -o a.sigmf-meta")
    outcome = run(words)
    assert (outcome.status, cause in outcome.err) == (2, True)
    assert sorted(os.listdir()) == ["a.sigmf-data", "a.sigmf-meta", "in.cs16"]


def test_a_real_core_refuses_iq_as_a_signal_and_as_coefficients(fxadapt_command):
    np.save("a.npy", SIGNAL)
    outcome = fxadapt_command("run", "line", "a.npy", "-o", "b.npy")
    assert outcome.status == 2
    assert "a.npy is I/Q (complex)" in outcome.err
    assert "--channels 1i. I/Q is for " in outcome.err
    assert "lms" in outcome.err
    outcome = fxadapt_command("config", "qmf", "--set", "prototype=a.npy")
    assert outcome.status == 2
    assert "a.npy is I/Q (complex)" in outcome.err
