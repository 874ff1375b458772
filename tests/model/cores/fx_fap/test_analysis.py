"""What a run takes from a user's signals, and what it says afterwards."""

from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import fxadapt
from fxadapt.cores.fx_fap.acoustics import RATE, synthetic_paths
from fxadapt.cores.fx_fap.analysis.meter import ReductionMeter
from fxadapt.cores.fx_fap.config import FxFapConfig
from fxadapt.frame.settings import flatten, read_settings
from fxadapt.reproduce.fx_fap_trials import as_setting, draw
from fxadapt.signals.scenes import Scene

CONFIG, SIGNALS = draw(FxFapConfig(), 0, 8000)
RELEASED = Path(__file__).parents[3] / "release" / "4f59c1d" / "settings" / "fx-fap.toml"


def configured(signals=SIGNALS, **chosen):
    chosen = {"paths": CONFIG.paths} | chosen
    core, notes = fxadapt.load("fx-fap", **chosen).auto_configure(Scene(signals, RATE), chosen)
    return core, " ".join(notes)


def remarks_after(signals=SIGNALS, engine="model", **chosen):
    core = configured(signals, **chosen)[0]
    running = getattr(core, engine)()
    core.run(running, signals)
    return " ".join(core.remarks(running))


def test_open_settings_are_filled_and_named():
    core, notes = configured()
    assert (core.config.taps, core.config.step, core.config.offset_bits) == (256, "auto", 0)
    assert "taps=256" in notes
    assert f"delta={core.config.delta}" in notes


def test_given_settings_stay_and_a_given_step_is_a_fixed_one():
    chosen = {"mu": 0.02, "delta": 0.5, "taps": 100, "order": 3, "offset_bits": 0}
    core, notes = configured(SIGNALS + 0.01, **chosen)
    assert {key: getattr(core.config, key) for key in chosen} == chosen
    assert core.config.step == "fixed"
    assert "set offset_bits" in notes


def test_a_whole_file_of_version_1_leaves_nothing_open():
    core, keys = fxadapt.load("fx-fap", RELEASED), dict(flatten(read_settings(RELEASED, CONFIG)))
    assert core.auto_configure(Scene(SIGNALS + 0.01, RATE), keys)[0].config == core.config


@pytest.mark.parametrize("offsets", [(0.01, 0), (0, -0.003)])
def test_an_offset_turns_the_blocker_on(offsets):
    core, notes = configured(SIGNALS + offsets)
    assert core.config.offset_bits == 8
    assert "offset_bits=8" in notes


@settings(max_examples=25)
@given(
    rows=st.sampled_from([1, 2, 17, 500]),
    levels=st.tuples(*[st.sampled_from([0, 1e-3, 1, 4])] * 2),
    gain=st.sampled_from([0, 1e-4, 1, 100]),
    measure=st.sampled_from(["never", "on-command", "at-reset"]),
)
def test_any_signals_and_paths_give_settings_that_run(rows, levels, gain, measure):
    signals, paths = SIGNALS[100 : 100 + rows] * levels, as_setting(gain * CONFIG.true_paths)
    core = configured(np.clip(signals, -1, 0.99), paths=paths, measure=measure)[0]
    model = core.model()
    assert len(core.run(model, np.clip(signals, -1, 0.99)).output) == rows
    assert "nan" not in " ".join(core.remarks(model))


UNRELATED = np.column_stack([SIGNALS[:, 0], SIGNALS[::-1, 1]])
FLIPPED = {"paths": as_setting(-CONFIG.true_paths), "plant_paths": CONFIG.paths}


@pytest.mark.parametrize("engine", ["model", "reference"])
@pytest.mark.parametrize(
    ("signals", "chosen", "words"),
    [
        (SIGNALS, FLIPPED, ("cut out", "their sign", "measure=at-reset")),
        (SIGNALS, FLIPPED | {"cut_out": False}, ("dB louder", "their sign")),
        (UNRELATED, {"mu": 0.002}, ("almost no noise", "must hear the noise")),
        (SIGNALS, {"plant_feedback": as_setting(synthetic_paths(2, 1, 9))}, ("feedback_paths",)),
        (SIGNALS, {"measure": "at-reset", "measure_samples": 9000}, ("ended 1,061 samples",)),
        (SIGNALS, {"measure": "at-reset", "probe": 0.002}, ("Raise probe",)),
    ],
    ids=["sign", "no cut-out", "unrelated", "feedback", "unfinished", "faint probe"],
)
def test_a_run_that_goes_wrong_says_so_and_what_to_change(signals, chosen, words, engine):
    said = remarks_after(signals, engine, **chosen)
    assert [each for each in words if each not in said] == []


def test_a_run_that_goes_well_says_nothing():
    assert remarks_after() == remarks_after(SIGNALS + 0.01) == ""


@settings(max_examples=20)
@given(cuts=st.lists(st.integers(0, 1000), max_size=5))
def test_a_run_is_judged_by_its_later_part_however_it_is_split(cuts):
    noise = SIGNALS[:1000, 1:]
    errors = np.vstack([10 * noise[:250], noise[250:] / 10]) + 0.3
    meter = ReductionMeter(CONFIG)
    for piece in np.split(np.hstack([noise, errors]), sorted(cuts)):
        meter.add(piece[:, :1], piece[:, 1:])
    assert meter.removed_db == pytest.approx(20)
