"""Tanaka's count of operations and delay, and the block lengths that make the most of both.

An operation is a multiplication with its addition, or an addition alone, on a processor.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from itertools import product

from fxadapt.cores.block_fap.config import BLOCKS, least_leaf
from fxadapt.errors import InputError

_LEAST_TAPS, _MOST_TAPS = 16, 8192
# Operations for each unit of the order, with the solver `ftf`.
_SOLVER = 20


@dataclass(frozen=True)
class Cost:
    """Operations for each sample, of a filter with these sizes."""

    taps: int
    order: int
    filter_block: int
    update_block: int

    @property
    def filtering(self) -> float:
        n = self.filter_block
        return self.taps * _product_cost(n, 3) / n**2 + math.log2(n) - 2

    @property
    def correction(self) -> float:
        return 2 * max(self.filter_block, self.update_block) + _SOLVER * self.order

    @property
    def update(self) -> float:
        n = self.update_block
        return self.taps * _product_cost(n, 2) / n**2 + _vector_sums(n) / n

    @property
    def total(self) -> float:
        return self.filtering + self.correction + self.update

    @property
    def delay(self) -> float:
        """In samples, on a processor that is just fast enough."""
        n1, n2, solver = self.filter_block, self.update_block, _SOLVER * self.order - 4
        if n1 > n2:
            return n1 + n1 * self.filtering / self.total
        # The correction grows through a block; this is the share of its last n1 samples.
        share = n1 * (4 * n2 - 2 * n1 + solver) / (n2 * (2 * n2 + solver))
        return (2 * n1 * self.filtering + n2 * (share * self.correction + self.update)) / self.total


def fap_operations(taps: int, order: int) -> int:
    return 2 * taps + _SOLVER * order


def fap_taps(operations: float, order: int) -> int:
    """The longest `fap` within a budget, or 0."""
    taps = min(int(operations - _SOLVER * order) // 2, _MOST_TAPS)
    return taps if taps >= _LEAST_TAPS else 0


def longest_filter(operations: float, order: int, n1: int, n2: int) -> Cost | None:
    """The most taps that fit a budget with these blocks, if any do."""
    fixed, step = Cost(0, order, n1, n2).total, max(n1, n2)
    taps = (operations - fixed) / (Cost(1, order, n1, n2).total - fixed)
    whole = int(min(taps, _MOST_TAPS) // step) * step
    return Cost(whole, order, n1, n2) if whole >= _LEAST_TAPS else None


def choose_blocks(operations: float, order: int, delay: float = math.inf) -> Cost:
    """The most taps within a budget and a delay; among equals, the least delay."""
    affordable = [
        cost
        for blocks in product(BLOCKS, repeat=2)
        if min(blocks) >= least_leaf(*blocks)
        and (cost := longest_filter(operations, order, *blocks)) is not None
    ]
    if not affordable:
        least = min(Cost(_LEAST_TAPS, order, *pair).total for pair in product(BLOCKS[:3], repeat=2))
        raise InputError(
            f"{operations:g} operations are too few: {_LEAST_TAPS} taps at order {order} "
            f"take {math.ceil(least)}"
        )
    within_delay = [cost for cost in affordable if cost.delay <= delay]
    if not within_delay:
        least = math.ceil(min(cost.delay for cost in affordable))
        raise InputError(
            f"no blocks give a delay of {delay:g} samples; allow {least}, or use the core fap"
        )
    return max(within_delay, key=lambda cost: (cost.taps, -cost.delay))


def _product_cost(size: int, sums: int) -> float:
    """One square Hankel product halved down to size 4, with so many vector sums a halving."""
    return 16 * 3 ** (math.log2(size) - 2) + sums * _vector_sums(size)


def _vector_sums(size: int) -> float:
    return 4 * 3 ** (math.log2(size) - 2) - size
