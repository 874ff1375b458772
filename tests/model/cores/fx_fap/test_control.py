from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import fxadapt
from fxadapt import InputError
from fxadapt.cores.fx_fap.acoustics import at_microphones, synthetic_paths
from fxadapt.cores.fx_fap.config import FxFapConfig
from fxadapt.cores.fx_fap.core import FxFap
from fxadapt.fixed.convert import to_floats
from fxadapt.frame.vectors import vectors
from fxadapt.reproduce.baselines import filtered_x_lms
from fxadapt.reproduce.fx_fap_trials import (
    as_setting,
    draw,
    in_fixed_point,
    in_float,
    learning_curve,
    lms,
    samples_to,
)
from fxadapt.signals.measures import reduction_db
from fxadapt.study.soak import soak
from tests.data import read
from tests.model.cores.fx_fap.direct_form import filtered_x_affine_projection

SYSTEMS = [(1, 1, 1), (1, 2, 1), (1, 6, 2), (2, 6, 2)]
STEPS = {"modified": 0.5, "printed": 0.05}


def system(J, M, N, structure="modified", **changes):
    sizes = {"references": J, "speakers": M, "microphones": N, "cut_out": False}
    return FxFapConfig(**sizes | {"structure": structure, "mu": STEPS[structure]} | changes)


def removed(controller, config, signals):
    half = len(signals) // 2
    return reduction_db(signals[half:, config.references :], controller(config, signals)[half:])


@settings(max_examples=25)
@given(
    sizes=st.sampled_from([*SYSTEMS, (3, 2, 3)]),
    structure=st.sampled_from(list(STEPS)),
    order=st.integers(1, 5),
    path_taps=st.sampled_from([0, 30, 70]),
)
def test_the_fast_float_form_equals_the_direct_one(sizes, structure, order, path_taps):
    config, signals = draw(
        system(*sizes, structure, order=order, taps=24, path_taps=path_taps), 1, 400
    )
    direct = filtered_x_affine_projection(config, signals)
    np.testing.assert_allclose(in_float(config, signals), direct, rtol=0, atol=1e-9)
    assert np.abs(direct - signals[:, config.references :]).max() > 0.01


def test_two_sweeps_do_nearly_as_well_as_solving_outright():
    config, signals = draw(system(1, 2, 1), 0, 3000)
    outright = removed(lambda *a: filtered_x_affine_projection(*a, exact=True), config, signals)
    assert removed(in_float, config, signals) == pytest.approx(outright, abs=2)


def test_the_first_steps_of_filtered_x_lms():
    config = system(1, 1, 1, paths=((0.0, 0.5),))
    signals = np.array([[0.5, 0.25]] * 4)
    # u(1) = 0.25, so h = [0.125, 0 ..] from sample 2, and y(2) = 0.0625 is heard in sample 3.
    assert filtered_x_lms(config, signals, 2.0)[:, 0].tolist() == [0.25, 0.25, 0.25, 0.21875]


@pytest.mark.parametrize("structure", STEPS)
@pytest.mark.parametrize("sizes", SYSTEMS)
def test_fixed_point_is_within_half_a_db_of_float(sizes, structure):
    config, signals = draw(system(*sizes, structure), 2, 8000)
    exact, fixed = (removed(each, config, signals) for each in (in_float, in_fixed_point))
    assert fixed == pytest.approx(exact, abs=0.5)
    assert fixed > (15 if sizes[1] > 1 else 5)


@pytest.mark.parametrize("sizes", SYSTEMS[1:3])
def test_order_4_needs_at_most_half_the_samples_of_order_1(sizes):
    def best(order):
        configs = [system(*sizes, order=order, mu=mu) for mu in (0.25, 0.5, 0.75, 1.0, 1.5)]
        rooms = ([draw(config, seed, 3000) for seed in range(10)] for config in configs)
        return min(samples_to(learning_curve(in_fixed_point, each)) for each in rooms)

    assert best(4) <= best(1) / 2 < 1500


