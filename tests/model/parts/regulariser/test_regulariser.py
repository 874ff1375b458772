import re

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import fxadapt
from fxadapt.fixed.format import Format
from fxadapt.fixed.records import make_word
from fxadapt.frame.settings import as_toml
from fxadapt.parts.regulariser import model, reference
from fxadapt.parts.regulariser.config import AMPLITUDE, CAUTION, LEAST_CAUTION, POWER, WEIGHT
from fxadapt.signals.measures import power_curve_db, reduction_db
from fxadapt.signals.scenes import Scene, at_level, room, speech_like
from tests import bare_cases
from tests.data import measured_room, speech, speech_in_room
from tests.echo import aligned

SAMPLE = Format.parse("S1.15")
FILTERS = {
    "fap": ("fap", {}),
    "ftf": ("fap", {"solver": "ftf"}),
    "block-fap": ("block-fap", {"filter_block": 16, "update_block": 16}),
    "sftf": ("sftf", {}),
}
FIXED = {"fap": 0.2, "block-fap": 0.2, "sftf": 0.025}
RNG = np.random.default_rng(0)
SPEECH, TALKER, PATH = speech_like(RNG, 96_000), speech_like(RNG, 64_000), room(RNG, 256) / 2


def load(label, **more):
    name, chosen = FILTERS[label]
    return fxadapt.load(name, **({"taps": 256} | chosen | more))


def fixed(label):
    return load(label, delta=FIXED[FILTERS[label][0]])


sample_codes = st.sampled_from([SAMPLE.low, SAMPLE.high, 0]) | st.integers(SAMPLE.low, SAMPLE.high)


@settings(max_examples=30, deadline=None, derandomize=True)
@given(st.lists(st.tuples(sample_codes, sample_codes, sample_codes), min_size=1, max_size=8))
def test_the_levels_keep_to_their_words_and_to_the_reference(pattern):
    codes, floats, word = model.new_levels(), reference.new_levels(), make_word(SAMPLE)
    for row in np.resize(pattern, (200, 3)).tolist():
        model.observe(codes, *row, word, 2 * row[0] ** 2, 13)
        far, mic, error = (each * SAMPLE.lsb for each in row)
        reference.observe(floats, far, mic, error, far**2, 13)
        assert CAUTION.code(LEAST_CAUTION) <= codes["caution"] <= CAUTION.high
    amplitudes = "far_slope", "error_slope", "correlation", "error_envelope", "input_envelope"
    words = dict.fromkeys(amplitudes, AMPLITUDE)
    for name, form in (words | {"peak": POWER}).items():
        assert form.low <= codes[name] <= form.high
        assert codes[name] * form.lsb == pytest.approx(floats[name], abs=400 * form.lsb)


@settings(max_examples=100, deadline=None, derandomize=True)
@given(
    st.integers(0, POWER.high),
    st.integers(0, POWER.high),
    st.integers(0, 20),
    st.integers(0, 5),
    st.just(0) | st.integers(0, AMPLITUDE.code(2)),
)
def test_a_weight_is_the_power_over_the_noise_and_at_most_1(power, noise, quieter, shift, envelope):
    levels = model.new_levels()
    levels["power"], levels["noise"] = power >> quieter, noise
    levels["input_envelope"] = envelope
    input_power = POWER.code((envelope * AMPLITUDE.lsb) ** 2 / 16)
    exact = min((min((power >> quieter) + input_power, POWER.high) << shift) / (noise + 1), 1)
    allowed = exact / 100 + WEIGHT.lsb + 2 * 2**shift / (noise + 1)
    assert model.weight(levels, shift) * WEIGHT.lsb == pytest.approx(exact, abs=allowed)


@pytest.mark.parametrize("label", FILTERS)
@settings(max_examples=3, deadline=None, derandomize=True)
@given(cuts=st.lists(st.integers(0, 16_000), max_size=5))
def test_any_split_of_the_input_gives_the_same_output(label, cuts):
    """The input is long enough for `sftf` to make impulses."""
    core = load(label, taps=32, offset_bits=8)
    signals = bare_cases.call(at_level(SPEECH[:16_000], -26), PATH[:32], 0.01)
    for make in (core.model, core.reference):
        engine = make()
        parts = [engine.process_block(part) for part in np.split(signals, sorted(cuts))]
        np.testing.assert_allclose(np.vstack(parts), make().process_block(signals), 0, 1e-12)


@pytest.mark.parametrize("label", FILTERS)
@pytest.mark.parametrize("level_db", [-65, -50, -35])
def test_a_talker_over_a_hiss_is_not_made_louder(label, level_db):
    assert bare_cases.hiss(load(label), SPEECH, TALKER, PATH, level_db, seconds=3) > -1


@pytest.mark.parametrize("label", FILTERS)
def test_a_quieter_call_loses_little(label):
    assert bare_cases.quieter(load(label), SPEECH, PATH, -20) > -3


@pytest.mark.parametrize("label", FILTERS)
def test_an_empty_band_keeps_its_response(label):
    assert bare_cases.empty_band(load(label), SPEECH, PATH, 6, seconds=30, first=5) > 30


def test_a_fixed_delta_fails_those_cases():
    assert bare_cases.hiss(fixed("sftf"), SPEECH, TALKER, PATH, -50, seconds=3) < -3
    assert bare_cases.quieter(fixed("fap"), SPEECH, PATH, -20) < -3
    assert bare_cases.empty_band(fixed("sftf"), SPEECH, PATH, 6, seconds=30, first=5) < 30


@pytest.mark.parametrize("label", FILTERS)
@pytest.mark.parametrize("offsets", [(0, 0.02), (-0.1, 0.003)])
def test_an_offset_costs_little(label, offsets):
    assert bare_cases.offset(load(label), SPEECH, PATH, *offsets) > -1


