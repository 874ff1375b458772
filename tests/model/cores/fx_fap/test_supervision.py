"""Step control, measurement, neutralisation and the cut-out, in synthetic rooms at 1 kHz."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from fxadapt.cores.fx_fap.acoustics import RATE, at_microphones, synthetic_paths
from fxadapt.cores.fx_fap.config import FxFapConfig
from fxadapt.cores.fx_fap.core import FxFap
from fxadapt.fixed.convert import to_floats
from fxadapt.frame.vectors import vectors
from fxadapt.parts.prbs.model import next_prbs
from fxadapt.reproduce.fx_fap_trials import as_setting, draw, in_fixed_point, in_float
from fxadapt.signals.measures import reduction_db
from tests.noise_control import WRONG, Rig

AUTO = {"step": "auto", "mu": 0.1, "order": 8}
MEASURE = {"measure": "at-reset", "probe": 0.05, "probe_pole": 0.3}
ENGINES = pytest.mark.parametrize("controller", [in_float, in_fixed_point])


def room(seed=0, samples=12000, **changes):
    return draw(FxFapConfig(**changes), seed, samples)


def removed(controller, config, signals, last=4000):
    return reduction_db(signals[-last:, config.references :], controller(config, signals)[-last:])


def loudest_second(signals, errors):
    return -Rig(signals, None).curve(errors, RATE / 16000).min()


def finished(config, signals):
    core = FxFap(config)
    model = core.model()
    return core.run(model, signals).output, model


def with_known_paths(config, paths):
    return replace(config, paths=as_setting(paths), plant_paths=config.paths)


@ENGINES
@pytest.mark.parametrize("seed", range(3))
def test_the_automatic_step_settles_deeper_than_its_first_one_where_much_is_left(controller, seed):
    config, signals = room(seed, speakers=1, cut_out=False, **AUTO)
    fixed = replace(config, step="fixed")
    assert removed(controller, config, signals) > removed(controller, fixed, signals) + 0.3


@ENGINES
def test_it_is_fast_again_after_the_room_has_changed(controller):
    config, before = room(0, 20000, cut_out=False, **AUTO)
    after = before[:2000] * [1, -1]
    afresh = removed(controller, config, after, 500)
    assert removed(controller, config, np.vstack([before, after]), 500) > afresh - 6 > 8


def test_it_is_fast_for_a_noise_that_starts_after_a_long_silence():
    config, signals = room(0, 2000, **AUTO)
    hiss = np.random.default_rng(0).integers(-1, 2, (30000, 2)) / 32768
    late = removed(in_fixed_point, config, np.vstack([hiss, signals]), 500)
    assert late > removed(in_fixed_point, config, signals, 500) - 3


@pytest.mark.parametrize("wrong", WRONG)
@pytest.mark.parametrize("changes", [{}, AUTO, {"structure": "printed", "mu": 0.05}], ids=str)
@pytest.mark.parametrize(("speakers", "microphones"), [(1, 1), (2, 1), (4, 2)])
def test_wrong_paths_make_no_second_3_db_louder(speakers, microphones, changes, wrong):
    for seed in range(3, 6):
        config, signals = room(seed, 6000, speakers=speakers, microphones=microphones, **changes)
        errors, model = finished(with_known_paths(config, WRONG[wrong](config.true_paths)), signals)
        assert loudest_second(signals, errors) < 3
        assert model.flagged["clipped"] < 20


@ENGINES
def test_the_cut_out_is_what_limits_the_level(controller):
    config, signals = room()
    config = with_known_paths(config, -config.true_paths)
    assert loudest_second(signals, controller(config, signals)) < 3
    assert loudest_second(signals, controller(replace(config, cut_out=False), signals)) > 15


@pytest.mark.parametrize("changes", [{}, AUTO], ids=str)
def test_when_the_wiring_is_swapped_it_fades_reports_and_later_starts_again(changes):
    config, signals = room(0, 14000, status_flags=True, **changes)
    core = FxFap(config)
    model, plant, beats, errors = core.model(), core.plant(), [], []
    for k, row in enumerate(signals):
        if k in (4000, 6000):
            plant.room.paths[:] *= -1
        beats.append(model.process_codes(plant.sense(row)[None]))
        plant.drive(beats[-1].codes[0])
        errors.append(plant.room.errors.copy())
    outputs, flags = (np.concatenate(each) for each in zip(*beats, strict=True))
    muted, cut_out = (flags >> config.flags.index(name) & 1 for name in ("muted", "cut_out"))
    first = 200 + np.flatnonzero(muted[200:])[0]
    assert 4000 < first < 4100
    assert outputs[first : first + 7].any(axis=1).all()
    assert not outputs[first + 7 : first + 100].any()
    assert cut_out[4000:4500].any()
    assert list(model.report) == [0, 0, 1, 1]
    assert loudest_second(signals, np.array(errors)) < 3
    assert reduction_db(signals[-2000:, 1:], np.array(errors[-2000:])) > 25


def test_loudspeakers_do_not_stay_at_full_scale_even_if_nobody_hears_them():
    config, signals = room(0, 6000, plant_paths=((0.0,), (0.0,)))
    core = FxFap(replace(config, paths=((0.0,), (0.0,)), mu=0))
    model, loud = core.model(), np.random.default_rng(0).choice([-7 << 20, 7 << 20], 120)
    model.load_table("coeff", loud)
    outputs = model.process(*signals.T)
    assert model.flagged["clipped"] > 3000
    assert np.mean(np.abs(outputs) > 0.99) < 0.01
    np.testing.assert_array_equal(model.read_table("coeff"), loud)


@pytest.mark.parametrize("changes", [{}, AUTO], ids=str)
def test_the_cut_out_leaves_a_stable_controller_alone(changes):
    for seed in range(6):
        config, signals = room(seed, **changes)
        assert list(finished(config, signals)[1].report) == [0, 0, 0, 0]


def test_without_a_reference_a_loud_room_costs_no_coefficients():
    config, signals = room(0, 4000)
    core = FxFap(config)
    model = core.model()
    process = core.connect(model)
    process(np.vstack([signals, np.zeros((200, 2))]))
    learnt, loud = model.read_table("coeff"), 3 * signals * [0, 1]
    np.testing.assert_array_equal(process(loud), loud[:, 1:])
    np.testing.assert_array_equal(model.read_table("coeff"), learnt)


def test_the_probes_of_all_loudspeakers_are_white_and_unrelated():
    words = [1]
    for _ in range(8000):
        words.append(next_prbs(words[-1]))
    spectra = np.fft.rfft(1 - 2.0 * (np.array(words[1:]) >> np.arange(16)[:, None] & 1))
    correlations = np.fft.irfft(spectra[:, None] * spectra.conj()) / 8000
    correlations[range(16), range(16), 0] = 0
    assert np.abs(correlations).max() < 6 / 8000**0.5


@pytest.mark.parametrize("engine", ["model", "reference"])
@pytest.mark.parametrize("structure", ["modified", "printed"])
def test_every_path_is_measured_with_its_sign_and_delay(structure, engine):
    paths, feedback = synthetic_paths(3, 2, 7), 0.5 * synthetic_paths(3, 2, 8)
    sizes = {"references": 2, "speakers": 3, "microphones": 2, "structure": structure}
    rooms = {"plant_paths": as_setting(paths), "plant_feedback": as_setting(feedback)}
    core = FxFap(FxFapConfig(**sizes | rooms | MEASURE, measure_samples=12000))
    running = getattr(core, engine)()
    core.run(running, np.zeros((12060, 4)))
    if engine == "model":
        tables = (running.read_table(name) for name in ("paths", "feedback"))
        found = [each * core.config.path_format.lsb for each in tables]
    else:
        found = [running.paths, running._state.f]
    for true, measured in zip((paths, feedback), found, strict=True):
        assert reduction_db(true.ravel(), measured.ravel() - true.ravel()) > 23


def test_the_probe_has_its_level_and_colour():
    core = FxFap(FxFapConfig(**MEASURE))
    outputs = core.model().process(np.zeros(8000), np.zeros(8000))
    np.testing.assert_allclose(outputs.std(axis=0), 0.05, rtol=0.03)
    assert np.corrcoef(outputs[1:, 0], outputs[:-1, 0])[0, 1] == pytest.approx(0.3, abs=0.03)


def test_a_command_measures_paths_that_were_wrong_and_then_control_works():
    config, signals = room(0, 70000, **MEASURE | {"measure": "on-command"}, neutralise=False)
    core = FxFap(with_known_paths(config, -config.true_paths))
    model = core.model()
    process = core.connect(model)
    assert reduction_db(signals[:2000, 1:], process(signals[:2000])) < 0
    model.tune(measure=1)
    process(signals[2000:2001])
    assert model.report[0] == 512 * 2 * 60 + 60
    assert reduction_db(signals[-2000:, 1:], process(signals[2001:])[-2000:]) > 30
    assert model.report[0] == 0


def test_the_references_hear_the_loudspeakers_a_beat_later():
    feedback = 0.2 * synthetic_paths(2, 2, 5)
    core = FxFap(FxFapConfig(references=2, feedback_paths=as_setting(feedback)))
    config, signals = core.config, core.scene(600).inputs
    beats = vectors(core, signals)
    acoustic_feedback = at_microphones(to_floats(beats.outputs.codes, config.outputs), feedback)
    assert np.abs(acoustic_feedback).max() > 0.005
    sensed = to_floats(beats.inputs, config.inputs)[1:, :2]
    np.testing.assert_allclose(sensed, signals[1:, :2] - acoustic_feedback[:-1], atol=0.51 * 2**-15)


@ENGINES
@pytest.mark.parametrize("seed", range(3))
def test_neutralised_feedback_costs_nothing_where_the_bare_core_howls(controller, seed):
    config, signals = room(seed, cut_out=False, delta=1e-4)
    # Quiet enough for the reference not to clip.
    signals /= 4
    loop = replace(config, feedback_paths=as_setting(4 * synthetic_paths(2, 1, 50 + seed)))
    assert removed(controller, replace(loop, neutralise=False), signals) < 0
    assert removed(controller, loop, signals) > removed(controller, config, signals) - 0.5


@ENGINES
@pytest.mark.parametrize("offsets", [(0.01, 0.01), (-0.05, 0.02)])
def test_offsets_cost_under_1_db(controller, offsets):
    config, signals = room(offset_bits=10)
    errors = controller(config, signals + offsets)[-4000:] - offsets[1]
    plain = removed(controller, replace(config, offset_bits=0), signals)
    assert reduction_db(signals[-4000:, 1:], errors) > plain - 1


@settings(max_examples=15)
@given(
    cuts=st.lists(st.integers(0, 900), max_size=5),
    speakers=st.integers(1, 3),
    step=st.sampled_from(["fixed", "auto"]),
    measure=st.sampled_from(["never", "at-reset"]),
    cut_out=st.booleans(),
    offset_bits=st.sampled_from([0, 7]),
    feedback_taps=st.sampled_from([0, 5, 70]),
)
def test_with_any_features_the_model_streams_and_matches_the_reference(cuts, **changes):
    config, signals = room(1, 900, measure_samples=500, probe=0.1, probe_pole=0.3, **changes)
    config = replace(config, mu=0.1, plant_feedback=as_setting(config.true_paths / 50))
    core, whole = FxFap(config), in_fixed_point(config, signals)
    process = core.connect(core.model())
    pieces = [process(piece) for piece in np.split(signals, sorted(cuts))]
    np.testing.assert_array_equal(np.concatenate(pieces), whole)
    assert reduction_db(whole, whole - in_float(config, signals)) > 25
