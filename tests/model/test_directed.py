"""The directed vectors, judged by plain runs of the models."""

from copy import deepcopy

import numpy as np
import pytest

import fxadapt
from fxadapt import CORES
from fxadapt.directed import directed_vectors
from fxadapt.directed.coverage import coverage
from fxadapt.directed.stimuli import Stimuli
from fxadapt.frame.framing import block
from tests.small import small

TINY = fxadapt.load("fap", taps=16, order=1, delta=0.01)


def loaded(name, settings):
    return fxadapt.load(name, **dict(pair.split("=") for pair in settings.split()))


def played(core, vectors):
    """A model for each episode, after it."""
    models = [core.model() for _ in vectors.episodes]
    for model, (inputs, outputs) in zip(models, vectors.episodes, strict=True):
        np.testing.assert_equal(model.process_codes(inputs), outputs)
        assert len(inputs) % block(core.config) == 0
    return models


@pytest.mark.parametrize("name", CORES)
def test_a_copy_of_a_model_goes_on_as_the_model_does_and_leaves_it_alone(name):
    core = small(name)
    inputs, model, untouched = Stimuli(core).crescendo(), core.model(), core.model()
    for each in (model, untouched):
        each.process_codes(inputs)
    copy = deepcopy(model)
    outputs = copy.process_codes(inputs[::-1])
    np.testing.assert_equal(model.state(), untouched.state())
    np.testing.assert_equal(model.process_codes(inputs[::-1]), outputs)
    np.testing.assert_equal(model.state(), copy.state())


def test_silence_tries_nothing_but_a_clear_flag():
    assert coverage(TINY, [np.zeros((50, 2), int)]).reached == ["saturated: flag clear"]


def test_a_value_at_a_limit_is_not_yet_an_overflow():
    # With a silent far end the output is the microphone.
    at_both_ends = np.array([[0, 32767], [0, -32768]])
    found = coverage(TINY, [at_both_ends])
    assert found.nearest["sample: upper limit"] == found.nearest["sample: lower limit"] == 1


@pytest.mark.parametrize(("sign", "side"), [(1, "upper"), (-1, "lower")])
def test_each_limit_is_told_apart(sign, side):
    # The filter learns a gain of -1/2, and then the microphone turns.
    turning = sign * np.array([[16000, -8000]] * 30 + [[16000, 32000]])
    reached = coverage(TINY, [turning]).reached
    assert [each for each in reached if "limit" in each] == [f"sample: {side} limit"]


@pytest.mark.parametrize(("code", "is_tie"), [(4, False), (2, True), (1, False)])
def test_a_tie_is_told_from_other_roundings(code, is_tie):
    # With two fractional bits less, the code 2 lies half way between 0 and 1.
    core = TINY.changed({"formats.error": "S4.13", "mu": 0})
    reached = coverage(core, [np.array([[0, code]])]).reached
    assert ("error: rounding tie" in reached) == is_tie


def test_a_word_that_wraps_has_no_limits():
    found = directed_vectors(TINY.changed({"formats.overflow": "wrap"})).coverage
    assert "coeff: wrap-around" in found.reached
    assert not [each for each in found.reached + found.untried if each.startswith("coeff: upper")]


def test_the_vectors_are_the_same_from_the_cache_and_without_one(tmp_path, monkeypatch):
    core = small("halfband")
    first, again = directed_vectors(core), directed_vectors(core)
    (tmp_path / "file").touch()
    monkeypatch.setenv("FXADAPT_CACHE", str(tmp_path / "file" / "cache"))
    for other in (again, directed_vectors(core)):
        np.testing.assert_equal(other.episodes, first.episodes)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "settings"),
    [
        ("fap", ""),
        ("fap", "taps=24 order=3"),
        ("fap", "taps=100 order=2 mu=0.1 formats.coeff=S2.14"),
        ("fap", "solver=ftf"),
        ("block-fap", ""),
        ("sftf", ""),
    ],
)
def test_a_canceller_s_coefficients_and_output_are_driven_beyond_both_limits(name, settings):
    core = loaded(name, settings)
    vectors = directed_vectors(core)
    models = played(core, vectors)
    for word in ("coeff", "sample"):
        form, ranges = core.config.words[word], [model.ranges[word] for model in models]
        assert (np.min(ranges), np.max(ranges)) == (form.low, form.high)
        assert {f"{word}: upper limit", f"{word}: lower limit"} <= set(vectors.coverage.reached)


# With these settings the core has no way to raise the flag.
CANNOT = {
    ("channelizer", ""): {"saturated"},
    ("fsf", ""): {"stopped"},
    ("fsf", "mode=paper bands=64"): {"rescued"},
    ("fsf-bank", ""): {"saturated"},
    ("halfband", ""): {"saturated"},
}


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "settings"),
    [
        *((name, "") for name in CORES),
        ("fap", "solver=ftf"),
        ("block-fap", "solver=ftf"),
        ("fsf", "mode=paper bands=64"),
        ("fsf-bank", "mode=synthesis"),
        ("halfband", "mode=decimate"),
        ("halfband", "mode=synthesis"),
        ("qmf", "mode=synthesis"),
    ],
)
def test_the_vectors_raise_every_flag_and_claim_no_more_than_they_reach(name, settings):
    core = loaded(name, settings)
    vectors = directed_vectors(core)
    models, reached = played(core, vectors), vectors.coverage.reached
    never = {flag for flag in core.config.flags if not any(m.flagged[flag] for m in models)}
    assert never == CANNOT.get((name, settings), set())
    for flag in core.config.flags:
        assert (f"{flag}: flag raised" in reached) == (flag not in never)
    for guard in models[0].guards:
        assert (f"{guard}: guard tripped" in reached) == any(m.guards[guard] for m in models)
    for word, form in core.config.words.items():
        overflowed = [model.ranges[word] for model in models if model.saturations[word]]
        assert f"{word}: lower limit" not in reached or np.min(overflowed) == form.low
        assert f"{word}: upper limit" not in reached or np.max(overflowed) == form.high