@pytest.mark.parametrize("label", FILTERS)
def test_a_run_says_what_it_does_about_an_offset(label):
    core, signals = load(label), bare_cases.call(at_level(SPEECH, -26), PATH)
    assert core.auto_configure(Scene(signals, 16000), ()) == (core, [])
    shifted = Scene(signals + np.array([0, 0.02]), 16000)
    chosen, (note,) = core.auto_configure(shifted, ())
    assert (chosen.config.offset_bits, "removes with offset_bits=12" in note) == (12, True)
    kept, (note,) = core.auto_configure(shifted, ["offset_bits"])
    assert (kept.config.offset_bits, "offset_bits=12 would remove it" in note) == (0, True)


@pytest.mark.parametrize("seed", range(8))
def test_the_mean_of_a_voice_is_no_offset(seed):
    core = load("fap")
    scene = core.scene(48_000, seed)
    assert scene.inputs[:, 0].mean() > 10 * SAMPLE.lsb
    assert core.auto_configure(scene, ()) == (core, [])
    muted_at_first = np.pad(scene.inputs + 0.005, ((16_000, 0), (0, 0)))[12_000:]
    assert core.auto_configure(Scene(muted_at_first, 16000), ())[0].config.offset_bits == 12


@pytest.mark.parametrize("label", FILTERS)
def test_a_run_says_what_to_do_about_saturated_coefficients(label):
    far = at_level(np.random.default_rng(0).standard_normal(8000), -40)
    core = load(label, taps=32)
    engine = core.model()
    engine.process(far, 10 * far)
    (remark,) = core.remarks(engine)
    wider = load(label, taps=32, formats={"coeff": re.search(r"coeff=(\S+),", remark)[1]})
    engine = wider.model()
    assert reduction_db(10 * far[-1000:], engine.process(far, 10 * far)[-1000:]) > 20
    assert wider.remarks(engine) == []


@pytest.mark.parametrize("label", FILTERS)
@pytest.mark.parametrize(("hiss_db", "near", "near_db"), [(-70, 1, -20), (-60, None, -40)])
def test_a_new_filter_learns_no_harm_from_the_room(label, hiss_db, near, near_db):
    talk = speech(near)[:48_000] if near else np.random.default_rng(5).standard_normal(72_000)
    core, path = load(label, taps=1024), measured_room(0, 1024) / 2
    assert bare_cases.new_filter(core, speech(0), at_level(talk, near_db), path, hiss_db) > -3


@pytest.mark.parametrize("talker", [0, 2])
def test_a_loud_first_word_needs_no_rescue(talker):
    signals = speech_in_room(talker, level_db=-15).inputs[:16_000]
    automatic, given = (fxadapt.load("sftf", delta=delta).model() for delta in (0, 0.1))
    assert reduction_db(given.process_block(signals), automatic.process_block(signals)) > 0
    assert automatic.rescues == 0


@pytest.mark.parametrize("order", [8, 32])
def test_a_loud_distorted_echo_does_not_make_the_ftf_solver_diverge(order):
    far, mic = (each[:32_000] for each in aligned("yw9v"))
    core = fxadapt.load("fap", solver="ftf", order=order)
    for engine in (core.reference(), core.model()):
        rise = power_curve_db(engine.process(far, mic), 4000) - power_curve_db(mic, 4000)
        assert rise.max() < 3


@pytest.mark.parametrize("label", FILTERS)
def test_a_delta_in_the_register_gives_the_bits_of_that_setting(label):
    signals, tuned = bare_cases.call(at_level(SPEECH[:20_000], -26), PATH), load(label).model()
    tuned.tune(delta=fixed(label).config.delta)
    expected = fixed(label).model().process_block(signals)
    np.testing.assert_array_equal(tuned.process_block(signals), expected)


@pytest.mark.parametrize("name", FIXED)
def test_a_settings_file_keeps_the_default_until_its_delta_is_edited(name, tmp_path):
    text, file = as_toml(fxadapt.load(name).config), tmp_path / "my.toml"
    for content, delta in (
        (text, 0),
        (text.replace("delta = 0.0", "delta = 0.3"), 0.3),
        ("version = 1", 0.1 if name == "sftf" else 0.8),
    ):
        file.write_text(content)
        config = fxadapt.load(name, file).config
        assert (config.delta, config.automatic) == (delta, not delta)


def test_an_echo_beyond_the_window_makes_no_burst():
    core = fxadapt.load("fap")
    scene = core.scene(96_000, seed=12)
    far, mic = scene.inputs[:, 0], np.roll(scene.inputs[:, 1], 2048)
    seconds = [
        np.convolve((each**2).reshape(-1, 4000).sum(axis=1), np.ones(4), "valid")
        for each in (core.model().process(far, mic), mic)
    ]
    assert 10 * np.log10(np.max(seconds[0] / seconds[1])) < 5


def test_the_first_word_after_a_long_silence_spares_the_response():
    far = np.concatenate([at_level(SPEECH, -24), np.zeros(400_000), at_level(SPEECH[:32_000], -24)])
    signals, core = bare_cases.call(far, PATH), load("sftf")
    signals[100_000:496_000] = 0
    error = PATH - core.run(core.model(), signals).response
    assert 10 * np.log10(error @ error / (PATH @ PATH)) < -20


def test_a_settled_ftf_learns_a_new_path_about_as_deeply_as_a_new_filter():
    core = fxadapt.load("fap", solver="ftf")
    model, scene = core.model(), core.scene(seed=13)
    for each in (core.scene(), *[scene] * 5):
        model.process_block(each.inputs)
    settled, new = (core.quality(scene, core.run(e, scene.inputs)) for e in (model, core.model()))
    assert settled > new - 6
