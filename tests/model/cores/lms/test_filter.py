import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import fxadapt
from fxadapt import InputError
from fxadapt.fixed.convert import to_codes
from fxadapt.signals.hard import hard_inputs
from fxadapt.signals.measures import misalignment_db, power_db, reduction_db
from fxadapt.signals.scenes import as_pcm
from tests.model.cores.lms.tasks import link, noise, settled_db, symbols_db, tone_in_noise, windows
from tests.random_settings import random_core, trying_signals


def lms(**settings):
    return fxadapt.load("lms", **settings)


@pytest.mark.parametrize(("iq", "late"), [(False, 12), (True, 12), (True, 0)])
def test_the_reference_is_the_documented_recursion(iq, late):
    core = lms(taps=3, references=2, complex=iq, mu=0.1, leak=2**-8, delta=0.01, update_delay=late)
    inputs = core.scene(300).inputs
    x = np.hstack([windows(inputs[:, 0], 3), windows(inputs[:, 1], 3)])
    w, held, errors, updates = np.zeros(6), 0, [], [0] * late
    for n, d in enumerate(inputs[:, 2]):
        errors.append(d - w @ x[n])
        energy = np.vdot(x[n], x[n]).real + 0.01 + 8 * 2**-22
        updates.append(0.1 * errors[n] / (energy + held / 8) * x[n].conj())
        held = energy if energy > held else held * 63 / 64
        w = (1 - 2**-8) * w + updates[n]
    np.testing.assert_allclose(core.run(core.reference(), inputs).output[:, 0], errors, atol=1e-8)


@pytest.mark.parametrize(
    "settings",
    [
        {"taps": 1},
        {"taps": 300, "mu": 0.1},
        {"complex": True, "references": 3, "offset_bits": 7, "leak": 1e-5, "delay": 20},
        {"mode": "equalise", "complex": True, "constellation": "16qam", "samples_per_symbol": 2},
        {"mode": "equalise", "constellation": "bpsk", "training": 900, "delay": 3},
    ],
    ids=str,
)
def test_the_model_is_as_good_as_float(settings):
    core = lms(**settings)
    scene = core.scene()
    fixed, exact = (core.run(each, scene.inputs) for each in (core.model(), core.reference()))
    assert core.quality(scene, fixed) == pytest.approx(core.quality(scene, exact), abs=0.2)
    assert core.quality(scene, fixed) > 15
    assert misalignment_db(exact.response.ravel(), fixed.response.ravel()) < -30


@pytest.mark.parametrize("level_db", [0, -25, -50])
def test_the_level_does_not_matter(level_db):
    x = as_pcm(10 ** (level_db / 20) * 0.2 * noise(20000, 0))
    d = as_pcm(np.convolve(x, [0.5, -0.3])[: len(x)])
    assert power_db(lms().model().process(x, d)[10000:]) < power_db(np.array([2.0**-15]))


@pytest.mark.parametrize("late", [0, 4, 12])
def test_the_largest_step_is_stable_on_tones_and_a_larger_one_is_refused(late):
    most = lms(update_delay=late).config.most_mu
    assert most == pytest.approx(2 * np.sin(np.pi / (4 * late + 2)), rel=0.01)
    with pytest.raises(InputError, match=f"0 to {most:g}"):
        lms(update_delay=late, mu=most + 0.001)
    for turn in (0, 0.05, 0.13, 1, np.pi):
        x = 0.5 * np.exp(1j * turn * np.arange(6000))
        core = lms(complex=True, update_delay=late, mu=most, offset_bits=8 * (turn > 0))
        assert settled_db(x, core.model().process(x, 0.3j * x)) > 50


@pytest.mark.parametrize("iq", [False, True])
def test_after_each_hard_input_the_quality_comes_back(iq):
    core = lms(complex=iq)
    scene = core.scene()
    fresh = core.quality(scene, core.run(core.model(), scene.inputs))
    for name, signals in hard_inputs(core, 8000).items():
        model = core.model()
        output = model.process_block(signals)[:, 0]
        assert reduction_db(signals[6000:, 1], output[6000:]) > -1, name
        assert core.quality(scene, core.run(model, scene.inputs)) > fresh - 1, name