@pytest.mark.parametrize("noise", ["cleaner", "harmonics"])
def test_recorded_noise_falls_further_than_with_filtered_x_lms(noise):
    config, signals = draw(system(1, 2, 1), 0, 6000, read(f"noise/{noise}.wav", 1000))
    ours = removed(in_fixed_point, config, signals)
    assert ours > 20
    assert ours > removed(lms(0.1), config, signals) + 2


def test_the_microphones_hear_the_true_paths_and_the_controller_only_them():
    true = synthetic_paths(3, 2, seed=5)
    known = true + 0.1 * synthetic_paths(3, 2, seed=6)
    core = FxFap(system(2, 3, 2, paths=as_setting(known), plant_paths=as_setting(true)))
    config, signals = core.config, core.scene(600).inputs
    beats, errors = vectors(core, signals), core.run(core.model(), signals).output
    outputs = to_floats(beats.outputs.codes, config.outputs)
    wanted = signals[:, 2:] - at_microphones(outputs, true)
    np.testing.assert_allclose(errors, wanted, rtol=0, atol=0.51 * config.formats.sample.lsb)
    # Each beat carries the errors of the one before.
    np.testing.assert_array_equal(to_floats(beats.inputs, config.inputs)[1:, 2:], errors[:-1])
    blind = FxFap(replace(config, plant_paths=())).model()
    np.testing.assert_equal(blind.process_codes(beats.inputs), beats.outputs)


def test_the_reference_gives_the_outputs_of_the_model_in_an_open_loop():
    core = FxFap(system(2, 3, 2))
    beats = vectors(core, core.scene(40).inputs)
    speakers = core.reference().process_block(to_floats(beats.inputs, core.config.inputs))
    assert np.abs(speakers).max() > 0.01
    wanted = to_floats(beats.outputs.codes, core.config.outputs)
    np.testing.assert_allclose(speakers, wanted, atol=5e-4)


@pytest.mark.parametrize("engine", ["model", "reference"])
def test_the_response_is_the_filter_that_drives_the_loudspeakers(engine):
    core, rng = (
        FxFap(system(2, 2, 2, taps=16, paths=((1,), (0,), (0,), (0.5,)))),
        np.random.default_rng(0),
    )
    x, filters = rng.uniform(-0.2, 0.2, (1500, 2)), rng.uniform(-0.2, 0.2, (2, 2, 16))
    signals = np.hstack([x, at_microphones(x, filters) * [1, 0.5]])
    response = core.run(getattr(core, engine)(), signals).response
    np.testing.assert_allclose(response.T, filters.transpose(1, 0, 2).reshape(4, 16), atol=1e-3)


@pytest.mark.parametrize(("level_db", "stable"), [(-15, True), (0, False)])
def test_the_tolerance_of_wrong_paths(level_db, stable):
    config, signals = draw(system(1, 2, 1), 0, 20000)
    wrong = config.known_paths + 10 ** (level_db / 20) * synthetic_paths(2, 1, seed=999)
    config = replace(config, paths=as_setting(wrong), plant_paths=config.paths)
    assert (removed(in_fixed_point, config, signals) > 25) == stable


def overloaded(structure, leak_bits):
    """Loudspeakers too weak for a long time, and then just strong enough."""
    config, signals = draw(system(1, 2, 1, structure, leak_bits=leak_bits), 0, 24000)
    core = FxFap(replace(config, paths=as_setting(config.known_paths / 8), delta=config.delta / 64))
    model = core.model()
    process, peaks = core.connect(model), []
    for part in np.split(3 * signals[:20000], 4):
        loud = process(part)
        assert reduction_db(part[:, 1], loud) > 3
        peaks.append(model.health()["coeff_peak"])
    assert model.flagged["clipped"] > 1000
    quiet = signals[20000:] / 2
    return peaks, reduction_db(quiet[2000:, 1], process(quiet)[2000:]), model


