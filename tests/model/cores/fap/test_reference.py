import numpy as np
import padasip
import pytest

import fxadapt
from fxadapt.cores.fap.reference import FapReference
from fxadapt.reproduce.baselines import regressors
from fxadapt.signals.measures import reduction_db
from fxadapt.signals.scenes import coloured_noise, echo_scene, room
from tests.model.cores.fap import textbook
from tests.model.cores.fap.textbook import gauss_seidel


def coloured(samples, taps, seed=0):
    rng = np.random.default_rng(seed)
    return echo_scene(rng, coloured_noise(rng, samples) / 16, room(rng, taps) / 2, 8000)


@pytest.mark.parametrize(
    ("taps", "order", "mu"),
    [(16, 1, 1.0), (37, 4, 0.5), (128, 8, 0.3), (64, 16, 1.0), (16, 24, 0.5)],
)
def test_fap_with_an_exact_solve_is_textbook_affine_projection(taps, order, mu):
    x, d = coloured(3000, taps).inputs.T
    fast = FapReference(
        fxadapt.load("fap", taps=taps, order=order, mu=mu, delta=0.01).config, exact=True
    )
    error, response = textbook.affine_projection(x, d, taps, order, mu, 0.01)
    np.testing.assert_allclose(fast.process(x, d), error, rtol=0, atol=1e-9)
    np.testing.assert_allclose(fast.response(), response, rtol=0, atol=1e-9)


@pytest.mark.parametrize("solver", ["gauss-seidel", "ftf"])
def test_order_one_is_nlms(solver):
    x, d = coloured(2000, 32).inputs.T
    fast = fxadapt.load("fap", taps=32, order=1, delta=0.1, solver=solver).reference()
    expected, _ = textbook.nlms(x, d, 32, 0.5, 0.1)
    np.testing.assert_allclose(fast.process(x, d), expected, rtol=0, atol=1e-9)


@pytest.mark.parametrize(
    ("ours", "theirs"),
    [
        (
            lambda x, d: textbook.lms(x, d, 16, 0.4),
            lambda: padasip.filters.FilterLMS(16, mu=0.4, w="zeros"),
        ),
        (
            lambda x, d: textbook.nlms(x, d, 16, 0.4, 0.01),
            lambda: padasip.filters.FilterNLMS(16, mu=0.4, eps=0.01, w="zeros"),
        ),
        (
            lambda x, d: textbook.affine_projection(x, d, 16, 3, 0.4, 0.01),
            lambda: padasip.filters.FilterAP(16, order=3, mu=0.4, ifc=0.01, w="zeros"),
        ),
    ],
    ids=["lms", "nlms", "ap"],
)
def test_the_textbook_filters_equal_padasip(ours, theirs):
    x, d = coloured(600, 16).inputs.T
    rows = padasip.input_from_history(np.pad(x, (15, 0)), 16)[:, ::-1]
    np.testing.assert_allclose(ours(x, d)[0], theirs().run(d, rows)[1], rtol=0, atol=1e-9)


def test_gauss_seidel_lowers_the_cost_and_knows_its_residual():
    rng = np.random.default_rng(1)
    X, E = rng.standard_normal((20, 6)) + 1, rng.standard_normal(6)
    A = X.T @ X + 0.1 * np.eye(6)
    g, q = gauss_seidel(A, E)
    np.testing.assert_allclose(q, E - A @ g, atol=1e-12)
    assert g @ A @ g / 2 - g @ E < 0


@pytest.mark.parametrize("samples", [30, 64, 200, 1000])
def test_the_sliding_window_predictors_satisfy_their_normal_equations(samples):
    """At 1000 samples the copy in use has been restarted several times."""
    taps, order, delta = 64, 6, 0.01
    x, d = coloured(samples, taps).inputs.T
    fast = fxadapt.load("fap", taps=taps, order=order, delta=delta, solver="ftf").reference()
    fast.process(x, d)
    X = regressors(x, taps, before=order)[: -order - 1 : -1]
    A, copy, state = (
        X @ X.T + delta * np.eye(order),
        fast.predictors.timer.scalars["active"],
        fast.predictors,
    )
    np.testing.assert_allclose(A @ state.a[copy], state.F[copy] * np.eye(order)[0], atol=1e-11)
    np.testing.assert_allclose(A @ state.b[copy], state.B[copy] * np.eye(order)[-1], atol=1e-11)


def test_the_ftf_solver_is_an_exact_solve_with_errors_aged_by_one_less_mu():
    taps, order, mu, delta = 48, 5, 0.4, 0.02
    x, d = coloured(1500, taps).inputs.T
    rows, h, E, expected = (
        regressors(x, taps, order - 1),
        np.zeros(taps),
        np.zeros(order),
        [],
    )
    for k in range(len(d)):
        X = rows[k : k + order][::-1].T
        E = np.r_[d[k] - X[:, 0] @ h, (1 - mu) * E[:-1]]
        h += mu * X @ np.linalg.solve(X.T @ X + delta * np.eye(order), E)
        expected.append(E[0])
    core = fxadapt.load("fap", taps=taps, order=order, mu=mu, delta=delta, solver="ftf")
    np.testing.assert_allclose(core.reference().process(x, d), expected, rtol=0, atol=1e-9)


@pytest.mark.parametrize("solver", ["gauss-seidel", "ftf"])
def test_a_higher_order_converges_faster_on_coloured_input(solver):
    scene, removed = coloured(1500, 128), {}
    for order in (1, 8):
        core = fxadapt.load("fap", taps=128, order=order, delta=0.005, solver=solver)
        echo, left = core.residual(scene, core.run(core.reference(), scene.inputs).output)
        removed[order] = reduction_db(echo[1000:], left[1000:])
    assert removed[8] > removed[1] + 10
