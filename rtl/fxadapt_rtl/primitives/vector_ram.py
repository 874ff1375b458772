"""A vector in block RAM that a reset brings back to its first contents."""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial
from typing import Any

from amaranth import Const, Elaboratable, Module, Mux, Shape, Signal, Value
from amaranth.lib.memory import Memory

from fxadapt.fixed.format import Format
from fxadapt_rtl.component import Place, shape
from fxadapt_rtl.primitives.pipeline import ram, registered
from fxadapt_rtl.primitives.row_sweep import RowSweep

# Clocks from an address to its data, which is in a register.
READ_LATENCY = 2


class VectorRam(Elaboratable):
    """After a reset it is filled with `initial`, or zeros, and `ready` is low meanwhile.

    With `dual` it has a second pair of `addresses` and `data`. The first pair then shares its
    port with the writes, as in a true dual-port RAM, and reads nothing useful during one.
    Unless `writable`, it is a ROM of `initial`.
    """

    def __init__(
        self,
        form: Format,
        length: int,
        initial: Sequence[int] = (),
        *,
        dual: bool = False,
        writable: bool = True,
        name: str = "",
        holds: str = "",
    ) -> None:
        """A `name` starts those of its signals. `holds` describes rows that are not of `form`."""
        self._form, self._length, self._initial = form, length, initial
        self._writable, depth = writable, max(length, 2)
        self._rom = partial(Memory, shape=shape(form), depth=depth, init=initial)
        word = Shape(form.width, form.signed) if holds else shape(form)
        self._memory = ram(word, depth, holds=holds) if writable else self._rom()
        rows, ports, prefix = range(self._memory.depth), range(1 + dual), name and f"{name}_"
        self.addresses = [Signal(rows, name=f"{prefix}address_{port}") for port in ports]
        self.data = [Signal(word, name=f"{prefix}data_{port}", reset_less=True) for port in ports]
        self.write_address = Signal(rows, name=f"{prefix}write_address")
        self.write_data = Signal(word, name=f"{prefix}write_data")
        self.write, self.ready = Signal(name=f"{prefix}write"), Signal(name=f"{prefix}ready")

    def places(self, rows: range | None = None, pointer: Signal | None = None) -> list[Place]:
        """Where a simulator finds these rows, by default all, counted from `pointer` if given."""
        width, ring = self._form.width, 0 if pointer is None else self._length
        return [
            Place(self._memory, row, width, self._form.signed, pointer=pointer, ring=ring)
            for row in (range(self._length) if rows is None else rows)
        ]

    def store(self, m: Module, enable: Value, address: Value, value: Value) -> None:
        """Write in the clocks in which `enable` is high."""
        m.d.comb += [
            self.write.eq(enable),
            self.write_address.eq(address),
            self.write_data.eq(value),
        ]

    def serve(self, m: Module, table: Any, idle: Value, name: str = "table") -> None:
        """Connect a `table_port`. Call this last, in the module that drives the other uses."""
        with m.If(registered(m, idle, f"serves_{name}")):
            m.d.comb += self.addresses[0].eq(table.address)
        with m.If(table.write):
            self.store(m, Const(1), table.address, table.write_data)
        m.d.comb += table.read_data.eq(self.data[0])

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        m.submodules.memory = memory = self._memory
        addresses: list[Value] = list(self.addresses)
        if self._writable:
            write = self._write_port(m)
            if len(addresses) > 1:
                with m.If(~write.en):
                    m.d.comb += write.addr.eq(addresses[0])
                addresses[0] = write.addr
        else:
            m.d.comb += self.ready.eq(1)
        for wanted, data in zip(addresses, self.data, strict=True):
            read = memory.read_port()
            m.d.comb += read.addr.eq(wanted)
            m.d.sync += data.eq(read.data)
        return m

    def _write_port(self, m: Module) -> Any:
        fill = RowSweep(self._length, row="row", running="filling")
        fill.once(m)
        m.d.sync += self.ready.eq(~fill.running)
        first: Value = Const(0)
        if any(self._initial):
            m.submodules.rom = rom = self._rom()
            source = rom.read_port()
            m.d.comb += source.addr.eq(fill.row)
            first = source.data

        write = self._memory.write_port()
        address = Mux(
            self.ready, self.write_address, registered(m, fill.row, "fill_row", reset=True)
        )
        m.d.comb += [
            write.addr.eq(address),
            write.data.eq(Mux(self.ready, self.write_data, first)),
            write.en.eq(self.write | ~self.ready),
        ]
        return write
