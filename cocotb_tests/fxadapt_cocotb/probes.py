"""Reading a simulated core's stored vectors through the bench's window."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from amaranth import Shape
from amaranth.lib.memory import Memory

from fxadapt.arrays import Codes
from fxadapt_rtl.component import Place
from fxadapt_rtl.ip.export import Export

# A store's index and a row.
Address = tuple[int, int]


@dataclass(frozen=True)
class Probed:
    path: str
    width: int
    is_memory: bool


class Probes:
    """The memories and registers that hold a core's `probes()`.

    The window shows a row with a 1 above its top bit, so a word of the wrong width is noticed
    even if it holds the right value.
    """

    def __init__(self, export: Export, vectors: Mapping[str, list[Place]]) -> None:
        self._vectors = vectors
        places = [place for vector in vectors.values() for place in vector]
        found = {id(s): s for p in places for s in (p.store, p.pointer) if s is not None}
        self._index = {key: index for index, key in enumerate(found)}
        self.stores = [
            Probed(export.path(s), Shape.cast(s.shape).width, True)
            if isinstance(s, Memory)
            else Probed(export.path(s), len(s), False)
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
            row = place.row
            if place.pointer is not None:
                pointer = read[self._index[id(place.pointer)], 0] - (1 << len(place.pointer))
                row = (row + pointer) % place.ring
            bits = read[self._index[id(place.store)], row] >> place.offset & (1 << place.width) - 1
            return bits - (bits >> place.width - 1 << place.width) if place.signed else bits

        return {
            name: np.array([code(place) for place in vector], np.int64)
            for name, vector in self._vectors.items()
        }
