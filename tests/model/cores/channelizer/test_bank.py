import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.signal import firwin, lfilter, upfirdn

import fxadapt
from fxadapt import InputError
from fxadapt.parts.dft_bank.prototype import design_prototype, rebuilding_db, rejection_db
from fxadapt.signals.measures import reduction_db
from fxadapt.signals.scenes import as_pcm
from tests.model.cores.channelizer.measures import capture, rebuilt_db, through, tone_figures

SIZES = (16, 32, 64, 128, 256, 512)
# Neither symmetric nor a whole number of taps for each band.
LOPSIDED = np.hanning(31)[1:-1] * np.linspace(0.5, 1.5, 29) / 15


def load(**settings):
    return fxadapt.load("channelizer", **settings)


def noise(*shape, seed=0, level=0.5):
    parts = np.random.default_rng(seed).uniform(-level, level, (2, *shape))
    return as_pcm(parts[0] + 1j * parts[1])


def carrier(band, bands, length):
    return np.exp(2j * np.pi * band / bands * np.arange(length))


@pytest.mark.parametrize("oversample", [1, 2])
@pytest.mark.parametrize("iq", [True, False])
@pytest.mark.parametrize("prototype", [(), LOPSIDED], ids=["built in", "given"])
def test_analysis_is_mixing_filtering_and_decimating(oversample, iq, prototype):
    core = load(bands=8, oversample=oversample, complex=iq, prototype=prototype)
    x, hop = noise(400) if iq else noise(400).real, 8 // oversample
    h = prototype if len(prototype) else design_prototype(8, 8)
    plain = [lfilter(h, 1, x / carrier(k, 8, 400))[hop - 1 :: hop] for k in range(8)]
    np.testing.assert_allclose(core.run(core.reference(), x).output.T, plain, atol=1e-12)
    np.testing.assert_allclose(core.run(core.model(), x).output.T, plain, atol=1e-5)


@pytest.mark.parametrize("oversample", [1, 2])
@pytest.mark.parametrize("iq", [True, False])
def test_synthesis_is_interpolating_filtering_and_mixing(oversample, iq):
    core = load(bands=8, oversample=oversample, complex=iq, prototype=LOPSIDED, mode="synthesis")
    bands, hop, g = noise(50, 8, level=0.1), 8 // oversample, np.pad(LOPSIDED, (0, 3))[::-1]
    # The carriers are as late as the signal, which is a hop short of whole periods.
    plain = sum(
        hop * upfirdn(g, bands[:, k], hop)[: 50 * hop] * carrier(k, 8, 51 * hop)[hop:]
        for k in range(8)
    )
    for engine, margin in ((core.reference(), 1e-12), (core.model(), 6e-5)):
        output = core.run(engine, bands).output[:, 0]
        np.testing.assert_allclose(output, plain if iq else plain.real, atol=margin)


@pytest.mark.parametrize("bands", SIZES)
@pytest.mark.parametrize("oversample", [1, 2])
def test_a_tone_stays_out_of_other_bands_and_turns_steadily_in_its_own(bands, oversample):
    rng = np.random.default_rng(bands)
    for offset in (-0.5, 0, 0.5, *rng.uniform(-0.5, 0.5, 3)):
        rejection, steadiness = tone_figures(bands, oversample, rng.integers(bands), offset)
        assert rejection > 80
        assert steadiness > 70


@pytest.mark.parametrize("bands", SIZES)
@pytest.mark.parametrize("name", ["wifi_20M.cs16", "amplifier_out.csv"])
def test_a_capture_is_rebuilt(bands, name):
    assert rebuilt_db(capture(name), bands=bands) > 75


@pytest.mark.parametrize("bands", [4, 4096])
def test_noise_is_rebuilt_at_the_extreme_sizes(bands):
    assert rebuilt_db(noise(20_000), bands=bands) > 80


