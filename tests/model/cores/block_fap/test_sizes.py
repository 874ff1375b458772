import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import fxadapt
from fxadapt import InputError
from fxadapt.cores.block_fap.config import BlockFapConfig, least_leaf
from fxadapt.cores.block_fap.cost import Cost, choose_blocks, fap_operations, longest_filter
from fxadapt.study.soak import soak


@pytest.mark.parametrize(
    ("taps", "block", "plain", "exact"),
    [(128, 16, 416, 389), (512, 64, 1184, 782), (1024, 128, 2208, 1177), (2048, 256, 4256, 1833)],
)
@pytest.mark.parametrize(("order", "more"), [(8, 0), (48, 800)])
def test_the_cost_model_gives_the_published_table(taps, block, plain, exact, order, more):
    assert fap_operations(taps, order) == plain + more
    assert int(Cost(taps, order, block, block).total) == exact + more


def test_the_published_choices_for_2160_operations():
    short, long = longest_filter(2160, 8, 8, 16), longest_filter(2160, 8, 128, 128)
    assert (short.taps, long.taps) == (1184, 2304)
    assert 15 < short.delay <= 16


def test_a_longer_filter_block_waits_for_itself_and_its_filtering():
    cost = Cost(1024, 8, 64, 16)
    # W(64, 3) = 1296 + 3 x 260, and W(16, 2) = 144 + 2 x 20.
    assert (cost.filtering, cost.correction, cost.update) == (2076 / 4 + 4, 288, 184 * 4 + 20 / 16)
    assert cost.delay == pytest.approx(64 + 64 * 523 / (523 + 288 + 737.25))


@settings(max_examples=60)
@given(operations=st.integers(1500, 30000), order=st.integers(1, 64), delay=st.integers(9, 2000))
def test_a_choice_keeps_its_limits_can_be_built_and_has_no_room_left(operations, order, delay):
    best = choose_blocks(operations, order, delay)
    assert best.total <= operations
    assert best.delay <= delay
    blocks = best.filter_block, best.update_block
    more = Cost(best.taps + max(blocks), order, *blocks)
    assert more.total > operations or more.taps > 8192
    assert choose_blocks(operations, order, 2 * delay).taps >= best.taps
    sizes = dict(zip(("filter_block", "update_block"), blocks, strict=True))
    BlockFapConfig(taps=best.taps, order=order, leaf=least_leaf(*blocks), **sizes)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"filter_block": 24}, "filter_block = 24 must be a power of two"),
        ({"leaf": 6}, "leaf = 6 must be a power of two"),
        ({"update_block": 4, "leaf": 8}, "update_block = 4 is less than leaf"),
        ({"update_block": 512}, "leaf of at least 8"),
        ({"taps": 1000}, "such as 1024"),
        ({"taps": 16}, "such as 32"),
        ({"formats": {"gain": "S8.36"}, "update_block": 256}, "formats.gain and formats.sample"),
        ({"lanes": 2}, "unknown block-fap setting 'lanes'"),
    ],
)
def test_bad_settings_are_refused_with_their_cause(changes, message):
    with pytest.raises(InputError, match=message):
        fxadapt.load("block-fap", **changes)


@pytest.mark.slow
def test_ordinary_quality_comes_back_after_every_hard_input():
    found = soak(fxadapt.load("block-fap", taps=128, filter_block=8), 1_500_000)
    assert found.divergences == 0
    assert found.hard_passages >= 22
    assert found.recoveries