@pytest.mark.parametrize("structure", STEPS)
def test_clipping_loudspeakers_do_not_wind_the_filters_up(structure):
    peaks, afterwards, model = overloaded(structure, leak_bits=6)
    assert max(peaks) < 0.25
    assert afterwards > 25
    assert model.saturations["coeff"] == 0


def test_without_its_leak_the_printed_structure_does_wind_up():
    peaks = overloaded("printed", leak_bits=0)[0]
    assert peaks[-1] > max(0.5, peaks[0])


def test_frozen_filters_neither_adapt_nor_leak():
    core = FxFap(system(1, 2, 1))
    model, signals = core.model(), core.scene(500).inputs
    model.tune(freeze=1)
    loud = np.random.default_rng(0).choice([-4 << 20, 4 << 20], 120)
    model.load_table("coeff", loud)
    core.connect(model)(signals)
    assert model.flagged["clipped"] > 0
    np.testing.assert_array_equal(model.read_table("coeff"), loud)


def test_loaded_paths_act_as_configured_ones():
    config, signals = draw(system(1, 2, 2), 3, 500)
    other = FxFap(replace(config, paths=(), plant_paths=config.paths))
    model = other.model()
    model.load_table("paths", config.path_codes.ravel())
    np.testing.assert_array_equal(other.connect(model)(signals), in_fixed_point(config, signals))


@pytest.mark.parametrize("bits", [0, 2])
def test_a_faint_reference_leaves_a_loud_noise_as_it_is(bits):
    rng = np.random.default_rng(0)
    faint, loud = rng.integers(-bits, bits + 1, 20000) / 32768, rng.uniform(-0.5, 0.5, 20000)
    assert abs(removed(in_fixed_point, system(1, 2, 1), np.column_stack([faint, loud]))) < 0.01


@pytest.mark.slow
@pytest.mark.parametrize(
    "changes", [{}, {"cut_out": False}, {"step": "auto", "offset_bits": 10}], ids=str
)
def test_ordinary_quality_comes_back_after_every_hard_input(changes):
    found = soak(fxadapt.load("fx-fap", **changes), 1_000_000)
    assert found.divergences == 0
    assert found.hard_passages >= 22
    assert found.flags["clipped"]


def test_the_default_word_of_the_paths_grows_to_hold_them():
    config = fxadapt.load("fx-fap", paths=[[5], [1]]).config
    assert (str(config.formats.path), config.path_codes.max()) == ("S4.16", 5 << 16)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"paths": [[0.5]]}, "1 column.*need 2"),
        ({"plant_paths": [[0.5], []]}, "plant_paths holds a path without taps"),
        ({"paths": [[3], [1]], "formats": {"path": "S2.14"}}, "beyond formats.path.*3 integer"),
        ({"feedback_paths": [[0.5]]}, "feedback_paths has 1 column.*references = 1 need 2"),
        ({"feedback_paths": [[0.1] * 3000] * 2}, "set feedback_taps"),
        ({"window": 100}, "a power of two"),
        ({"measure": "at-reset", "probe": 0.001, "formats": {"sample": "S1.7"}}, "too faint"),
        ({"paths": [[0.1] * 3000] * 2}, "set path_taps"),
        ({"speakers": 1, "taps": 16, "order": 17}, "may be at most 16"),
        ({"references": 8, "speakers": 9}, "the limit is 64"),
        ({"delta": 1e-9}, "one LSB of formats.corr"),
        ({"mu": 1e-9}, "rounds to zero"),
        ({"formats": {"filtered": "S3.15"}}, "formats.corr = S4.30 needs 6 integer bits"),
        ({"formats": {"gain": "S8.40"}}, "formats.gain and formats.filtered"),
    ],
)
def test_bad_settings_are_refused_with_their_cause(changes, message):
    with pytest.raises(InputError, match=message):
        fxadapt.load("fx-fap", **changes)
