import numpy as np
import pytest

import fxadapt
from fxadapt.cores.fx_fap.acoustics import synthetic_paths
from fxadapt.reproduce.fx_fap_trials import as_setting
from fxadapt.signals.hard import hard_inputs
from fxadapt.signals.measures import reduction_db
from tests.cosim import assert_engine_matches, assert_matches
from tests.rtl.ip.control.session import Session

NARROW = {"coeff": "S2.10", "filtered": "S0.9", "error": "S2.12", "gain": "S3.10", "corr": "S2.16"}
WIDE = {"sample": "S1.23", "coeff": "S4.30", "path": "S2.22", "filtered": "S3.21", "corr": "S6.30"}
SMALL = {
    "order-1": {
        "speakers": 1,
        "order": 1,
        "cut_out": False,
        "paths": [[0.75]],
        "formats": {"rounding": "floor"},
    },
    "printed": {"references": 2, "microphones": 2, "structure": "printed", "path_taps": 17},
    "saturating": {
        "order": 3,
        "cut_out": False,
        "leak_bits": 2,
        "formats": NARROW | {"rounding": "half-even"},
    },
    "wrapping": {
        "microphones": 3,
        "path_taps": 20,
        "formats": NARROW | {"sample": "S1.11", "rounding": "toward-zero", "overflow": "wrap"},
    },
    "wide": {"taps": 19, "leak_bits": 0, "formats": WIDE, "step": "auto", "offset_bits": 16},
}
EVERYTHING = {
    "references": 2,
    "microphones": 2,
    "taps": 24,
    "order": 2,
    "mu": 0.5,
    "step": "auto",
    "plant_paths": [[0, 0.5, 0.2], [0.1, -0.2], [0.1], [0, -0.6]],
    "plant_feedback": [[0, 0.1], [0.2], [-0.1], [0, 0, 0.1]],
    "path_taps": 4,
    "feedback_taps": 3,
    "measure": "at-reset",
    "measure_samples": 600,
    "probe": 0.2,
    "probe_pole": 0.3,
    "offset_bits": 9,
    "window": 32,
    "status_flags": True,
}


def small(name):
    return fxadapt.load("fx-fap", **{"taps": 16, "order": 2} | SMALL[name])


@pytest.mark.slow
@pytest.mark.parametrize("sizes", [(1, 2, 1), (2, 6, 2)], ids=str)
def test_the_closed_loop_through_a_plant_that_differs_from_the_controllers_paths(sizes):
    J, M, N = sizes
    true = synthetic_paths(M, N) + 0.05 * synthetic_paths(M, N, seed=1)
    core = fxadapt.load(
        "fx-fap", references=J, speakers=M, microphones=N, plant_paths=as_setting(true)
    )
    signals = core.scene(2000 if M < 6 else 800).inputs
    assert_matches(core, signals)
    errors = core.run(core.model(), signals).output
    assert reduction_db(signals[-200:, J:], errors[-200:]) > 10


@pytest.mark.slow
@pytest.mark.parametrize("name", SMALL)
def test_small_configurations_on_the_hard_inputs(name):
    core = small(name)
    model = assert_engine_matches(core, np.vstack(list(hard_inputs(core, 120).values())))
    assert model.flagged["clipped"] > 0
    if name in ("saturating", "wrapping"):
        assert all(model.saturations[word] for word in ("coeff", "filtered", "error", "gain"))


@pytest.mark.slow
def test_on_icarus():
    core = small("wrapping")
    signals = np.random.default_rng(0).uniform(-1, 1, (8, len(core.signals)))
    assert_matches(core, signals, "icarus")


@pytest.mark.slow
def test_from_measurement_through_control_to_a_cut_out():
    core = fxadapt.load("fx-fap", **EVERYTHING)
    signals = core.scene(2600).inputs
    signals[2000:, 2:] *= -1
    flagged = assert_matches(core, signals + 0.01).flagged
    assert flagged["measuring"] == 604 < flagged["muted"]
    assert flagged["cut_out"]
    errors = core.run(core.model(), signals).output
    assert reduction_db(signals[1800:2000, 2:], errors[1800:2000]) > 10


@pytest.mark.slow
def test_a_processor_commands_a_measurement_polls_it_and_reads_the_paths():
    changes = {"measure": "on-command", "measure_samples": 30, "control": "axi-lite"}
    run = Session(fxadapt.load("fx-fap", **EVERYTHING | changes))
    for request in (1, 0):
        run.stream(10)
        run.write("probe", 3000 + request)
        run.write("measure", request)
        for _ in range(4):
            run.stream(10)
            for row in range(4):
                run.read("report", row)
        for row in range(12):
            run.read("paths", row)
            run.read("feedback", row)
    run.write("feedback", 12345, 1)
    run.stream(120)
    run.read("measuring_count")
    run.check()
    assert run.counts["measuring"] == 2 * 34
