import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import fxadapt
from fxadapt import InputError
from fxadapt.cores.fsf.model import STOPPED
from fxadapt.signals.measures import misalignment_db
from fxadapt.signals.scenes import as_pcm
from tests import oracle

BANDS = 64


def fsf(**changes):
    return fxadapt.load("fsf", **{"bands": BANDS} | changes)


def codes_of(signals):
    return np.rint(signals * 2**15).astype(int)


SCENE = fsf().scene(100 * BANDS)


def test_each_block_is_filtered_by_the_estimate_of_the_block_before():
    far, mic = codes_of(SCENE.inputs).T
    estimates = fsf(filter=False).model().process_codes(codes_of(SCENE.inputs)).codes
    taps = np.vstack([np.zeros(BANDS, int), estimates.reshape(-1, BANDS)])
    past = np.lib.stride_tricks.sliding_window_view(np.pad(far, (BANDS - 1, 0)), BANDS)[:, ::-1]
    echo = (past * taps[np.arange(len(far)) // BANDS]).sum(axis=1)
    got = fsf(guard=False).model().process_codes(codes_of(SCENE.inputs)).codes[:, 0]
    np.testing.assert_array_equal(got, mic - ((echo + 2**20) >> 21))


@given(
    cuts=st.lists(st.integers(0, 700), max_size=6),
    mode=st.sampled_from(["paper", "tracking"]),
    filters=st.booleans(),
)
def test_any_split_gives_the_same_bits_and_flags(cuts, mode, filters):
    core = fsf(bands=16, mode=mode, filter=filters, formats={"sum": "S2.16", "coeff": "S0.12"})
    codes, model = codes_of(as_pcm(3 * SCENE.inputs[:700])), core.model()
    parts = [model.process_codes(part) for part in np.split(codes, sorted(cuts))]
    whole = core.model().process_codes(codes)
    assert whole.flags.any()
    for pieces, expected in zip(zip(*parts, strict=True), whole, strict=True):
        np.testing.assert_array_equal(np.concatenate(pieces), expected)


@pytest.mark.parametrize("mode", ["paper", "tracking"])
def test_a_band_without_energy_holds_its_value(mode):
    model = fsf(mode=mode).model()
    far = 0.25 * np.array([1, 0, -1, 0] * (10 * BANDS))
    model.process(far, as_pcm(far / 2 + np.random.default_rng(0).normal(0, 0.01, len(far))))
    gains = model.state()["gain"] * model.config.formats.gain.lsb
    assert gains[BANDS // 4] == pytest.approx(0.5, abs=0.02)
    assert not np.delete(gains, [BANDS // 4, -BANDS // 4]).any()


@pytest.mark.parametrize(
    ("word", "formats"), [("sum", {"sum": "S3.18"}), ("power", {"power": "U0.40"})]
)
@pytest.mark.parametrize("overflow", ["saturate", "wrap"])
def test_paper_mode_stops_before_an_overflow_reaches_the_estimate(word, formats, overflow):
    core = fsf(mode="paper", filter=False, formats=formats | {"overflow": overflow})
    scene, model = core.scene(1000 * BANDS), core.model()
    beats = model.process_codes(codes_of(scene.inputs))
    estimates, stopped = beats.codes.reshape(-1, BANDS), beats.flags[::BANDS] & STOPPED
    first = int(np.argmax(stopped))
    assert first > 10
    assert stopped[first:].all()
    assert (estimates[first:] == estimates[first - 1]).all()
    assert [name for name, count in model.saturations.items() if count] == [word]
    assert misalignment_db(scene.response, core.response(model)) < -20
    assert "adaptation stopped" in core.remarks(model)[0]


def test_loaded_taps_filter_while_frozen_and_give_way_afterwards():
    core = fsf(guard=False)
    model, far = core.model(), SCENE.inputs[:, 0]
    model.tune(freeze=1)
    model.load_table("coeff", np.eye(BANDS, dtype=int)[3] * 2**21)
    np.testing.assert_array_equal(model.process(far, 0 * far)[3:], -far[:-3])
    model.tune(freeze=0)
    assert core.quality(SCENE, core.run(model, SCENE.inputs)) > 50


@settings(max_examples=150)
@given(
    name=st.sampled_from(["coeff", "sum", "fft", "twiddle", "gain", "power"]),
    integer=st.integers(-10, 24),
    frac=st.integers(-2, 50),
    rounding=st.sampled_from(list(oracle.RULES)),
    overflow=st.sampled_from(["saturate", "wrap"]),
    mode=st.sampled_from(["paper", "tracking"]),
)
def test_any_word_is_refused_by_name_or_stays_in_range(
    name, integer, frac, rounding, overflow, mode
):
    notation = f"{'U' if name == 'power' else 'S'}{integer}.{frac}"
    form = {"format": notation, "rounding": rounding, "overflow": overflow}
    try:
        model = fsf(bands=16, mode=mode, formats={name: form}).model()
    except InputError as error:
        refusal = str(error)
    else:
        model.process_block(SCENE.inputs[:400])
        for word, (least, most) in model.ranges.items():
            assert model.config.words[word].low <= least <= most <= model.config.words[word].high
        return
    assert f"formats.{name}" in refusal


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"bands": 1000}, "power of two, such as 512 or 1024"),
        ({"leak": 0.1}, "such as 0.125"),
        ({"damping": 1e-9}, "damping"),
        ({"formats.sum": "S7.12"}, "at least S2.15"),
        ({"formats.sum": "S8.18"}, "more integer bits than formats.sum"),
    ],
)
def test_refusals_name_the_cause(changes, message):
    with pytest.raises(InputError, match=message):
        fsf(**changes)


def test_run_without_the_filter_writes_whole_estimates(fxadapt_command):
    np.save("pair.npy", SCENE.inputs[: 60 * BANDS + 9])
    run = "run", "fsf", "--set", f"bands={BANDS}", "--set", "filter=false"
    assert fxadapt_command(*run, "pair.npy", "-o", "all.npy", "--response", "last.npy").status == 0
    estimates, last = np.load("all.npy").reshape(60, BANDS), np.load("last.npy").ravel()
    np.testing.assert_array_equal(estimates[-1], last)
    assert misalignment_db(SCENE.response, last) < -55

    np.save("short.npy", SCENE.inputs[: BANDS - 1])
    short = fxadapt_command(*run, "short.npy", "-o", "none.npy")
    assert (short.status, "63 samples give no estimate" in short.err) == (2, True)
