import numpy as np
import pytest

import fxadapt
from fxadapt.signals.scenes import Scene, echo_scene, room
from fxadapt.study.words import words_in_use
from fxadapt.trace import trace
from tests.short_words import blamed, cases, quality

pytestmark = pytest.mark.usefixtures("quick")

FAP = fxadapt.load("fap", taps=32, order=2)
# With little leak, the sums need their range.
FSF = fxadapt.load("fsf", bands=32, leak=2**-10)
CORES = {"fap": FAP, "sftf": fxadapt.load("sftf", taps=32), "fsf": FSF}


def noise(samples=6000):
    rng = np.random.default_rng(0)
    return echo_scene(rng, 0.1 * rng.standard_normal(samples), 0.5 * room(rng, 32), 8000, 50)


@pytest.mark.parametrize("name", CORES)
def test_each_word_is_named_when_it_is_too_short_at_either_end(name):
    core, scene = CORES[name], noise()
    assert blamed(core, scene)[0] is None
    found = [(end, blamed(short, scene)[0]) for end, short in cases(core, scene)]
    assert {end.word for end, _ in found} == set(words_in_use(core.config))
    assert {end.part for end, _ in found} == {"integer", "frac"}
    assert [end.word for end, _ in found] == [word for _, word in found]


@pytest.mark.parametrize(
    ("name", "word", "settings", "how"),
    [
        ("fap", "coeff", {"formats.coeff": "S-3.21"}, "overflow"),
        ("fsf", "fft", {"formats.fft": "S8.12"}, "noise"),
        ("fap", "coeff", {"formats.coeff": "S3.16", "formats.coeff.rounding": "floor"}, "bias"),
        ("fap", "coeff", {"formats.coeff": "S3.5", "mu": 0.05}, "stall"),
        ("fap", "gain", {"formats.gain": "S8.4"}, "stall"),
        ("sftf", "predictor", {"formats.predictor": "S5.8"}, "growth"),
    ],
)
def test_it_says_how_and_its_cure_works(tmp_path, name, word, settings, how):
    core, scene = CORES[name].changed(settings), noise()
    found = trace(core, tmp_path, scene)
    assert (found.blamed, found.how, list(found.cure)) == (word, how, [f"formats.{word}"])
    assert found.diagnosis.startswith(f"`{word}` costs {found.loss_db:.1f} dB")
    cured, exact = core.changed(found.cure), quality(core, core.reference(), scene)
    assert quality(core, core.model(), scene) < exact - 1
    assert quality(cured, cured.model(), scene) > exact - 0.5


def test_of_two_short_words_the_worse_is_blamed_and_both_are_cured(tmp_path):
    found = trace(FAP.changed({"formats": {"coeff": "S3.11", "gain": "S8.4"}}), tmp_path, noise())
    assert (found.blamed, list(found.costs_db)) == ("gain", ["gain", "coeff"])
    assert set(found.cure) == {"formats.coeff", "formats.gain"}


def test_an_overflow_is_dated_in_any_passage_of_a_long_input(tmp_path, monkeypatch):
    monkeypatch.setattr("fxadapt.trace.source.PASSAGE", 4000)
    core = FAP.changed({"formats.coeff": "S-2.21"})
    inputs = noise(16000).inputs
    inputs[:9000, 1] /= 8
    found = trace(core, tmp_path, Scene(inputs, 8000))
    assert (found.blamed, found.how) == ("coeff", "overflow")
    assert 8800 <= found.from_sample <= 9200


def test_a_word_that_spoils_only_the_start_is_blamed(tmp_path):
    inputs = noise().inputs
    # The echo is loud at first, and the filter has long recovered by the second half.
    inputs[2000:, 1] /= 8
    core = FAP.changed({"formats.coeff": "S-2.21"})
    found = trace(core, tmp_path, Scene(inputs, 8000))
    assert found.quality_db == pytest.approx(found.float_db, abs=0.5)
    assert (found.blamed, found.how) == ("coeff", "overflow")


def test_a_short_port_is_blamed_even_if_it_mutes_the_output(tmp_path):
    found = trace(FAP.changed({"formats.sample": "S1.3"}), tmp_path, Scene(noise().inputs, 8000))
    assert found.blamed == "sample"


def test_the_plain_ftf_diverges_and_the_stabilised_one_holds(tmp_path):
    stable, scene = fxadapt.load("sftf", taps=32, delta=0.1, rescue=False), noise(12000)
    differences = {}
    for core in (stable, stable.changed({"feedback": False})):
        found = trace(core, tmp_path, scene)
        assert (found.blamed, found.how) == (None, None if core is stable else "growth")
        with np.load(tmp_path / "trace.npz") as arrays:
            differences[core is stable] = arrays["state/backward_difference/fixed"].max()
    assert differences[True] < 1e-5 < 1 < differences[False]
