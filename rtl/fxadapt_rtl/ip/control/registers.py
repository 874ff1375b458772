"""The register map of a core, made from its controls, tables and flags."""

from __future__ import annotations

import zlib
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Literal

from fxadapt.fixed.format import Format
from fxadapt.frame.config import Config

# The upper half marks an fxadapt core; the lower is the version of the rules of this map.
IDENTITY = 0xFADA_0001
BUS_BITS = 32
# The bits of `command` and of `status`, lowest first.
COMMANDS = ("clear", "clear_counters")
STATUS = ("idle", "output_waiting")

_COUNTERS, _CONTROLS, _READINGS, _TABLES = 0x20, 0x100, 0x800, 0x1000
_WORD = Format(BUS_BITS, 0, signed=False)

Kind = Literal["common", "counter", "control", "table"]


@dataclass(frozen=True)
class Register:
    """`length` words from the byte address `offset`. `reset` is a code, where one is known."""

    name: str
    kind: Kind
    offset: int
    format: Format
    doc: str
    writable: bool = False
    reset: int | None = None
    length: int = 1

    @property
    def wide(self) -> bool:
        """Whether a word takes two addresses, the low half first."""
        return self.format.width > BUS_BITS

    @property
    def stride(self) -> int:
        return 8 if self.wide else 4

    @property
    def span(self) -> int:
        """The bytes set aside for it: a power of two, of which `offset` is a multiple."""
        return self.stride << (self.length - 1).bit_length()


@dataclass(frozen=True)
class RegisterMap:
    config: Config

    @cached_property
    def registers(self) -> dict[str, Register]:
        identity, layout, *others = (*_common(), *self._counters(), *self._settings())
        places = [(r.name, r.offset, str(r.format), r.length, r.writable) for r in others]
        layout = replace(layout, reset=zlib.crc32(repr(places).encode()))
        named = {each.name: each for each in (identity, layout, *others)}
        if len(named) < len(others) + 2:
            raise ValueError(f"two registers of {self.config.core} have the same name")
        return named

    def of_kind(self, kind: Kind) -> list[Register]:
        return [each for each in self.registers.values() if each.kind == kind]

    @property
    def address_bits(self) -> int:
        end = max(each.offset + each.span for each in self.registers.values())
        return (max(end, _TABLES) - 1).bit_length()

    def _counters(self) -> list[Register]:
        counted = {"input": "Input beats taken", "output": "Output beats delivered"}
        counted |= {flag: f"Output beats delivered with `{flag}` set" for flag in self.config.flags}
        return [
            Register(f"{name}_count", "counter", _COUNTERS + 4 * index, _WORD, doc, reset=0)
            for index, (name, doc) in enumerate(counted.items())
        ]

    def _settings(self) -> list[Register]:
        placed = [
            Register(name, "control", _CONTROLS + 8 * index, c.format, c.doc, True, c.code)
            for index, (name, c) in enumerate(self.config.controls.items())
        ]
        free = {True: _READINGS, False: _TABLES}
        for name, t in self.config.tables.items():
            table = Register(name, "table", 0, t.format, t.doc, t.writable, length=t.length)
            placed.append(replace(table, offset=-(-free[t.single] // table.span) * table.span))
            free[t.single] = placed[-1].offset + table.span
        return sorted(placed, key=lambda each: each.offset)


def _common() -> list[Register]:
    rows = (
        ("identity", BUS_BITS, False, IDENTITY, "0xFADA, then the version of the register layout"),
        ("layout", BUS_BITS, False, 0, "Checksum of this map, to compare with the header's"),
        (
            "command",
            len(COMMANDS),
            True,
            0,
            "Bit 0 clears the core's state and keeps the controls; bit 1 zeroes the counters",
        ),
        (
            "pause",
            1,
            True,
            0,
            "1 stops the input, so that several accesses take effect between the same two samples",
        ),
        ("status", len(STATUS), False, None, "Bit 0: the core is idle; bit 1: an output waits"),
    )
    return [
        Register(name, "common", 4 * index, Format(bits, 0, signed=False), doc, writable, reset)
        for index, (name, bits, writable, reset, doc) in enumerate(rows)
    ]
