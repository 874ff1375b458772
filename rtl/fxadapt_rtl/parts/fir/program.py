"""The round of inner products that a `FirEngine` repeats."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

from fxadapt.fixed.format import Format

# The most clocks that an engine takes from a product until its result can be read.
IN_FLIGHT = 11


@dataclass(frozen=True)
class Taps:
    """`count` products of the ring's words and of factors, each at evenly spaced addresses."""

    data: int
    factor: int
    count: int
    data_stride: int = 1
    factor_stride: int = 1
    # Whether the first product is subtracted, and whether the sign then alternates.
    minus: bool = False
    alternate: bool = False
    # The engine's `given` stands in for the ring's word.
    given: bool = False


@dataclass(frozen=True)
class Instruction:
    """Some taps, and what happens at their two ends."""

    taps: Taps
    # Before: wait for the pipeline to empty; wait for `go` too; move the ring on.
    waits: bool = False
    takes: bool = False
    advances: bool = False
    # The factor is 1.
    copies: bool = False
    # The exact sum goes on from that of the instruction before; each product is a sum of its own.
    continues: bool = False
    each: bool = False
    # After: round the sum by (places, rule), negate it, and add the rounded sum before it.
    rounds: tuple[int, str] | None = None
    negates: bool = False
    adds: bool = False
    # Then saturate the result, and store it in the ring.
    range: Format | None = None
    target: int | None = None
    # Numbers that the engine only carries along, for its user.
    tags: Mapping[str, int] = field(default_factory=dict)


class FirProgram:
    """All words lie in one ring that moves `step` places a round, which ages every line for free.

    A line's first `step` words must be written in each round before they are read.
    """

    def __init__(self, step: int = 1) -> None:
        self.step, self.size = step, 0
        self.instructions: list[Instruction] = []
        # Of every result, in order.
        self.formats: list[Format] = []
        self._clock, self._taking = 0, True
        # For each address that may still be in the pipeline, when its last product began.
        self._written: dict[int, int] = {}

    def delay_line(self, length: int) -> int:
        """The address of the newest word of a new delay line."""
        self.size += length
        return self.size - length

    def take(self) -> None:
        """Make the next instruction wait for `go`, as the first always does."""
        self._taking = True

    def copy(
        self, source: int | None, form: Format, target: int | None, shift: int = 0, **tags: int
    ) -> None:
        """`target = saturate(source / 2**shift)`. A source of None is `given`."""
        taps = Taps(source or 0, 0, 1, given=source is None)
        self._finish(Instruction(taps, copies=True, target=target, tags=tags), shift, form)

    def sum(
        self,
        parts: Sequence[Taps],
        shift: int,
        form: Format,
        target: int | None = None,
        *,
        addend: int | None = None,
        negate: bool = False,
        **tags: int,
    ) -> None:
        """`target = saturate(addend +- the exact sum of the parts / 2**shift, rounded once)`."""
        if addend is not None:
            self._add(Instruction(Taps(addend, 0, 1), copies=True, rounds=(0, "floor")))
        *earlier, last = (Instruction(t, continues=n > 0, tags=tags) for n, t in enumerate(parts))
        for each in earlier:
            self._add(each)
        last = replace(last, negates=negate, adds=addend is not None, target=target)
        self._finish(last, shift, form)

    def update(self, taps: Taps, shift: int, form: Format, **tags: int) -> None:
        """A result for each product: `saturate(the engine's addend + it / 2**shift)`."""
        self._finish(Instruction(taps, each=True, tags=tags), shift, form)

    def _finish(self, instruction: Instruction, shift: int, form: Format) -> None:
        rounds = shift, form.rounding if shift > 0 else "floor"
        self.formats.append(form)
        bounds = Format(form.width, 0, overflow=form.overflow)
        self._add(replace(instruction, rounds=rounds, range=bounds))

    def _add(self, instruction: Instruction) -> None:
        taps, takes = instruction.taps, self._taking
        too_soon = not taps.given and any(
            self._clock + n - self._written.get(taps.data + n * taps.data_stride, -IN_FLIGHT)
            < IN_FLIGHT
            for n in range(min(taps.count, IN_FLIGHT))
        )
        if waits := takes or too_soon:
            self._written.clear()
        self._clock, self._taking = self._clock + taps.count, False
        if instruction.target is not None:
            self._written[instruction.target] = self._clock - 1
        first = not self.instructions
        self.instructions.append(replace(instruction, waits=waits, takes=takes, advances=first))
