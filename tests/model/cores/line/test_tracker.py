import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import fxadapt
from fxadapt import InputError
from fxadapt.signals.hard import hard_inputs
from fxadapt.signals.measures import reduction_db
from fxadapt.signals.scenes import as_pcm
from fxadapt.study.soak import soak

KINDS = {
    "mains": {"mains_hz": 50, "rate": 1000},
    "lines": {"start_hz": [60, 1000, 3000], "rate": 8000},
    "both": {"mains_hz": 60, "start_hz": [77], "rate": 360, "folded": True},
}


def noise(seconds, rate, level=0.003):
    return level * np.random.default_rng(0).standard_normal(round(seconds * rate))


def tone(hertz, seconds, rate, level=0.1):
    return level * np.sin(2 * np.pi * hertz / rate * np.arange(round(seconds * rate)) + 1)


def removed_db(engine, wanted, hum, start):
    return reduction_db(hum[start:], (engine.process(as_pcm(wanted + hum)) - wanted)[start:])


@pytest.mark.parametrize("kind", KINDS)
def test_the_model_is_as_good_as_the_reference(kind):
    core = fxadapt.load("line", **KINDS[kind])
    scene, model, reference = core.scene(), core.model(), core.reference()
    fixed, exact = (core.quality(scene, core.run(e, scene.inputs)) for e in (model, reference))
    assert fixed == pytest.approx(exact, abs=0.3)
    assert fixed > 22
    np.testing.assert_allclose(core.poles(model), core.poles(reference), atol=0.02)
    assert not any(model.saturations.values())


@pytest.mark.parametrize("rate", [128, 250, 1000, 44100, 192000])
@pytest.mark.parametrize("mains", [50, 60])
def test_it_locks_in_the_same_time_at_any_rate(rate, mains):
    core = fxadapt.load("line", mains_hz=mains, harmonics=2, rate=rate)
    # The noise has the same density at every rate.
    model, wanted = core.model(), noise(4, rate, 1e-4 * rate**0.5)
    assert removed_db(model, wanted, tone(mains - 0.6, 4, rate), 2 * rate) > 33
    assert core.poles(model)[0] == pytest.approx([mains - 0.6], abs=0.02)


def test_harmonics_lock_without_their_fundamental_and_absent_ones_are_left_alone():
    core, orders = fxadapt.load("line", mains_hz=50, rate=4000), [2, 3, 17, 32]
    model, hum = core.model(), sum(tone(50.1 * k, 20, 4000, 0.02) for k in orders)
    assert removed_db(model, noise(20, 4000), hum, 40000) > 33
    assert list(np.flatnonzero(model.state()["present"]) + 1) == orders
    assert core.remarks(model) == [
        "The mains ended at 50.10 Hz. Harmonics present then: 2, 3, 17, 32."
    ]


def test_a_strong_harmonic_is_wider_but_only_half_way():
    model = fxadapt.load("line", mains_hz=50, rate=1000).model()
    hum = tone(50, 30, 1000, 0.5) + tone(150, 30, 1000, 0.001)
    codes = np.round((hum + noise(30, 1000)) * 2**15).astype(int)[:, None]
    strong, absent, weak = np.median(model.trace(codes, 1000)["bandwidth"][10:], axis=0)[:3]
    assert strong / 2**24 == pytest.approx(0.35 / 2, abs=0.02)
    assert strong > 1.25 * max(weak, absent)


@pytest.mark.parametrize("level", [0.02, 0.1, 0.5])
def test_only_hum_that_moves_gets_the_widest_notch(level):
    def bandwidth(hum):
        codes = np.round((hum + noise(30, 1000, 3e-4)) * 2**15).astype(int)[:, None]
        model = fxadapt.load("line", mains_hz=50, rate=1000).model()
        return np.median(model.trace(codes, 1000)["bandwidth"][10:, 0]) / 2**24

    steady = tone(50, 30, 1000, level)
    assert bandwidth(steady) < 0.21
    assert bandwidth(steady * (1 + tone(0.5, 30, 1000, 0.3))) > 0.3


