"""The clock-by-clock schedule of the fast FIR.

Halving [[A, B], [B, C]] [u, v] `levels` times, by even and odd entries, leaves `3**levels` small
products. A leaf's vector is a sum of some phases of the whole vector, its result counts towards
the same phases of the whole result, and its matrix is a signed sum of samples.
"""

from __future__ import annotations

from dataclasses import dataclass
from itertools import product
from typing import NamedTuple


@dataclass(frozen=True)
class Leaf:
    phases: list[int]
    # Offsets of the samples that are added and subtracted.
    plus: list[int]
    minus: list[int]


class Slot(NamedTuple):
    """One clock's work on one row of a leaf. Each of three jobs may be at work or not."""

    leaf: int
    first: bool
    last: bool
    # Take a phase into the vector's entry, and add an earlier row's result to that phase.
    has_phase: bool
    phase: int
    # Whether this is the first leaf to add to its phase, and whether the last.
    opens: bool
    closes: bool
    # Take up to two samples into the matrix's entry.
    has_plus: bool
    plus: int
    has_minus: bool
    minus: int
    # Multiply, for the earlier row.
    has_column: bool
    column: int


def leaves(levels: int) -> list[Leaf]:
    """The one that adds to every phase is first; each phase's own leaf follows all its others."""
    found = []
    for choices in product(("B(u+v)", "(A-B)u", "(C-B)v"), repeat=levels):
        leaf = Leaf([0], [0], [])
        for level, choice in enumerate(choices):
            leaf = _halved(leaf, choice, 1 << level)
        found.append(leaf)
    return found


def _halved(leaf: Leaf, choice: str, step: int) -> Leaf:
    def moved(offsets: list[int], steps: int) -> list[int]:
        return [offset + steps * step for offset in offsets]

    if choice == "B(u+v)":
        return Leaf(leaf.phases + moved(leaf.phases, 1), moved(leaf.plus, 1), moved(leaf.minus, 1))
    odd = int(choice == "(C-B)v")
    return Leaf(
        moved(leaf.phases, odd),
        moved(leaf.plus, 2 * odd) + moved(leaf.minus, 1),
        moved(leaf.minus, 2 * odd) + moved(leaf.plus, 1),
    )


def row_schedule(levels: int, size: int) -> list[Slot]:
    """One row of every leaf. A leaf takes as long as its longest job."""
    slots = []
    for index, leaf in enumerate(leaves(levels)):
        clocks = max(size, len(leaf.phases), len(leaf.plus))
        for clock in range(clocks):
            jobs = leaf.phases, leaf.plus, leaf.minus, list(range(size))
            phase, plus, minus, column = (
                (True, job[clock]) if clock < len(job) else (False, 0) for job in jobs
            )
            ends = clock == 0, clock == clocks - 1
            order = index == 0, len(leaf.phases) == 1
            slots.append(Slot(index, *ends, *phase, *order, *plus, *minus, *column))
    return slots
