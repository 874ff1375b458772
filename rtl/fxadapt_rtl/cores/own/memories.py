"""The vectors, matrices and histories of a filter, which its passes read and write in turn."""

from __future__ import annotations

from typing import Any

from amaranth import Cat, Module, Signal, Value

from fxadapt.equations.graph import Kind, Store
from fxadapt.equations.sizes import Sizes
from fxadapt_rtl.component import Place
from fxadapt_rtl.primitives.pipeline import one_of, registered
from fxadapt_rtl.primitives.vector_ram import READ_LATENCY, VectorRam

# Clocks from an address to its data. The addresses of all passes are joined in a register.
DATA_STAGE = 1 + READ_LATENCY


class Array:
    """It has a copy for each entry that one pass reads in a clock. A history is a ring, whose
    newest entry is at `pointer`."""

    def __init__(self, store: Store, sizes: Sizes) -> None:
        self._store, self._form, self.name = (
            store,
            sizes.format(store),
            sizes.equations.names[store],
        )
        is_ring = store.kind is Kind.HISTORY
        self.rows = max(1 << (store.size - 1).bit_length(), 2) if is_ring else store.size
        self.pointer = Signal(range(self.rows), name=f"{self.name}_newest") if is_ring else None
        given = store.kind in (Kind.CONSTANT, Kind.STATE)
        self._first = sizes.codes[store].ravel().tolist() if given else []
        self._copies: list[VectorRam] = []
        self._readers: list[list[tuple[Value, Value]]] = []
        self._writers: list[tuple[Value, Value, Value]] = []
        self._add_copy()

    def read(self, port: int, enable: Value, address: Value) -> Value:
        """The entry, `DATA_STAGE` clocks later."""
        if port == len(self._copies):
            self._add_copy()
        self._readers[port].append((enable, address))
        return self._copies[port].data[0]

    def write(self, enable: Value, address: Value, value: Value) -> None:
        self._writers.append((enable, address, value))

    def places(self) -> list[Place]:
        return self._copies[0].places(range(self._store.size), self.pointer)

    def build(self, m: Module, table: Any, idle: Value) -> Value:
        """Connect all that was asked for. The result is high once the memories are filled."""
        first, writers = self._copies[0], self._writers
        for port, (copy, readers) in enumerate(zip(self._copies, self._readers, strict=True)):
            m.submodules[f"{self.name}_ram_{port}"] = copy
            if readers:
                address = registered(m, _joined(readers), f"{self.name}_row_{port}")
                m.d.comb += copy.addresses[0].eq(address)
            if port and writers:
                copy.store(m, first.write, first.write_address, first.write_data)
        if writers:
            address, value = (_joined([(each[0], each[n]) for each in writers]) for n in (1, 2))
            first.store(m, Cat(each[0] for each in writers).any(), address, value)
        if table is not None:
            first.serve(m, table, idle, self.name)
        return first.ready

    def _add_copy(self) -> None:
        writable, name = self._store.kind is not Kind.CONSTANT, f"{self.name}_{len(self._copies)}"
        self._copies.append(
            VectorRam(self._form, self.rows, self._first, writable=writable, name=name)
        )
        self._readers.append([])


def _joined(choices: list[tuple[Value, Value]]) -> Value:
    return one_of(choices) if choices[1:] else choices[0][1]