@pytest.mark.parametrize(("rate", "mains"), [(128, 50), (250, 60), (256, 50), (360, 50), (500, 60)])
@pytest.mark.parametrize(("first", "last"), [(0.9, 0.9), (-0.8, 0.8)], ids=["offset", "ramp"])
def test_an_offset_does_not_disturb_it(rate, mains, first, last):
    """At these rates a block is not a whole number of cycles."""
    core, quiet = fxadapt.load("line", mains_hz=mains, rate=rate), noise(30, rate, 2e-4)
    hum, offset = tone(mains + 0.03, 30, rate, 0.02), np.linspace(first, last, len(quiet))
    for make in (core.model, core.reference):
        without = removed_db(make(), quiet, hum, 15 * rate)
        assert removed_db(make(), quiet + offset, hum, 15 * rate) > without - 1.5


@pytest.mark.parametrize("seed", range(3))
def test_noise_is_seldom_taken_for_a_harmonic(seed):
    x = as_pcm(0.1 * np.random.default_rng(seed).standard_normal(120_000))
    model = fxadapt.load("line", mains_hz=50, rate=4000).model()
    assert model.trace((x * 2**15).astype(int)[:, None], 1000)["present"].mean() < 0.02


def test_a_sustained_vowel_on_a_harmonic_is_spared():
    wanted = noise(12, 1000)
    wanted[6000:7500] += tone(120.2, 1.5, 1000)
    model = fxadapt.load("line", mains_hz=60, rate=1000).model()
    output = model.process(as_pcm(wanted + tone(60, 12, 1000, 0.01)))
    assert reduction_db(wanted[6000:], (output - wanted)[6000:]) > 30


@pytest.mark.parametrize("offset", [0, 0.5, -0.9])
def test_hum_that_sets_in_late_is_taken_up_and_let_go(offset):
    model, wanted = fxadapt.load("line", mains_hz=50, rate=500).model(), noise(60, 500)
    model.process(as_pcm(wanted))
    assert removed_db(model, wanted[:6000], tone(50 + offset, 12, 500), 4000) > 30
    rest = as_pcm(wanted[6000:8000])
    np.testing.assert_array_equal(model.process(rest)[100:], rest[100:])


@pytest.mark.parametrize("mains", [50.002, 50.01, 50.02, 49.9])
def test_a_harmonic_at_half_the_rate_goes_too(mains):
    model = fxadapt.load("line", mains_hz=mains, rate=500).model()
    hum = tone(mains, 60, 500) + tone(5 * mains, 60, 500)
    assert removed_db(model, noise(60, 500), hum, 15000) > 25


def test_a_line_is_tracked_only_near_its_frequency():
    core = fxadapt.load("line", start_hz=[100], rate=1000)
    model, hertz = core.model(), np.linspace(100, 110, 100_000)
    ends = []
    for block in np.split(0.1 * np.sin(2 * np.pi * np.cumsum(hertz) / 1000), 10):
        model.process(block)
        ends.append(core.poles(model)[0][0])
    assert ends[0] == pytest.approx(101, abs=0.1)
    assert max(ends) <= 102.001


def test_a_frozen_tracker_goes_on_working_and_holds_its_state():
    core = fxadapt.load("line", mains_hz=50, rate=1000)
    model, wanted, hum = core.model(), noise(11, 1000, 1e-4), tone(50.2, 11, 1000)
    model.process(as_pcm(wanted + hum)[:10000])
    model.tune(freeze=1)
    before = model.state()
    assert removed_db(model, wanted[10000:], hum[10000:], 0) > 30
    model.process(np.zeros(1000))
    for name in ("coeff", "offset", "bandwidth", "present"):
        np.testing.assert_array_equal(model.state()[name], before[name])
    assert model.read_table("active") == [1]
    assert np.arccos(model.read_table("cosine") / 2**30) == pytest.approx(0.1004 * np.pi, abs=1e-4)


@pytest.mark.parametrize("kind", KINDS)
def test_silence_gives_silence_and_a_fresh_start(kind):
    core = fxadapt.load("line", **KINDS[kind])
    x = core.scene(8000).inputs[:, 0]
    for engine in (core.model(), core.reference()):
        first = engine.process(x)
        assert not engine.process(np.zeros(400))[255:].any()
        np.testing.assert_array_equal(engine.process(x), first)


