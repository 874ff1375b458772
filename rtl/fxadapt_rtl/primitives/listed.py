"""Memories that can say what their rows hold."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any

from amaranth.lib import data
from amaranth.lib.memory import Memory

# The comment above a memory in the Verilog, and those beside the rows of its contents.
Listing = tuple[str, Mapping[int, str]]


class ListedMemory(Memory):
    """Only the export asks for the `listing`, so it is not made before."""

    def __init__(self, listing: Callable[[], Listing], **memory: Any) -> None:
        super().__init__(**memory)
        self.listing = listing


def instruction_rom(layout: Any, rows: Sequence[Mapping[str, int]], purpose: str) -> Memory:
    """A ROM that is listed by the fields of each row that are not 0."""

    def listing() -> Listing:
        notes = [" ".join(f"{name}={int(v)}" for name, v in row.items() if v) for row in rows]
        heading = f"{purpose} Beside each row are its fields that are not 0: {fields_of(layout)}."
        return heading, dict(enumerate(notes))

    codes = [layout.const(row).as_bits() for row in rows]
    return ListedMemory(listing, shape=layout.size, depth=max(len(codes), 2), init=codes)


def fields_of(layout: Any) -> str:
    """Such as `[3:0] kind, [4] target.source`."""
    return ", ".join(f"{place} {name}" for place, name, _ in placed_fields(layout))


def placed_fields(layout: Any, offset: int = 0) -> Iterator[tuple[str, str, Any]]:
    """The bits, as Verilog selects them, the name and the field, of each innermost field."""
    for name, field in layout:
        low = offset + field.offset
        if isinstance(field.shape, data.Layout):
            for place, inner, each in placed_fields(field.shape, low):
                yield place, f"{name}.{inner}", each
        elif field.width:
            yield f"[{low + field.width - 1}:{low}]" if field.width > 1 else f"[{low}]", name, field
