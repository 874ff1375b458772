import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.signal import firwin, lfilter

import fxadapt
from fxadapt import InputError
from fxadapt.signals.hard import hard_inputs
from fxadapt.signals.scenes import as_pcm

ALL_SIZES = [2**bits for bits in range(2, 13)]
LSB = 2.0**-15


def bank(**settings):
    return fxadapt.load("fsf-bank", **settings)


def noise(samples, level=1.0):
    return as_pcm(np.random.default_rng(0).uniform(-level, level, samples))


def subbands(core, engine, signal):
    """A complex column for each band, found by the names of the results."""
    columns = dict(zip(core.results, core.run(engine, signal[:, None]).output.T, strict=True))
    bands = range(core.config.bands // 2 + 1)
    return np.column_stack([columns[f"re{k}"] + 1j * columns.get(f"im{k}", 0) for k in bands])


@pytest.mark.parametrize("prototype", [(), firwin(16, 1 / 16), firwin(75, 1 / 16)])
def test_each_band_is_a_modulated_filter_and_a_decimator(prototype):
    core, signal = bank(bands=16, prototype=prototype), noise(640)
    taps = prototype if len(prototype) else np.ones(16) / 16
    turns = np.exp(2j * np.pi * np.outer(np.arange(9), np.arange(len(taps))) / 16)
    direct = np.column_stack([lfilter(taps * turn, 1, signal)[15::16] for turn in turns])
    np.testing.assert_allclose(subbands(core, core.reference(), signal), direct, atol=1e-12)
    np.testing.assert_allclose(subbands(core, core.model(), signal), direct, atol=LSB)


@pytest.mark.parametrize(("bands", "band"), [(4, 1), (64, 0), (64, 5), (64, 32), (4096, 777)])
def test_a_tone_on_a_centre_leaves_the_other_bands_at_the_rounding_floor(bands, band):
    core = bank(bands=bands)
    tone = as_pcm(0.9 * np.cos(2 * np.pi * band * np.arange(4 * bands) / bands + 1))
    means = np.abs(subbands(core, core.model(), tone).mean(axis=0))
    assert means[band] > 0.4
    # Rounding the tone itself puts LSB / sqrt(12 bands) into each band, on average.
    assert np.delete(means, band).max() < 5 * LSB / np.sqrt(12 * bands)


@pytest.mark.parametrize("bands", ALL_SIZES)
def test_analysis_then_synthesis_is_within_one_least_bit(bands):
    core = bank(bands=bands, mode="rebuild")
    signals = hard_inputs(core, 9000) | {"noise": noise(9000)[:, None]}
    for name, signal in signals.items():
        assert np.abs(core.run(core.model(), signal).output - signal).max() <= LSB, name


@pytest.mark.parametrize("prototype", [(), firwin(24, 1 / 8)])
def test_two_cores_in_a_row_equal_one_that_rebuilds(prototype):
    signal, core = noise(800, 0.3), bank(bands=8, prototype=prototype)
    first, second, both = (
        core.changed({"mode": mode}).model() for mode in ("analysis", "synthesis", "rebuild")
    )
    np.testing.assert_array_equal(second.process(first.process(signal)), both.process(signal))


def test_a_window_is_undone_by_its_reciprocal():
    window = 1 + 0.5 * np.hanning(32)
    core, signal = bank(bands=32, mode="rebuild", prototype=window / window.sum()), noise(320, 0.5)
    np.testing.assert_allclose(core.reference().process(signal), signal, atol=1e-12)
    np.testing.assert_allclose(core.model().process(signal), signal, atol=LSB)


def test_the_default_synthesis_beats_the_mirrored_prototype():
    prototype, qualities = firwin(64, 1 / 16), []
    for synthesis in ((), prototype[::-1]):
        core = bank(bands=16, mode="rebuild", prototype=prototype, synthesis_prototype=synthesis)
        scene = core.scene(8000)
        assert core.config.delay == 48
        qualities.append(core.quality(scene, core.run(core.model(), scene.inputs)))
    assert qualities[0] > qualities[1] + 1 > 6


def test_the_delay_of_a_given_synthesis_is_found():
    late = np.concatenate([np.zeros(16), np.ones(8) / 8, np.zeros(8)])
    core, signal = bank(bands=8, mode="rebuild", synthesis_prototype=late), noise(101)
    assert core.config.delay == 16
    output = core.run(core.model(), signal[:, None]).output[:, 0]
    np.testing.assert_array_equal(output, np.pad(signal, (16, 0)))


@given(cuts=st.lists(st.integers(0, 200), max_size=6))
def test_any_split_gives_the_same_bits(cuts):
    core, signal = bank(bands=8, mode="rebuild", prototype=firwin(24, 1 / 8)), noise(200)
    model = core.model()
    parts = [model.process(part) for part in np.split(signal, sorted(cuts))]
    np.testing.assert_array_equal(np.concatenate(parts), core.model().process(signal))


def test_an_overflow_saturates_and_is_flagged():
    model = bank(bands=4, prototype=[0.75] * 4).model()
    assert model.process(np.full(4, 0.9))[0] == pytest.approx(2)
    assert (model.flagged["saturated"], model.saturations["band"]) == (1, 1)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"bands": 48}, "power of two, such as 32 or 64"),
        ({"bands": 8192}, "outside 4 to 4096"),
        ({"bands": 4, "prototype": [0.01] * 65}, "the most is 16 x bands"),
        ({"prototype": [1.0] * 64}, "scale it to a sum of 1"),
        ({"prototype": [0.0] * 64}, "every tap of prototype is zero"),
        ({"mode": "rebuild", "prototype": np.hanning(64) / 32}, "give a synthesis_prototype"),
        ({"formats.fft": "S2.40"}, "formats.fft and formats.twiddle"),
        ({"formats.twiddle": "S1.17"}, "formats.twiddle"),
    ],
)
def test_refusals_name_the_cause(settings, message):
    with pytest.raises(InputError, match=message):
        bank(**settings)


def test_run_writes_subbands_that_synthesis_reads(fxadapt_command):
    signal = noise(1000)
    np.save("in.npy", signal)
    run = "run", "fsf-bank", "--set", "bands=16"
    table = fxadapt_command(*run, "in.npy", "-o", "table.npy", "--json").json
    assert table["channels"][:4] == ["re0", "re1", "im1", "re2"]
    assert (table["rate_hz"], np.load("table.npy").shape) == (1000, (63, 16))
    fxadapt_command(*run, "in.npy", "-o", "stream.wav", "--set", "layout=stream")
    back = fxadapt_command(*run, "stream.wav", "-o", "back.npy", "--set", "mode=synthesis")
    assert back.status == 0, back.err
    np.testing.assert_array_equal(np.load("back.npy").ravel(), np.pad(signal, (0, 8)))


def test_the_taps_word_is_in_use_only_with_a_prototype():
    assert "coeff" not in bank().config.words
    assert "coeff" in bank(bands=4, prototype=[0.25] * 4).config.words
