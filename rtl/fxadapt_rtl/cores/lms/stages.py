"""What passes down the pipeline beside the data, and the stores that it steps.

Stage n is n + 1 clocks after a beat is taken. The pipeline never waits. Each store changes only
when a sample passes, so gaps in the input change no bit.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

from amaranth import Module, Mux, Signal, Value

from fxadapt.fixed.format import Format
from fxadapt_rtl.component import Place
from fxadapt_rtl.primitives.pipeline import delay_line, named, registered
from fxadapt_rtl.primitives.rounding import limited
from fxadapt_rtl.primitives.vector_ram import READ_LATENCY, VectorRam
from fxadapt_rtl.word import word_signal

# A longer delay is a RAM.
_LONGEST_SHIFT_REGISTER = 16


class Stages(NamedTuple):
    """By stage. A sample is `valid` for a clock in each `row` of the taps; `ends` is its last."""

    valid: list[Value]
    row: list[Value]
    first: list[Value]
    ends: list[Value]
    # Each overflow, with the stage in which it is known.
    overflows: list[tuple[int, Value]]

    def limited(
        self, m: Module, value: Value, form: Format, name: str, at: int, when: Value
    ) -> Value:
        """`value` in its word. Its overflow counts if `when` is high."""
        result, overflow = limited(m, value, form, name)
        self.overflows.append((at + 1, registered(m, overflow & when, f"{name}_overflowed")))
        return result


def own_register(m: Module, value: Value, name: str) -> Signal:
    """`registered`, but never merged with an equal one, so it can lie beside its multiplier."""
    register = Signal(value.shape(), name=name, reset_less=True, attrs={"keep": 1})
    m.d.sync += register.eq(value)
    return register


class Rows:
    """Words that are read and rewritten in turn. They are registers if a RAM would be too slow."""

    def __init__(self, form: Format, initial: Sequence[int], name: str) -> None:
        self._name, self._ram, self.registers = name, None, list[Signal]()
        if len(initial) > READ_LATENCY:
            self._ram = VectorRam(form, len(initial), initial, name=name)
        else:
            self.registers = [
                word_signal(form, f"{name}_{row}", init=code) for row, code in enumerate(initial)
            ]

    def places(self) -> list[Place]:
        return self._ram.places() if self._ram else [Place.of(each) for each in self.registers]

    def read(self, m: Module, early_row: Value, row: Value) -> Value:
        """The word at `row`, which was `early_row` READ_LATENCY clocks ago."""
        if self._ram is None:
            first, *second = self.registers
            return named(m, Mux(row, second[0], first), f"{self._name}_now") if second else first
        m.submodules[self._name] = self._ram
        m.d.comb += self._ram.addresses[0].eq(early_row)
        return self._ram.data[0]

    def write(self, m: Module, enable: Value, row: Value, value: Value) -> None:
        if self._ram is not None:
            self._ram.store(m, enable, row, value)
        for index, register in enumerate(self.registers):
            with m.If(enable & (row == index) if len(self.registers) > 1 else enable):
                m.d.sync += register.eq(value)


def samples_ago(
    m: Module, stages: Stages, at: int, value: Value, form: Format, samples: int, name: str
) -> Value:
    """What `value` was in stage `at` so many samples ago, and zero before that."""
    passes = stages.ends[at]
    if samples <= _LONGEST_SHIFT_REGISTER:
        for age in range(1, samples + 1):
            older = word_signal(form, f"{name}_{age}")
            with m.If(passes):
                m.d.sync += older.eq(value)
            value = older
        return value
    ring, place = Rows(form, [0] * samples, name), Signal(range(samples), name=f"{name}_place")
    with m.If(stages.ends[at - READ_LATENCY]):
        m.d.sync += place.eq(Mux(place == samples - 1, 0, place + 1))
    row = delay_line(m, place, READ_LATENCY, f"{name}_place")[-1]
    ring.write(m, passes, row, value)
    return ring.read(m, place, row)
