"""What a word-length search minimises."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

from fxadapt.config import Config
from fxadapt.study.words import inner_words


@dataclass(frozen=True, order=True)
class Cost:
    """Costs compare by the blocks that they take, and then by their bits."""

    # The block RAMs and the multipliers, each as a share of the device's, added.
    blocks: float
    # In memories, ROMs and registers.
    stored_bits: int
    brams: int = 0
    dsps: int = 0


Pricing = Callable[[Config], Cost]


def word_bits(config: Config) -> Cost:
    """For want of a device: each word counts once."""
    return Cost(0.0, sum(form.width for form in inner_words(config).values()))
