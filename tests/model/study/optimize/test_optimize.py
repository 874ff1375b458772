from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest

import fxadapt
from fxadapt import InputError
from fxadapt.frame.cost import Cost
from fxadapt.signals.scenes import Scene
from fxadapt.study.optimize.optimiser import fixed_bits, optimize, uniform
from fxadapt.study.soak.checks import Divergence, SoakReport
from fxadapt.study.words import inner_words, word_bits

CORE = fxadapt.load("fap", taps=32, order=2, delta=0.005)
SMALL = {"samples": 8000, "seeds": 1, "jobs": 1, "soak_samples": 50_000}


def loss(core, scene):
    engines = (CORE.reference(), core.model())
    ideal, fixed = (core.quality(scene, core.run(each, scene.inputs)) for each in engines)
    return ideal - fixed


def bits(core):
    return word_bits(core.config).stored_bits


@pytest.fixture(scope="module")
def found(tmp_path_factory):
    file = tmp_path_factory.mktemp("optimum") / "small.toml"
    optimum = optimize(CORE, file, **SMALL)
    assert fxadapt.load("fap", file).config == optimum.core.config
    return optimum


def test_the_result_is_far_shorter_and_holds_on_new_signals(found):
    assert found.failure is None
    assert bits(found.core) < 0.7 * bits(uniform(CORE)) == 0.7 * 128
    assert found.core.config.formats.sample == CORE.config.formats.sample
    assert (found.soak.samples, found.soak.divergences) == (50_000, 0)
    assert found.loss_db == pytest.approx(loss(found.core, CORE.scene(8000, 0)), abs=1e-6)
    assert list(found.confirmed_db) == ["built-in scene, seed 1", "built-in scene, seed 2"]
    assert max(loss(found.core, CORE.scene(8000, seed)) for seed in (1, 2)) <= 0.5


def test_no_word_is_left_much_longer_than_it_need_be(found):
    for name in ("coeff", "error", "gain"):
        form = inner_words(found.core.config)[name]
        shorter = found.core.changed({f"formats.{name}": replace(form, frac=form.frac - 3)})
        assert loss(shorter, CORE.scene(8000)) > 0.25


def test_a_loud_local_talker_still_passes_unclipped(found):
    talker = 0.9 * np.sin(np.arange(500))
    assert found.core.model().process(0 * talker, talker) == pytest.approx(talker, abs=1e-3)


def test_several_processes_find_the_same(found):
    assert optimize(CORE, **SMALL | {"jobs": 2}).core.config == found.core.config


def test_formats_that_are_too_short_grow():
    grown = optimize(CORE.changed({"formats.coeff": "S3.8"}), **SMALL)
    assert grown.failure is None
    assert grown.core.config.formats.coeff.frac > 8
    assert loss(grown.core, CORE.scene(8000)) <= 0.5


def test_bits_are_traded_for_a_block():
    def block_above(limit):
        return lambda config: Cost(
            float(config.formats.gain.frac > limit), word_bits(config).stored_bits
        )

    # With no say in the order, the gain is the last word to be narrowed.
    def gain_last(config):
        return Cost(0.0, word_bits(config).stored_bits * 10 - 9 * config.formats.gain.width)

    options = SMALL | {"max_loss": 1.5}
    untraded = optimize(CORE, cost=gain_last, **options).core.config.formats.gain.frac
    traded = optimize(CORE, cost=block_above(untraded - 1), **options)
    assert traded.cost.blocks == 0


def test_a_limit_that_nothing_meets_is_reported_and_writes_nothing(tmp_path):
    missed = optimize(
        CORE.changed({"formats.sample.rounding": "floor"}),
        tmp_path / "no.toml",
        **SMALL | {"max_loss": 0},
    )
    assert missed.failure.startswith("No formats meet the limit of 0 dB: the best lose 0.")
    assert not list(tmp_path.iterdir())


def noisy_copy(clean):
    noise = 0.003 * np.random.default_rng(0).standard_normal((len(clean.inputs), 1))
    return Scene(clean.inputs + [0, 1] * noise, 16000, clean.ideal + noise)


def test_a_failed_confirmation_brings_bits_back():
    clean = CORE.scene(8000, 5)
    easy = optimize(CORE, scenes=noisy_copy(clean), **SMALL)
    assert list(easy.confirmed_db) == ["the given signals, last third", "the given signals, whole"]
    assert loss(easy.core, clean) > 0.5
    both = optimize(CORE, scenes=noisy_copy(clean), confirm=clean, **SMALL)
    assert loss(both.core, clean) <= 0.5
    assert "were rejected" in both.notes[0]
    assert bits(easy.core) < bits(both.core) < bits(CORE)


