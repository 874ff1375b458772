"""What to do on a core's AXI4-Lite bus while samples stream through it; `bus_bench` does it."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field


@dataclass(frozen=True)
class Access:
    """A read, or a write of `data`, which starts once `after` input beats have been taken."""

    after: int
    address: int
    data: int | None = None
    # Fewer than four bytes leave some strobes low.
    size: int = 4
    # Whether the output stream is held up until the answer has come.
    blocks_output: bool = False


@dataclass(frozen=True)
class Answer:
    failed: bool
    data: int | None
    # The input beats taken before it, as counted at the ports.
    position: int


@dataclass(frozen=True)
class Script:
    inputs: Sequence[int]
    # Made one after the other.
    accesses: Sequence[Access]
    long_pause: int
    timeout: int
    seed: int = 0


@dataclass
class Transcript:
    # Words of {m_axis_tuser, m_axis_tdata}.
    outputs: list[int] = field(default_factory=list)
    answers: list[Answer] = field(default_factory=list)
