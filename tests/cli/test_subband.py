import numpy as np
import pytest
import soundfile

from fxadapt.signals.measures import misalignment_db, reduction_db
from fxadapt.signals.scenes import as_pcm
from tests.echo import heard

FAR = as_pcm(0.1 * np.random.default_rng(0).standard_normal((32000, 2)))


def path(lag):
    return np.pad([0.4, -0.2, 0, 0.1], (lag, 0))


@pytest.fixture
def run(fxadapt_command):
    def command(signals, *words, rate=16000):
        soundfile.write("in.wav", signals, rate)
        return fxadapt_command("run", "subband", "in.wav", "-o", "out.npy", "--json", *words)

    return command


def test_it_finds_the_channels_and_the_delay_and_aligns_the_outputs(run):
    lags = (3000, 3050), (3100, 3020)
    mics = np.column_stack([sum(map(heard, FAR.T, map(path, own))) for own in lags])
    facts = run(np.hstack([FAR, mics]), "--response", "paths.npy", "--plot", "run.png").json
    assert "speakers=2 and then microphones=2" in facts["notes"][0]
    assert "3000 samples (187.5 ms) late, so delay=2968" in facts["notes"][1]
    assert facts["channels"] == ["error1", "error2"]
    assert reduction_db(mics[24000:31000], np.load("out.npy")[24000:31000]) > 20
    for lag, learnt in zip(np.ravel(lags), np.load("paths.npy").T, strict=True):
        assert misalignment_db(path(lag), learnt) < -20


@pytest.mark.parametrize(
    ("count", "setting", "outputs"),
    [(3, "taps=64", 2), (3, "speakers=2", 1), (5, "microphones=1", 1)],
)
def test_what_is_not_set_takes_the_other_channels(run, count, setting, outputs):
    assert len(run(np.tile(FAR[:500, :1], count), "--set", setting).json["channels"]) == outputs


def test_too_few_channels_are_refused(run):
    refused = run(FAR, "--set", "speakers=2")
    assert refused.status == 2
    assert "far1, far2" in refused.err + refused.out


@pytest.mark.parametrize(
    ("rate", "sizes"), [(8000, "taps=1024 and bands=64"), (48000, "taps=6144 and bands=256")]
)
def test_the_sizes_follow_the_rate(run, rate, sizes):
    assert sizes in run(FAR[:2000], rate=rate).json["notes"][0]


def test_a_run_that_removes_nothing_says_why(run):
    far, mic = FAR[:, 0], heard(FAR[:, 0], path(4000))
    for signals, words, cause in (
        ((mic, far), (), "are the files swapped?"),
        ((far, mic), ("--set", "delay=0"), "Leave delay out"),
    ):
        facts = run(np.column_stack(signals), *words).json
        assert cause in facts["notes"][-1]
        assert "Almost nothing was removed from mic" in facts["remarks"][0]
    assert run(np.column_stack([0 * far, mic])).json["remarks"] == ["far is silent."]
