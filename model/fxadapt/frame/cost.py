"""The hardware that a core takes, which a word-length search minimises."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol

from fxadapt.frame.config import Config


@dataclass(frozen=True, order=True)
class Cost:
    """Costs compare by the blocks that they take, and then by their bits."""

    # The block RAMs and the multipliers, each as a share of the device's, added.
    blocks: float
    # In memories, ROMs and registers.
    stored_bits: int
    brams: int = 0
    dsps: int = 0


class Cells(Protocol):
    """What only synthesis can count."""

    @property
    def luts(self) -> int: ...

    @property
    def dsps(self) -> int: ...


CostFunction = Callable[[Config], Cost]
Synthesis = Callable[[Config], Cells]
