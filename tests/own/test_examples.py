"""The six examples against plain NumPy, and what each is there to show."""

import json

import numpy as np
import pytest
from scipy.signal import lfilter

import fxadapt
from fxadapt.signals.measures import reduction_db
from fxadapt.signals.scenes import at_level, echo_scene, room
from fxadapt.trace import trace
from fxadapt_rtl.component import component
from fxadapt_rtl.cost import cost
from tests.cosim import need
from tests.data import data_path
from tests.own.examples import EXAMPLES, NAMES
from tests.own.random_filters import assert_exact, random_beats


def example(name, **settings):
    return fxadapt.load(EXAMPLES / f"{name}.py", **settings)


def regressors(far, taps):
    return np.lib.stride_tricks.sliding_window_view(np.pad(far, (taps - 1, 0)), taps)[:, ::-1]


def leaky_nlms(X, d, c):
    w = np.zeros(c.taps)
    for x, wanted in zip(X, d, strict=True):
        yield (e := wanted - w.dot(x))
        w = (1 - getattr(c, "leak", 0)) * w + c.mu * e * x / (x.dot(x) + c.delta)


def ipnlms(X, d, c):
    w, floor = np.zeros(c.taps), (1 - c.alpha) / (2 * c.taps)
    for x, wanted in zip(X, d, strict=True):
        yield (e := wanted - w.dot(x))
        K = np.diag(floor + (1 + c.alpha) * np.abs(w) / (2 * np.linalg.norm(w, 1) + c.epsilon))
        w = w + c.mu * e * K @ x / (x @ K @ x + floor * c.delta)


def rls(X, d, c):
    """By solving the normal equations afresh."""
    R, r = c.delta * np.eye(c.taps), np.zeros(c.taps)
    for x, wanted in zip(X, d, strict=True):
        yield wanted - np.linalg.solve(R, r).dot(x)
        R, r = c.forgetting * R + np.outer(x, x), c.forgetting * r + wanted * x


def block_lms(X, d, c):
    h = np.zeros(c.taps)
    for start in range(0, len(d), c.block):
        rows = X[start : start + c.block]
        yield from (e := d[start : start + c.block] - rows @ h)
        h = h + c.mu / c.block * rows.T @ e


def common_poles(X, d, c):
    return leaky_nlms(regressors(lfilter([1], [1, *c.poles], X[:, 0]), c.taps), d, c)


def complex_sign_lms(X, d, c):
    w = np.zeros(c.taps, complex)
    for x, wanted in zip(X, d, strict=True):
        yield (e := wanted - w.dot(x))
        w = w + (np.sign(e.real) + 1j * np.sign(e.imag)) * x.conj() / 2**c.step_bits


def white_echo(path, samples, level_db=-20, seed=0):
    rng = np.random.default_rng(seed)
    return echo_scene(rng, at_level(rng.standard_normal(samples), level_db), path, 16000)


def removed_db(core, scene):
    return core.quality(scene, core.run(core.model(), scene.inputs))


def test_there_are_six_and_each_is_short():
    assert len(NAMES) == 6
    assert all(len((EXAMPLES / f"{name}.py").read_text().splitlines()) <= 60 for name in NAMES)


@pytest.mark.parametrize("name", NAMES)
def test_float_equals_plain_numpy_and_the_model_is_close(name):
    core = example(name, taps=11, **{"floor": 0} if name == "rls" else {})
    iq = "far_i" in core.signals
    scene = core.scene(3000) if iq else white_echo(room(np.random.default_rng(1), 7) / 2, 3000)
    far, mic = scene.inputs.T
    wanted = np.array([*globals()[name](regressors(far, 11), mic, core.config)])
    np.testing.assert_allclose(core.reference().process(far, mic), wanted, atol=1e-9)
    assert reduction_db(mic, core.model().process(far, mic) - wanted) > 35


@pytest.mark.slow
@pytest.mark.parametrize("name", NAMES)
def test_model_c_and_rtl_are_exact(name):
    need("icarus")
    core = example(name, taps=5, **{"block": 3} if name == "block_lms" else {})
    assert_exact(core, random_beats(core.config, 0))


@pytest.mark.parametrize("level_db", [-12, -26, -40])
@pytest.mark.parametrize(
    ("name", "taps", "least_db"), [("leaky_nlms", 100, 35), ("ipnlms", 100, 35), ("rls", 7, 45)]
)
def test_it_removes_an_echo_when_told_only_the_taps(name, taps, least_db, level_db):
    scene = white_echo(room(np.random.default_rng(2), taps) / 2, 16000, level_db)
    assert removed_db(example(name, taps=taps), scene) > least_db


@pytest.mark.parametrize("path", [f"D{n}" for n in range(2, 10)])
def test_ipnlms_learns_a_sparse_line_echo_sooner_than_nlms(path):
    model = json.loads(data_path("g168.json").read_text())[path]
    scene = white_echo(np.pad(model["gain"] / 2 * np.array(model["coefficients"]), 200), 3000)
    quick, plain = (removed_db(example(n, taps=512), scene) for n in ("ipnlms", "leaky_nlms"))
    assert quick > plain + 5


@pytest.mark.slow
def test_rls_blows_up_with_a_short_matrix_and_trace_names_it(tmp_path):
    core = example("rls", formats={"inverse": "S13.3"})
    assert removed_db(core, core.scene(8000)) < 0
    trace(core, tmp_path, core.scene(8000))
    assert "formats.inverse=" in (tmp_path / "report.html").read_text()


def test_the_sign_update_takes_no_multiplier():
    # The filter's four real products have 24 by 16 bits, and so take two blocks each.
    assert cost(example("complex_sign_lms").config).dsps == 8


@pytest.mark.parametrize("name", NAMES)
def test_the_multipliers_fit_the_default_device(name):
    assert cost(example(name).config).dsps <= 28


def test_leaky_nlms_takes_two_passes():
    own, fap = example("leaky_nlms", taps=1024), fxadapt.load("fap", order=1)
    assert component(own.config).cycles_per_sample <= 2.2 * component(fap.config).cycles_per_sample
