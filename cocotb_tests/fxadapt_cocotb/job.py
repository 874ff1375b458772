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
class Stimulus:
    # Words of s_axis_tdata, and of {m_axis_tuser, m_axis_tdata}, under TLAST if there is one.
    inputs: list[int]
    expected: list[int]
    data_bits: int
    # If there is one, it makes the inputs from the core's own outputs.
    loop: Loop | None
    timed_beats: int
    timed_outputs: int
    long_pause: int
    timeout: int
    sees_idle: bool
    addresses: list[tuple[int, int]]
    seed: int

    def new_loop(self) -> Loop | None:
        return deepcopy(self.loop)


@dataclass
class Capture:
    outputs: list[int | None] = field(default_factory=list)
    # The clock of each handshake.
    taken_at: list[int] = field(default_factory=list)
    given_at: list[int] = field(default_factory=list)
    fault: str | None = None


class Record:
    def __init__(self) -> None:
        self.full_speed, self.throttled = Capture(), Capture()
        self.current = self.full_speed
        self.rows: list[int | None] | None = None
        self.reset_at, self.clocks, self.seconds = 0, 0, 0.0