@pytest.mark.parametrize("bands", [4, 64, 512])
def test_nothing_overflows_at_full_scale(bands):
    core, length = load(bands=bands, mode="rebuild"), 40 * bands
    signs = np.sign(core.config.plan.prototype)
    waves = [noise(length, level=1), noise(length, level=1e6), np.full(length, -1 - 1j)]
    waves += [carrier(band, bands, length) for band in (0, 1, 1.37, bands / 8, bands / 2)]
    # The signs that drive a band, and the first stages, furthest.
    waves += [9 * signs * carrier(k, bands, len(signs)) * np.exp(0.1j) for k in (1, bands // 8)]
    for wave in waves:
        core.run(model := core.model(), as_pcm(wave))
        assert not any(model.saturations.values())


@pytest.mark.parametrize("bands", [4, 64, 4096])
def test_no_input_can_take_a_word_of_analysis_beyond_2(bands):
    """The first stage turns the mean of two filters' sums, and later stages take means of those."""
    gains = np.abs(load(bands=bands).config.plan.taps).sum(axis=0) / 2
    assert np.sqrt(2) * gains.max() < 1.91


def test_an_overflow_is_flagged_on_its_frames_last_beat_and_a_start_on_the_first():
    model = load(bands=8, taps=2, formats={"band": "S0.22"}).model()
    codes = np.repeat([[0, 0], [30000, 0], [0, 0]], 32, axis=0)
    beats = model.process_codes(codes)
    clipped = (beats.codes == 2**21 - 1).reshape(-1, 16).any(axis=1)
    assert 0 < clipped.sum() < len(clipped)
    assert beats.flags.reshape(-1, 4).tolist() == [[2, 0, 0, each] for each in clipped]


@settings(max_examples=30, deadline=None, derandomize=True)
@given(
    bands=st.sampled_from([4, 8, 32]),
    oversample=st.integers(1, 2),
    taps=st.integers(2, 5),
    iq=st.booleans(),
    mode=st.sampled_from(["analysis", "synthesis", "rebuild"]),
    cuts=st.lists(st.integers(0, 200), max_size=5),
)
def test_the_model_follows_float_however_the_beats_are_split(
    bands, oversample, taps, iq, mode, cuts
):
    core = load(bands=bands, oversample=oversample, taps=taps, complex=iq, mode=mode)
    beats, model = core.port_block(core.scene(200).inputs)[:200], core.model()
    pieces = np.concatenate([model.process_block(each) for each in np.split(beats, sorted(cuts))])
    np.testing.assert_array_equal(pieces, core.model().process_block(beats))
    np.testing.assert_allclose(pieces, core.reference().process_block(beats), atol=6e-5)


def test_rebuilding_is_analysis_and_then_synthesis():
    x = noise(640)
    joined = through(through(x), mode="synthesis")
    np.testing.assert_array_equal(joined, through(x, mode="rebuild")[:640])


def test_picked_bands_are_those_columns_and_the_others_are_silent_in_synthesis():
    x, pick = noise(640), [9, -2, 0]
    every = through(x, bands=16)
    np.testing.assert_array_equal(through(x, bands=16, pick=pick), every[:, pick])
    some = every * np.isin(np.arange(16), [0, 9, 14])
    np.testing.assert_array_equal(
        through(every[:, pick], bands=16, pick=pick, mode="synthesis"),
        through(some, bands=16, mode="synthesis"),
    )


@pytest.mark.parametrize(
    ("taps", "rejection", "rebuilt"), [(4, 50, 53), (8, 87, 95), (12, 125, 130)]
)
@pytest.mark.parametrize("bands", [4, 1024])
def test_one_fit_serves_every_size(bands, taps, rejection, rebuilt):
    h = design_prototype(bands, taps)
    assert rejection_db(h, bands) > rejection
    assert rebuilding_db(h, bands, 2) > rebuilt


@pytest.mark.parametrize(
    "settings", [{"oversample": 1}, {"taps": 2}, {"prototype": firwin(64, 1 / 16)}], ids=list
)
def test_a_bank_that_cannot_rebuild_says_how_far_it_gets_and_what_to_change(settings):
    core = load(bands=16, mode="rebuild", **settings)
    remark, x = core.remarks(core.model())[-1], noise(20_000)
    measured = reduction_db(x, core.run(core.model(), x).output[-len(x) :, 0] - x)
    assert abs(float(remark.split(" dB")[0].split()[-1]) - measured) < 1
    assert next(iter(settings)) in remark


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"bands": 48}, "power of two"),
        ({"oversample": 4}, "outside 1 to 2"),
        ({"pick": [64]}, "from 0 to 63"),
        ({"pick": [-33]}, "-32 to -1"),
        ({"pick": [1.5]}, "whole numbers"),
        ({"pick": [63, -1]}, "twice"),
        ({"pick": [1], "mode": "rebuild"}, "keeps every band"),
        ({"prototype": np.hanning(128)}, "scale it to a sum of 1"),
        ({"prototype": [0.0]}, "zero"),
        ({"prototype": [0.01] * 129, "bands": 4}, "the most is 32"),
        ({"formats": {"twiddle": "S1.17"}}, "to hold 1"),
        ({"formats": {"fft": "S2.29", "twiddle": "S2.29"}}, "narrow one"),
    ],
    ids=lambda each: each if isinstance(each, str) else "",
)
def test_bad_settings_are_refused(settings, cause):
    with pytest.raises(InputError, match=cause):
        load(**settings)