def test_noise_in_the_files_does_not_hide_the_loss():
    files = Scene(noisy_copy(CORE.scene(8000, 5)).inputs, 16000)
    found = optimize(CORE, scenes=files, **SMALL)
    assert max(loss(found.core, CORE.scene(16000, seed)) for seed in (5, 6, 7)) <= 0.5
    assert bits(found.core) < 0.75 * bits(uniform(CORE))
    assert any(note.startswith("Too short to tell") for note in found.notes)


def test_no_more_dsps_are_taken_than_by_32_bit_words():
    def cost(config):
        """A short gain saves a block RAM and costs a multiplier."""
        short = config.formats.gain.width < 32
        return Cost(1.0 - short, word_bits(config).stored_bits, brams=2 - short, dsps=4 + short)

    found = optimize(CORE, cost=cost, **SMALL)
    assert (found.failure, found.uniform_failure, found.cost.dsps) == (None, None, 4)
    assert found.soak.divergences == 0
    assert "The result is the 32-bit words" in found.notes[-1]


@pytest.mark.parametrize("luts", [999, 1001])
def test_no_more_luts_are_taken_than_by_32_bit_words(found, luts):
    baseline = uniform(CORE).config

    def cells(config):
        return SimpleNamespace(luts=1000 if config == baseline else luts, dsps=0)

    result = optimize(CORE, synthesis=cells, **SMALL).core.config
    assert result == (baseline if luts > 1000 else found.core.config)


def test_32_bit_words_that_lose_too_much_are_no_bound():
    def cost(config):
        return replace(word_bits(config), dsps=int(config.formats.coeff.integer < 20))

    found = optimize(CORE.changed({"formats.coeff": "S20.16"}), cost=cost, **SMALL)
    assert (found.failure, found.cost.dsps) == (None, 1)
    assert found.uniform_loss_db > 0.5
    assert found.uniform_failure.startswith("lose ")


def test_a_word_that_overflows_in_a_failed_soak_gets_its_range_back(monkeypatch, found):
    def soak(core, samples):
        if core.config.formats.gain.integer == 8:
            return SoakReport(16000, samples)
        events = [Divergence("loud", 0, "tone", 9.0)]
        return SoakReport(16000, samples, 1, events, saturations={"gain": 5})

    monkeypatch.setattr("fxadapt.study.optimize.optimiser.soak", soak)
    formats, usual = optimize(CORE, **SMALL).core.config.formats, found.core.config.formats
    assert usual.gain.integer < 8
    assert formats == replace(usual, gain=replace(usual.gain, integer=8))


def test_a_word_that_fails_by_instability_keeps_guard_bits(monkeypatch):
    core = fxadapt.load("sftf", taps=16, delta=0.1)
    guarded = optimize(core, **SMALL).core.config.formats
    monkeypatch.setattr("fxadapt.study.optimize.search._GUARD", 0)
    bare = optimize(core, **SMALL).core.config.formats
    assert guarded.predictor.frac >= bare.predictor.frac + 3


def test_a_word_that_wraps_keeps_its_range():
    wrapping = optimize(CORE.changed({"formats.gain.overflow": "wrap"}), **SMALL)
    assert wrapping.core.config.formats.gain.integer == 8


def test_fixed_bits_are_those_that_no_word_governs():
    def cost(config):
        return Cost(0.0, 5000 + 100 * config.formats.coeff.width + config.formats.gain.width)

    assert fixed_bits(CORE, cost) == 5000


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"max_loss": -1}, "outside 0 to 300"),
        ({"headroom": -1}, "headroom"),
        ({"scenes": CORE.scene(100)}, "too few to keep some back"),
        ({"scenes": CORE.scene(500), "confirm": CORE.scene(500)}, "give others"),
    ],
)
def test_bad_options_are_named(options, message):
    with pytest.raises(InputError, match=message):
        optimize(CORE, **SMALL | options)


def test_rescues_bring_a_warning_that_the_loss_is_partly_chance(found):
    core = fxadapt.load("sftf", taps=16, memory=2, delta=0.1)
    rescued = optimize(core, max_loss=3, **SMALL | {"soak_samples": 1000})
    assert rescued.failure is None
    assert ["by chance" in " ".join(each.notes) for each in (found, rescued)] == [False, True]
