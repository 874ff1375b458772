"""The commands around a core that works in a closed loop."""

import re

import numpy as np
import pytest

from fxadapt.cores.fx_fap.config import FxFapConfig
from fxadapt.frame.settings import changed
from fxadapt.reproduce.fx_fap_trials import draw, in_fixed_point
from fxadapt.signals.measures import reduction_db

SIZES = "--set", "speakers=3", "--set", "microphones=2", "--rate", 1000


@pytest.fixture
def room(tmp_path):
    config, signals = draw(FxFapConfig(speakers=3, microphones=2), 4, 3000)
    np.savetxt(tmp_path / "paths.csv", np.transpose(config.paths), delimiter=",")
    np.savetxt(tmp_path / "flipped.csv", -np.transpose(config.paths), delimiter=",")
    np.save(tmp_path / "signals.npy", signals)
    return config, signals


@pytest.mark.slow
def test_run_takes_paths_from_a_file_and_writes_what_the_microphones_hear(fxadapt_command, room):
    words = "--set", "paths=paths.csv", "-o", "out.npy", "--response", "h.npy", "--json"
    facts = fxadapt_command("run", "fx-fap", "signals.npy", *SIZES, *words).json
    taken = dict(re.findall(r"([\w.]+)=(\S+)[,.](?: |$)", " ".join(facts["notes"])))
    config, signals = changed(room[0], taken), room[1]
    np.testing.assert_array_equal(np.load("out.npy"), in_fixed_point(config, signals))
    assert np.load("h.npy").shape == (64, 3)
    assert facts["channels"] == ["error_1", "error_2"]
    assert facts["reduction_db"] > 10
    assert facts["remarks"] == []


def test_paths_of_the_wrong_sign_are_pointed_out(fxadapt_command, room):
    words = "--set", "paths=flipped.csv", "--set", "plant_paths=paths.csv", "-o", "out.npy"
    outcome = fxadapt_command("run", "fx-fap", "signals.npy", *SIZES, *words)
    assert "Check the paths, their sign" in outcome.out


def test_run_simulates_measurement_and_then_control(fxadapt_command, room):
    signals = draw(room[0], 4, 120_000)[1]
    np.save("signals.npy", signals)
    words = "--set", "plant_paths=paths.csv", "--set", "measure=at-reset", "-o", "out.npy"
    outcome = fxadapt_command("run", "fx-fap", "signals.npy", *SIZES, *words)
    assert "first measures its paths for 60.1 s" in outcome.err
    assert re.search(r"measured secondary paths is -2\d", outcome.out)
    errors = np.load("out.npy")
    assert reduction_db(signals[:60000, 1:], errors[:60000]) == pytest.approx(-3, abs=0.3)
    assert reduction_db(signals[-5000:, 1:], errors[-5000:]) > 12


def test_swapped_files_and_synthetic_paths_are_pointed_out(fxadapt_command):
    noise = np.random.default_rng(0).uniform(-0.1, 0.1, 4000)
    np.save("signals.npy", np.column_stack([np.roll(noise, 20), noise]))
    notes = fxadapt_command("run", "fx-fap", "signals.npy", "--rate", 1000, "-o", "out.npy").err
    assert "20 samples before the reference" in notes
    assert "paths are synthetic" in notes


def test_a_path_file_that_does_not_fit_the_sizes_is_refused(fxadapt_command, room):
    outcome = fxadapt_command("run", "fx-fap", "--set", "paths=paths.csv", "-o", "out.npy")
    assert outcome.status == 2
    assert "paths has 6 column(s)" in outcome.err