@pytest.mark.parametrize("kind", KINDS)
def test_ordinary_quality_comes_back_after_every_hard_input(kind):
    core = fxadapt.load("line", **KINDS[kind])
    scene = core.scene(600 * core.config.block)
    usual = core.quality(scene, core.run(core.model(), scene.inputs))
    for name, signal in hard_inputs(core, 400 * core.config.block).items():
        model = core.model()
        model.process_block(scene.inputs)
        # Like any notch it rings after a step down, which comes halfway.
        output, late = model.process_block(signal), slice(220 * core.config.block, None)
        assert np.sum(output[late] ** 2) <= 1.26 * np.sum(signal[late] ** 2), name
        assert core.quality(scene, core.run(model, scene.inputs)) > usual - 3, name
        assert model.health()["phasor_error"] < 1e-6


@pytest.mark.slow
def test_it_survives_a_soak():
    report = soak(fxadapt.load("line", **KINDS["mains"]), 5_000_000)
    assert report.hard_passages > 10
    assert report.divergences == 0


@settings(max_examples=20)
@given(
    rate=st.floats(130, 3000),
    mains=st.sampled_from([0, 16.7, 50, 60]),
    lines=st.lists(st.floats(20, 62), max_size=2, unique=True),
    harmonics=st.integers(1, 32),
    folded=st.booleans(),
    cuts=st.lists(st.integers(0, 3000), max_size=5),
)
def test_any_settings_stream(rate, mains, lines, harmonics, folded, cuts):
    chosen = {"mains_hz": mains, "start_hz": lines, "harmonics": harmonics, "folded": folded}
    core = fxadapt.load("line", method="track", rate=rate, **chosen)
    x = core.scene(3000).inputs[:, 0]
    x[1000:1400] = 0
    for make in (core.model, core.reference):
        engine = make()
        pieces = [engine.process(piece) for piece in np.split(x, sorted(cuts))]
        np.testing.assert_array_equal(np.concatenate(pieces), make().process(x))
        assert len(core.remarks(engine)) == len(lines) + bool(mains)


@pytest.mark.parametrize(
    ("chosen", "tracks"),
    [
        ({}, False),
        ({"start_hz": [50]}, True),
        ({"mains_hz": 50, "radius": 0.9}, True),
        ({"start_hz": [50], "radius": 0.9}, False),
        ({"start_hz": [50], "method": "hunt"}, False),
        ({"start_hz": [50], "radius": 0.9, "method": "track"}, True),
    ],
)
def test_the_method_follows_from_the_settings(chosen, tracks):
    config, usual = fxadapt.load("line", **chosen).config, fxadapt.load("line").config
    assert config.tracks == tracks
    assert (list(config.controls), config.tables) == (list(usual.controls), usual.tables)


def test_a_file_of_version_1_still_hunts(tmp_path):
    (tmp_path / "old.toml").write_text("version = 1\nstart_hz = [50]\n")
    assert not fxadapt.load("line", tmp_path / "old.toml").config.tracks


@pytest.mark.parametrize(
    ("change", "complaint"),
    [
        ({"mains_hz": 50, "method": "hunt"}, "cannot go with method=hunt"),
        ({"mains_hz": 60, "rate": 100}, "mains_hz = 60 is outside 0.003052 to 49, the range"),
        ({"start_hz": [0.1], "rate": 48000}, "start_hz = 0.1 is outside 1.465 to"),
        ({"mains_hz": 50, "harmonics": 33}, "outside 1 to 32"),
        ({"mains_hz": 50, "rate": 48000, "formats": {"pole": "S2.20"}}, "needs 23 fractional"),
        ({"mains_hz": 50, "formats": {"weight": "S4.20"}}, "1 to 3 integer bits"),
    ],
)
def test_what_cannot_be_tracked_is_refused(change, complaint):
    with pytest.raises(InputError, match=complaint):
        fxadapt.load("line", **change)