@pytest.mark.parametrize("constellation", ["bpsk", "qpsk", "16qam"])
def test_after_each_hard_input_the_equaliser_finds_the_symbols_again(constellation):
    core = lms(mode="equalise", complex=True, constellation=constellation, taps=11, mu=1 / 16)
    received, sent = link(constellation, symbols=16000)
    for name, signals in hard_inputs(core, 3000).items():
        model = core.model()
        model.process_block(signals)
        assert symbols_db(model.process(received, 0 * sent)[-2000:], sent[-2000:]) > 15, name


def test_without_a_reference_the_primary_passes_and_the_coefficients_stay():
    (x, d, tone), model = tone_in_noise(), lms().model()
    model.process(np.pad(x, (0, 30)), np.pad(d, (0, 30)))
    before = model.read_table("coeff")
    assert np.array_equal(model.process(0 * x, 20 * tone), as_pcm(20 * tone))
    assert np.array_equal(model.read_table("coeff"), before)
    assert before.any()
    assert not model.flagged["saturated"]


def test_a_leak_forgets_unless_the_filter_is_frozen():
    (x, d, _), model = tone_in_noise(), lms(leak=1e-3).model()
    model.process(x, d)
    model.tune(freeze=1)
    model.process(x[:13], d[:13])
    before = model.read_table("coeff")
    model.process(x, -d)
    assert np.array_equal(model.read_table("coeff"), before)
    model.tune(freeze=0)
    model.process(np.zeros(1024), np.zeros(1024))
    assert model.read_table("coeff")[1] / before[1] == pytest.approx(np.exp(-1), rel=0.05)


def test_an_echo_beyond_the_coefficients_saturates_and_is_counted():
    x, model = as_pcm(0.01 * noise(5000, 0)), lms().model()
    output = model.process(x, 10 * x)
    assert model.read_table("coeff")[0] > 0.99 * model.config.formats.coeff.high
    assert model.flagged["saturated"] > 0 < model.saturations["coeff"]
    assert settled_db(10 * x, output) == pytest.approx(14, abs=0.5)


def test_the_flags_tell_when_it_is_blind_and_which_beats_repeat():
    core = lms(mode="equalise", complex=True, samples_per_symbol=2, mu=1 / 16)
    beats = core.model().process_codes(to_codes(core.scene(6000).inputs, core.config.inputs))
    blind, repeated = (beats.flags >> core.config.flags.index(n) & 1 for n in ("blind", "repeated"))
    assert blind[:1000].all()
    assert not blind[3000:].any()
    assert np.array_equal(repeated, np.arange(6000) % 2)
    assert np.array_equal(beats.codes[1::2], beats.codes[::2])


@settings(max_examples=15)
@given(seed=st.integers(0, 1000), cuts=st.lists(st.integers(0, 400), max_size=4))
def test_any_settings_stream_and_lanes_change_no_bit(seed, cuts):
    core = random_core("lms", seed)
    signals, model = trying_signals(core, 16, seed), core.changed({"lanes": 1}).model()
    parts = [model.process_block(part) for part in np.split(signals, sorted(cuts))]
    assert np.array_equal(np.concatenate(parts), core.model().process_block(signals))


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"training": 100}, "set mode=equalise"),
        ({"mode": "equalise", "mu": 0.125}, "14 samples late"),
        ({"mode": "equalise", "known_input": False, "training": 5}, "need the known symbols"),
        ({"mode": "equalise", "samples_per_symbol": 2, "delay": 3}, "must be even"),
        ({"mu": 1e-6}, "rounds to zero"),
        ({"leak": 1e-9}, "too small to change"),
        ({"formats.gain": "S16.24", "formats.sample": "S1.23"}, "formats.gain"),
    ],
)
def test_settings_that_cannot_work_are_refused(settings, cause):
    with pytest.raises(InputError, match=cause):
        lms(**settings)
