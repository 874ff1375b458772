import numpy as np
import pytest
from fxpmath import Fxp

import fxadapt
from fxadapt import InputError
from fxadapt.fixed.convert import empty_block
from fxadapt.signals.delay import echo_lag
from fxadapt.signals.scenes import Scene

CORE = fxadapt.load("fap", taps=32, order=2)
FAR, MIC = CORE.scene().inputs[1000:1200].T


def test_fxp_in_gives_the_same_bits_as_fxp_out():
    output = CORE.model().process(Fxp(FAR, dtype="S1.15"), Fxp(MIC, dtype="S1.15"))
    codes = CORE.model().process_codes((np.column_stack([FAR, MIC]) * 2**15).astype(np.int16))
    assert output.dtype == "fxp-s16/15"
    np.testing.assert_array_equal(output.val, codes.codes[:, 0])


@pytest.mark.parametrize(
    ("signals", "cause"),
    [
        ((FAR,), "takes far, mic"),
        ((FAR, MIC[1:]), "equally long"),
        ((FAR, np.full(200, np.nan)), "mic holds NaN"),
        ((np.full(200, 1000), MIC), "far holds integers"),
        ((FAR * 1j, MIC), "real numbers"),
        ((FAR + 2, MIC), "outside the range"),
    ],
)
def test_bad_signals_are_refused_before_anything_changes(signals, cause):
    model = CORE.model()
    with pytest.raises(InputError, match=cause):
        model.process(*signals)
    np.testing.assert_equal(model.state(), CORE.model().state())


@pytest.mark.parametrize(
    ("action", "cause"),
    [
        (lambda model: model.process_codes([[0, 2**15]]), "mic has codes outside"),
        (lambda model: model.process_codes([[0.0, 0.5]]), "must be integers"),
        (lambda model: model.tune(muu=0.1), "did you mean 'mu'"),
        (lambda model: model.tune(mu=2.5), "outside 0 to 2"),
        (lambda model: model.load_table("coeff", [0] * 31), "32 integers"),
        (lambda model: model.read_table("taps"), "unknown table"),
    ],
)
def test_misuse_is_explained(action, cause):
    with pytest.raises(InputError, match=cause):
        action(CORE.model())


@pytest.mark.parametrize("lag", [0, 17, 3000, -250])
def test_the_lag_of_an_echo_is_found(lag):
    far = CORE.scene(40_000).inputs[:, 0]
    mic = np.roll(far, lag) / 3 + 1e-3 * np.random.default_rng(0).standard_normal(len(far))
    assert echo_lag(far, mic, 8000) == lag


def test_unrelated_signals_have_no_echo():
    far, other = (CORE.scene(40_000, seed).inputs[:, 0] for seed in (1, 2))
    assert echo_lag(far, other, 8000) is None
    assert echo_lag(far, 0 * far, 8000) is None


@pytest.mark.parametrize(
    ("lag", "suspicion"), [(-40, "swapped"), (400, "outside the filter's window"), (5, "")]
)
def test_a_canceller_says_what_it_suspects(lag, suspicion):
    far = CORE.scene(20_000).inputs[:, 0]
    _, notes = CORE.auto_configure(Scene(np.column_stack([far, np.roll(far, lag)]), 16000), ())
    assert [suspicion in note for note in notes] == [True] * bool(suspicion)


@pytest.mark.parametrize("name", fxadapt.CORES)
@pytest.mark.parametrize("kind", ["model", "reference"])
def test_a_whole_run_refuses_what_is_no_signal(name, kind):
    core = fxadapt.load(name)
    engine, good = getattr(core, kind)(), empty_block(4, core.signals)
    for bad, cause in (
        *[(good + 0.1j, "real numbers")] * np.isrealobj(good),
        (good.astype(str), "numbers"),
        (good + np.nan, "NaN"),
        (np.hstack([good, good]), "a column each"),
        (good[None], "a column each"),
    ):
        with pytest.raises(InputError, match=cause):
            core.run(engine, bad)


@pytest.mark.parametrize(
    "word",
    [
        {"n_word": 20, "n_frac": 16, "scale": 0.5},
        {"n_word": 20, "n_frac": 15, "bias": -0.25},
        {"n_word": 16, "n_frac": 0, "scale": 2**-15, "bias": -1, "signed": False},
        {"n_word": 64, "n_frac": 60},
        {"n_word": 100, "n_frac": 90, "scale": -2, "bias": 0.5},
    ],
)
def test_an_fxp_is_read_as_the_values_that_it_means(word):
    far, mic, both = (Fxp(x, **{"signed": True} | word) for x in (FAR, MIC, np.c_[FAR, MIC]))
    expected = CORE.model().process(FAR, MIC)
    assert expected.any()
    assert np.array_equal(CORE.model().process(far, mic).get_val(), expected)
    assert np.array_equal(CORE.run(CORE.model(), both).output[:, 0], expected)
    assert np.array_equal(Scene(both, 8000).inputs, np.c_[FAR, MIC])


@pytest.mark.parametrize(
    ("action", "cause"),
    [
        (lambda model: model.process([0.1, [0.2]], [0.1, 0.2]), "rows of far are not all equally"),
        (lambda model: model.process_codes([[0, 1], [2]]), "not all equally long"),
        (lambda model: CORE.run(model, [[0.1, 0.2], [0.3]]), "not all equally long"),
        (lambda model: model.process(Fxp(FAR * 1j, True, 16, 15), MIC), "not complex"),
        (lambda model: model.process(None, MIC), "real numbers"),
    ],
)
def test_what_is_no_array_of_real_numbers_is_refused(action, cause):
    with pytest.raises(InputError, match=cause):
        action(CORE.model())
