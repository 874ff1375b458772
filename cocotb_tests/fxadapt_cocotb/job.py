"""What `cosim` hands to the test in the simulator, and what comes back."""

from __future__ import annotations

from copy import deepcopy
from dataclasses import dataclass, field
from typing import Protocol


class Loop(Protocol):
    """A plant that speaks in the words of the ports."""

    def sense(self, index: int) -> int: ...

    def drive(self, word: int) -> None: ...


@dataclass(frozen=True)
class Pass:
    """Beats from a reset."""

    # Words of s_axis_tdata, and of {m_axis_tuser, m_axis_tdata}, under TLAST if there is one.
    inputs: list[int]
    expected: list[int]
    # If there is one, it makes the inputs from the core's own outputs.
    loop: Loop | None = None
    # After so many input beats: the outputs to wait for, and the checksum of the stored words.
    checksums: dict[int, tuple[int, int]] = field(default_factory=dict)
    judges_outputs: bool = True

    def new_loop(self) -> Loop | None:
        return deepcopy(self.loop)


@dataclass(frozen=True)
class Stimulus:
    full_speed: Pass
    throttled: list[Pass]
    data_bits: int
    long_pause: int
    timeout: int
    sees_idle: bool
    addresses: list[tuple[int, int]]
    # For each gate of the schedules, the rows that use it.
    gated_rows: list[list[int]]
    seed: int
    # Whether to stop at the first wrong output or checksum, and not count the others.
    stops_early: bool = False


@dataclass
class Capture:
    outputs: list[int | None] = field(default_factory=list)
    # The clock of each handshake.
    taken_at: list[int] = field(default_factory=list)
    given_at: list[int] = field(default_factory=list)
    fault: str | None = None
    # The input beats after which the checksum was last right, and first wrong.
    right_until: int = 0
    wrong_from: int | None = None


class Record:
    def __init__(self) -> None:
        # The throttled passes end with the first that went wrong.
        self.full_speed, self.throttled = Capture(), list[Capture]()
        # The stored words at the end of the last, or at the wrong checksum that ended it.
        self.rows: list[int | None] | None = None
        # For each gate, the bits of the bench's `seen`.
        self.seen: list[int] = []
        self.reset_at, self.clocks, self.seconds = 0, 0, 0.0
