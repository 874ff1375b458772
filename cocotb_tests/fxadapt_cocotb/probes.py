"""Reading a simulated core's stored vectors through the bench's window."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from itertools import groupby

import numpy as np
from amaranth import Shape
from amaranth.lib.memory import Memory
from numpy.typing import NDArray

from fxadapt.arrays import Codes
from fxadapt_rtl.component import Place
from fxadapt_rtl.ip.export import Export

# A store's index and a row.
Address = tuple[int, int]
# The checksum is a polynomial in this, modulo 2**64. It is odd, so one wrong word always shows.
MULTIPLIER = 0x9E3779B97F4A7C15


@dataclass(frozen=True)
class Probed:
    path: str
    width: int
    # 0 for a register.
    rows: int

    @property
    def is_memory(self) -> bool:
        return self.rows > 0


@dataclass(frozen=True)
class Run:
    """The same bits of consecutive rows, which count from a `pointer` if there is one."""

    store: Probed
    rows: range
    offset: int
    width: int
    pointer: str | None
    ring: int


class Probes:
    """The memories and registers that hold a core's `probes()`.

    The window shows a row with a 1 above its top bit, so a word of the wrong width is noticed
    even if it holds the right value.
    """

    def __init__(self, export: Export, vectors: Mapping[str, list[Place]]) -> None:
        self.vectors = vectors
        self._places = places = [place for vector in vectors.values() for place in vector]
        found = {id(s): s for p in places for s in (p.store, p.pointer) if s is not None}
        self._index = {key: index for index, key in enumerate(found)}
        self.stores = [
            Probed(export.path(s), Shape.cast(s.shape).width, s.depth)
            if isinstance(s, Memory)
            else Probed(export.path(s), len(s), 0)
            for s in found.values()
        ]
        wanted = [(self._index[id(p.store)], p.row) for p in places if p.pointer is None]
        rings = {(self._index[id(p.store)], p.ring) for p in places if p.pointer is not None}
        wanted += [(store, row) for store, ring in rings for row in range(ring)]
        wanted += [(self._index[id(p.pointer)], 0) for p in places if p.pointer is not None]
        self.addresses: list[Address] = sorted(set(wanted))

    @property
    def window_bytes(self) -> int:
        """Room for the widest store and its marker, and for a file whose words are wider."""
        return max((store.width for store in self.stores), default=0) // 8 + 9

    @cached_property
    def runs(self) -> list[Run]:
        """The places as the bench adds them up."""
        runs = []
        lying = (self._position(self._places[index]) for index in self._order)
        for _, group in groupby(
            enumerate(lying), lambda each: (each[1][:-1], each[1][-1] - each[0])
        ):
            (_, (store, pointer, ring, offset, width, row)), *others = group
            path = self.stores[pointer].path if ring else None
            rows = range(row, row + 1 + len(others))
            runs.append(Run(self.stores[store], rows, offset, width, path, ring))
        return runs

    def checksum(self, state: Mapping[str, Codes]) -> int:
        """What the bench must find, given a model's `state()`."""
        codes = np.concatenate([state[name] for name in self.vectors])[self._order]
        masks, powers = self._weights
        return int((codes & masks).astype(np.uint64) @ powers)

    @cached_property
    def _order(self) -> Codes:
        positions = [self._position(place) for place in self._places]
        return np.array(sorted(range(len(positions)), key=positions.__getitem__), np.int64)

    @cached_property
    def _weights(self) -> tuple[Codes, NDArray[np.uint64]]:
        widths = np.array([place.width for place in self._places])[self._order]
        factors = np.array([1] + [MULTIPLIER] * (len(widths) - 1), np.uint64)
        return (1 << widths) - 1, np.cumprod(factors)[::-1].copy()

    def _position(self, place: Place) -> tuple[int, ...]:
        pointer, ring = (
            (0, 0) if place.pointer is None else (self._index[id(place.pointer)], place.ring)
        )
        row = place.row % ring if ring else place.row
        return self._index[id(place.store)], pointer, ring, place.offset, place.width, row

    def signal(self, name: str, index: int, rows: list[int]) -> str:
        """The Verilog's name for an entry of a vector, given the rows read at `addresses`."""
        place = self.vectors[name][index]
        store = self.stores[self._index[id(place.store)]]
        row = self._row(place, dict(zip(self.addresses, rows, strict=True)))
        bits = f"[{place.offset + place.width - 1}:{place.offset}]"
        return store.path + f"[{row}]" * store.is_memory + bits * (place.width < store.width)

    def _row(self, place: Place, read: Mapping[Address, int]) -> int:
        if place.pointer is None:
            return place.row
        pointer = read[self._index[id(place.pointer)], 0] - (1 << len(place.pointer))
        return (place.row + pointer) % place.ring

    def wrong_width(self, rows: list[int]) -> str | None:
        """What is wrong, if a row read at `addresses` is not as wide as the settings make it."""
        for (index, _), row in zip(self.addresses, rows, strict=True):
            store, width = self.stores[index], row.bit_length() - 1
            if width != store.width:
                return (
                    f"{store.path} holds words of {width} bits, and the settings give {store.width}"
                )
        return None

    def decode(self, rows: list[int]) -> dict[str, Codes]:
        """The vectors, from the rows read at `addresses`."""
        read = dict(zip(self.addresses, rows, strict=True))

        def code(place: Place) -> int:
            row = self._row(place, read)
            bits = read[self._index[id(place.store)], row] >> place.offset & (1 << place.width) - 1
            return bits - (bits >> place.width - 1 << place.width) if place.signed else bits

        return {
            name: np.array([code(place) for place in vector], np.int64)
            for name, vector in self.vectors.items()
        }
