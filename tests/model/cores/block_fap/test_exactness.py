"""The block form against `fap`, and its parts against plain sums."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.lib.stride_tricks import sliding_window_view

import fxadapt
from fxadapt.cores.block_fap.fast_fir import hankel_product
from fxadapt.fixed.convert import to_codes
from fxadapt.reproduce.baselines import block_affine_projection, block_lms
from fxadapt.signals.hard import hard_inputs
from fxadapt.signals.measures import misalignment_db, reduction_db
from tests.data import recording
from tests.model.cores.fap.textbook import affine_projection, lms

BLOCKS = [(4, 32), (8, 64), (16, 16), (64, 64), (32, 8), (64, 4)]
EVERY_BIT = {"coeff": "S3.39"}


def pair(n1, n2, **common):
    common = {"taps": 128, "order": 4, "delta": 0.02} | common
    block = fxadapt.load("block-fap", filter_block=n1, update_block=n2, **common)
    return fxadapt.load("fap", **common), block


@pytest.mark.parametrize("solver", ["gauss-seidel", "ftf"])
@pytest.mark.parametrize(("n1", "n2"), BLOCKS)
def test_the_float_output_and_response_are_those_of_fap(n1, n2, solver):
    cores = pair(n1, n2, solver=solver)
    signals = cores[0].scene(3000 - 3000 % n1).inputs
    plain, block = (core.run(core.reference(), signals) for core in cores)
    np.testing.assert_allclose(block.output, plain.output, rtol=0, atol=1e-9)
    np.testing.assert_allclose(block.response, plain.response, rtol=0, atol=1e-9)


@pytest.mark.parametrize("solver", ["gauss-seidel", "ftf"])
@pytest.mark.parametrize(("n1", "n2"), BLOCKS)
def test_with_every_bit_of_the_coefficients_the_bits_are_those_of_fap(n1, n2, solver):
    cores = pair(n1, n2, solver=solver, formats=EVERY_BIT)
    signals = cores[0].scene(8000 - 8000 % n1).inputs
    plain, block = (core.run(core.model(), signals) for core in cores)
    np.testing.assert_array_equal(block.output, plain.output)
    np.testing.assert_allclose(block.response, plain.response, rtol=0, atol=1e-14)
    assert reduction_db(signals[4000:, 1], block.output[4000:]) > 20


def test_the_bits_are_those_of_fap_on_a_real_recording_at_2048_taps():
    cores = pair(32, 32, taps=2048, order=8, delta=0.8, formats=EVERY_BIT)
    signals = recording("echo/IA1B")[32000:64000]
    plain, block = (core.run(core.model(), signals).output for core in cores)
    np.testing.assert_array_equal(block, plain)


def test_the_bits_and_flags_are_those_of_fap_on_the_hard_inputs():
    cores = pair(8, 32, formats={"coeff": "S7.39"})
    codes = to_codes(np.vstack(list(hard_inputs(cores[0], 640).values())), cores[0].config.inputs)
    plain, block = (core.model().process_codes(codes) for core in cores)
    np.testing.assert_equal(block, plain)
    assert block.flags.any()


def test_a_narrow_coefficient_word_is_rounded_less_often_than_in_fap():
    cores = pair(32, 32, formats={"coeff": "S3.11"})
    scene = cores[0].scene(20000)
    plain, block = (core.quality(scene, core.run(core.model(), scene.inputs)) for core in cores)
    assert block > plain + 3


def test_the_leaf_does_not_change_the_output():
    core = pair(32, 64)[1]
    signals = core.scene(2000).inputs
    halved, plain = (c.run(c.model(), signals).output for c in (core, core.changed({"leaf": 32})))
    np.testing.assert_array_equal(halved, plain)


@pytest.mark.parametrize("engine", ["model", "reference"])
def test_the_padding_of_a_last_block_does_not_spoil_the_response(engine):
    core = pair(64, 64)[1]
    path, far = np.cos(np.arange(128)) / 20, np.random.default_rng(0).uniform(-0.3, 0.3, 3201)
    signals = np.column_stack([far, np.convolve(far, path)[: len(far)]])
    result = core.run(getattr(core, engine)(), signals)
    assert len(result.output) == 3201
    assert misalignment_db(path, result.response) < -50


def test_frozen_coefficients_become_the_response():
    core = pair(8, 32)[1]
    model, signals = core.model(), core.scene(2000).inputs
    model.process_block(signals[:1003])
    model.tune(freeze=1)
    model.process_block(signals[1003 : 1003 + 4 + 2 * 32])
    taps = model.read_table("coeff")
    np.testing.assert_array_equal(taps * core.config.formats.coeff.lsb, core.response(model))
    model.process_block(signals[1100:])
    np.testing.assert_array_equal(model.read_table("coeff"), taps)


@settings(max_examples=50)
@given(
    levels=st.integers(0, 5),
    rows=st.integers(1, 5),
    size=st.integers(1, 5),
    seed=st.integers(0, 99),
)
def test_the_fast_fir_is_exact_even_at_the_edge_of_64_bits(levels, rows, size, seed):
    rng, rows, size = np.random.default_rng(seed), rows << levels, size << levels
    x = rng.choice([-(2**23), 2**23 - 1, 12345], rows + size - 1)
    vector = rng.choice([-(2**31), 2**31 - 1, -77], size)
    wanted = sliding_window_view(x, size).astype(object) @ vector.astype(object)
    assert hankel_product(x, vector, rows, levels).tolist() == wanted.tolist()


def test_the_baselines_with_blocks_of_one_are_the_textbook_filters():
    x, d = pair(8, 8)[0].scene(400).inputs.T
    for block, plain in (
        (block_lms(x, d, 16, 1, 0.5), lms(x, d, 16, 0.5)),
        (
            block_affine_projection(x, d, 16, 3, 1, 0.5, 0.1),
            affine_projection(x, d, 16, 3, 0.5, 0.1),
        ),
    ):
        np.testing.assert_allclose(np.hstack(block), np.hstack(plain), atol=1e-12)


def test_block_lms_takes_the_mean_of_a_block():
    error, taps = block_lms(np.array([1.0, 2, 3]), np.array([1.0, 1, 0]), 2, 2, 0.5)
    # The first block gives h = 0.25 ([1, 0] + [2, 1]); the last is cut short.
    assert error.tolist() == [1, 1, -2.75]
    assert taps.tolist() == [0.75 - 0.25 * 2.75 * 3, 0.25 - 0.25 * 2.75 * 2]


def test_the_ordinary_block_form_converges_more_slowly():
    core = pair(8, 8, taps=256, order=8)[1]
    scene = core.scene(3000)
    ordinary = block_affine_projection(*scene.inputs.T, 256, 8, 8, 0.5, 0.02)[0]
    exact = core.run(core.reference(), scene.inputs).output
    assert reduction_db(ordinary[500:1500], exact[500:1500]) > 2
    assert reduction_db(scene.inputs[2000:, 1], ordinary[2000:]) > 10
