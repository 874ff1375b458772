import numpy as np
import pytest

import fxadapt
from fxadapt.signals.hard import hard_inputs
from fxadapt_cocotb.driver import RtlEngine
from fxadapt_rtl.cores.block_fap.leaves import leaves
from tests.cosim import assert_engine_matches, assert_matches
from tests.data import recording
from tests.rtl.cores.block_fap.multiplications import counted

NARROW = {"coeff": "S1.9", "error": "S1.12", "gain": "S2.10", "corr": "S2.14"}
# Taps, filter block, update block, and other settings.
SMALL = {
    "no-halving": (
        16,
        4,
        4,
        {"order": 1, "delta": 0, "offset_bits": 5, "formats": {"rounding": "floor"}},
    ),
    "short-filter-block": (96, 4, 32, {"formats": NARROW | {"rounding": "half-even"}}),
    "short-update-block": (32, 16, 4, {"solver": "ftf", "delta": 1e-3, "offset_bits": 4}),
    "one-matrix": (64, 64, 64, {"leaf": 8, "formats": {"coeff": "S3.39"}}),
    "wrapping": (
        48,
        16,
        8,
        {"formats": NARROW | {"sample": "S1.7", "rounding": "toward-zero", "overflow": "wrap"}},
    ),
    "wide": (32, 8, 16, {"order": 5, "formats": {"sample": "S1.23", "coeff": "S4.34"}}),
}


def load(taps, n1, n2, changes):
    sizes = {"taps": taps, "filter_block": n1, "update_block": n2, "order": 2, "delta": 0.01}
    return fxadapt.load("block-fap", **sizes | changes)


@pytest.mark.parametrize("levels", range(5))
def test_the_leaves_add_up_to_a_hankel_matrix(levels):
    size = 1 << levels
    # How often sample i + j, times entry j, counts towards result i.
    counts = np.zeros((size, size, 2 * size - 1), int)
    for leaf in leaves(levels):
        for sign, offsets in ((1, leaf.plus), (-1, leaf.minus)):
            counts[np.ix_(leaf.phases, leaf.phases, offsets)] += sign
    assert len(leaves(levels)) == 3**levels
    np.testing.assert_array_equal(
        counts, np.eye(2 * size - 1)[np.add.outer(range(size), range(size))]
    )


@pytest.mark.slow
@pytest.mark.parametrize("name", SMALL)
def test_small_configurations_on_the_hard_inputs(name):
    core = load(*SMALL[name])
    signals = np.vstack([core.scene(101).inputs, *hard_inputs(core, 2 * core.config.taps).values()])
    result = assert_matches(core, signals)
    if name in ("short-filter-block", "wrapping"):
        model = core.model()
        model.process_block(signals)
        assert result.flagged["saturated"] > 0
        assert model.saturations["coeff"] > 0


@pytest.mark.slow
@pytest.mark.parametrize("name", ["no-halving", "wrapping"])
def test_on_icarus(name):
    assert_matches(load(*SMALL[name]), np.random.default_rng(0).uniform(-1, 1, (40, 2)), "icarus")


@pytest.mark.slow
def test_a_real_recording_at_the_defaults():
    assert_engine_matches(fxadapt.load("block-fap"), recording("echo/IA1B")[32000:33500])


@pytest.mark.slow
def test_the_longest_blocks_at_full_scale():
    core = load(1024, 512, 512, {"leaf": 8})
    assert_engine_matches(core, np.random.default_rng(0).choice([-1.0, 1.0], (1100, 2)))


@pytest.mark.slow
def test_the_rtl_gives_the_bits_of_the_fap_model():
    core = load(*SMALL["one-matrix"])
    plain = fxadapt.load("fap", taps=64, order=2, delta=0.01, formats={"coeff": "S3.39"})
    signals = core.scene(2000).inputs
    wanted = plain.run(plain.model(), signals).output
    np.testing.assert_array_equal(core.run(RtlEngine(core.config), signals).output, wanted)


@pytest.mark.slow
def test_2048_taps_take_at_most_60_percent_of_the_multiplications_of_fap():
    plain, block = (counted(fxadapt.load(name, taps=2048), 64)[0] for name in ("fap", "block-fap"))
    assert 2 * 2048 < plain < 2 * 2048 + 300
    # Three halvings leave 27 products in 64.
    assert 2 * 2048 * 27 / 64 < block <= 0.6 * plain
