"""cocotb coroutines that work the bench's streams without waking on every clock."""

from __future__ import annotations

from collections.abc import Callable
from random import Random
from typing import Any

from cocotb.simtime import get_sim_time
from cocotb.triggers import RisingEdge, Timer

PERIOD_NS = 10
# Gives the clocks to pause before the next beat.
Pauses = Callable[[], int]


def no_pauses() -> int:
    return 0


def random_pauses(seed: int, long: int) -> Pauses:
    """Mostly none or a few clocks, and now and then up to `long`."""
    rng = Random(seed)
    return lambda: rng.choices((0, rng.randint(1, 4), rng.randint(1, long)), (8, 7, 1))[0]


def clock() -> int:
    """The number of the current clock."""
    return int(get_sim_time("ns")) // PERIOD_NS


async def pause(clocks: int) -> None:
    """Let `clocks` rising edges pass, and stop just before a falling one, clear of any race."""
    phase = int(get_sim_time("ns")) % PERIOD_NS
    edges_from = PERIOD_NS if phase < PERIOD_NS // 2 else 2 * PERIOD_NS
    if wait := (edges_from - 1 - phase) + (clocks - 1) * PERIOD_NS:
        await Timer(wait, "ns")


async def reset(bench: Any) -> None:
    """One clock of reset, with both streams stopped."""
    bench.s_axis_tvalid.value = 0
    bench.m_axis_tready.value = 0
    bench.rst.value = 1
    await pause(1)
    bench.rst.value = 0


async def send(bench: Any, word: int, idle_clocks: int = 0) -> None:
    """Offer one beat until it is taken. Idle clocks before it carry its bits inverted."""
    if idle_clocks:
        bench.s_axis_tdata.value = ~word % (1 << len(bench.s_axis_tdata))
        await pause(idle_clocks)
    bench.s_axis_tdata.value = word
    bench.s_axis_tvalid.value = 1
    await bench.taken.value_change
    bench.s_axis_tvalid.value = 0


async def receive(bench: Any, stall_clocks: int = 0) -> int | None:
    """The next {tuser, tdata}, or None if a bit is X. It is first kept waiting as told."""
    if stall_clocks:
        if bench.m_axis_tvalid.value != 1:
            await RisingEdge(bench.m_axis_tvalid)
        await pause(stall_clocks)
    bench.m_axis_tready.value = 1
    await bench.given.value_change
    bench.m_axis_tready.value = 0
    return known(str(bench.given.value)[1:])


async def peek(bench: Any, store: int, row: int) -> int | None:
    bench.peek.value, bench.peek_store.value, bench.peek_row.value = 1, store, row
    await pause(1)
    return known(str(bench.peeked.value))


async def checksum(bench: Any) -> int | None:
    """Of the stored words, once the core is idle."""
    bench.sum_wanted.value = not bench.sum_wanted.value
    await bench.summed.value_change
    return known(str(bench.summed.value)[1:])


def known(bits: str) -> int | None:
    return None if bits.strip("01") else int(bits, 2)
