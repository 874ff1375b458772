"""Passes over a memory on a fixed timetable, and their way into the FFT's memory."""

from __future__ import annotations

from amaranth import Module, Signal, Value, signed
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from fxadapt_rtl.parts.fft import READ_LATENCY, RealFft
from fxadapt_rtl.primitives.pipeline import delay_line, one_of, registered

# Clocks from a request of `Requests` until the word has come, or has reached the FFT's port.
FETCH = 1 + READ_LATENCY
WRITE_LATENCY = 2


class Sweep:
    """From the clock after `start`, `index` holds each of `count` values for `pace` clocks.

    `ticks[n]` pulses n clocks after an index begins, and `done` `tail` clocks after the last has
    ended. Outside a sweep `index` is 0, so several can be joined with OR.
    """

    def __init__(
        self, m: Module, name: str, start: Value, count: int, pace: int, tail: int
    ) -> None:
        self.index = Signal(range(count), name=f"{name}_index")
        self.running, tick = Signal(name=f"{name}_running"), Signal(name=f"{name}_tick")
        self.ticks = delay_line(m, tick, pace + tail, f"{name}_tick", reset=True)
        steps, last = self.ticks[pace - 1], self.index == count - 1
        m.d.sync += tick.eq(start | (steps & ~last))
        with m.If(start):
            m.d.sync += self.running.eq(1)
        with m.If(steps):
            m.d.sync += self.index.eq(self.index + 1)
            with m.If(last):
                m.d.sync += [self.index.eq(0), self.running.eq(0)]
        self.done = delay_line(m, steps & last, tail + 1, f"{name}_done", reset=True)[-1]

    @staticmethod
    def cycles(count: int, pace: int, tail: int) -> int:
        """From `start` to `done`."""
        return 1 + count * pace + tail


def work_port(fft: RealFft, bits: int) -> wiring.Signature:
    """One user's reads and writes, all zero when it makes none. The data is not yet limited."""
    return wiring.Signature(
        {
            "read_address": Out(fft.read_address.shape()),
            "read_data": In(fft.read_data.shape()),
            "write": Out(1),
            "write_address": Out(fft.write_address.shape()),
            "write_data": Out(signed(bits)),
        }
    )


class Requests:
    """Reads and writes that never meet in one clock, gathered onto a `work_port`."""

    def __init__(self) -> None:
        self._reads: list[tuple[Value, Value]] = []
        self._writes: list[tuple[Value, Value, Value | int]] = []

    def read(self, when: Value, address: Value) -> None:
        self._reads.append((when, address))

    def write(self, when: Value, address: Value, value: Value | int) -> None:
        self._writes.append((when, address, value))

    def drive(self, m: Module, port: wiring.PureInterface) -> None:
        addresses = one_of((when, address) for when, address, _ in self._writes)
        values = one_of((when, value) for when, _, value in self._writes)
        m.d.sync += port.write.eq(one_of((when, 1) for when, _, _ in self._writes))
        m.d.comb += [
            port.read_address.eq(registered(m, one_of(self._reads), "wanted_row")),
            port.write_address.eq(registered(m, addresses, "changed_row")),
            port.write_data.eq(registered(m, values, "changed_word")),
        ]
