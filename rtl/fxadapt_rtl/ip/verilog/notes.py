"""What the comments say: each module's purpose, each word's format, and the ROMs' listings."""

from __future__ import annotations

import inspect
import re
import sys
from collections.abc import Iterator, Mapping
from typing import Any

from amaranth.lib import data
from amaranth.lib.fifo import FIFOInterface

from fxadapt_rtl.ip.verilog.hierarchy import Block, Hierarchy
from fxadapt_rtl.ip.verilog.logic import Bits, Net, Operation, code_of, source_of
from fxadapt_rtl.ip.verilog.memories import Ram
from fxadapt_rtl.ip.verilog.statements import assignments
from fxadapt_rtl.primitives.listed import ListedMemory, placed_fields
from fxadapt_rtl.word import WORD, WordShape, described


def purpose(block: Block) -> str:
    """The docstrings of a part's file and class, and the numbers that they name."""
    part = block.part
    if isinstance(part, FIFOInterface):
        return f"A first-in, first-out queue of {part.depth} words of {part.width} bits."
    texts = [sys.modules[type(part).__module__].__doc__, type(part).__doc__]
    text = "\n\n".join(_unwrapped(inspect.cleandoc(each)) for each in texts if each)
    named = {name: getattr(part, name, None) for name in re.findall(r"`(\w+)`", text)}
    numbers = [f"`{name}` is {value}" for name, value in named.items() if type(value) is int]
    return text + (f"\n\nHere {', '.join(numbers)}." if numbers else "")


def state_name(net: Net, code: int | None) -> str:
    """For a code of a state machine's register."""
    decoder = getattr(net.signal, "decoder", None)
    return "" if decoder is None or code is None else str(decoder(code)).partition("/")[0]


class Notes:
    """A net has the format that its signal, port or memory states, or that of all it copies."""

    def __init__(self, hierarchy: Hierarchy) -> None:
        self._words: dict[Net, str] = {}
        self._fields: dict[Net, str] = {}
        # What a net that is a whole beat says of each range of its bits.
        self._parts: dict[Bits, str] = {}
        copies: dict[Net, list[Bits]] = {}
        for block in hierarchy.blocks:
            for net, shape in block.members.items():
                self._state(net, shape)
            for ram in block.rams:
                for port in (*ram.reads, *ram.writes):
                    self._state(port.data, ram.fragment._data.shape)
            bodies = [body for _, body in (*block.combinational.values(), *block.clocked)]
            copies |= {net: [value] for net, (value, _) in block.combinational.items()}
            for each in (each for body in bodies for each in assignments(body)):
                copies.setdefault(each.net, []).append(each.value)
        for net in hierarchy.drivers:
            if WORD in net.signal.attrs:
                self._words[net] = net.signal.attrs[WORD]
        self._spread(copies)

    def of_net(self, net: Net) -> str:
        return self._words.get(net) or self._fields.get(net, "")

    def of_ram(self, ram: Ram) -> tuple[str, Mapping[int, str]]:
        """The comment above it, and one for each row of its contents."""
        memory = ram.fragment.origins[0]
        if isinstance(memory, ListedMemory):
            return memory.listing()
        holds = self.of_net((*ram.writes, *ram.reads)[0].data)
        kind = "RAM" if ram.writes else "ROM"
        return f"{kind} of {len(ram.contents)} rows{f': {holds}' * bool(holds)}", {}

    def _state(self, net: Net, shape: Any) -> None:
        if isinstance(shape, WordShape):
            self._words[net] = described(shape.format)
        elif isinstance(shape, data.StructLayout):
            fields = []
            for place, name, field in placed_fields(shape):
                word = described(field.shape.format) if isinstance(field.shape, WordShape) else ""
                fields.append(f"{place} {name}{f': {word}' * bool(word)}")
                if word and name in shape.members:
                    self._parts[net.bits[field.offset :][: field.width]] = word
            self._fields[net] = "; ".join(fields)

    def _spread(self, copies: Mapping[Net, list[Bits]]) -> None:
        sources = {
            net: [each for value in values for each in _choices(value) if each != net.bits]
            for net, values in copies.items()
        }
        known = -1
        while known < len(self._words):
            known = len(self._words)
            for net, values in sources.items():
                if net not in self._words and all(len(each) == net.width for each in values):
                    words = set(map(self._word, values))
                    if len(words) == 1 and (word := words.pop()):
                        self._words[net] = word

    def _word(self, bits: Bits) -> str:
        source = source_of(bits)
        if isinstance(source, Net) and source in self._words:
            return self._words[source]
        return self._parts.get(bits, "")


def _choices(bits: Bits) -> Iterator[Bits]:
    """What a multiplexer, or an OR of gated words, may pass on, constants apart."""
    source = source_of(bits)
    if isinstance(source, Operation) and source.operator in ("?", "case"):
        for operand in source.operands[1:]:
            yield from _choices(operand)
    elif isinstance(source, Operation) and source.operator == "|":
        for operand in source.operands:
            yield from _choices(operand)
    elif code_of(bits) is None:
        yield bits


def _unwrapped(text: str) -> str:
    """A paragraph of prose as one line. A list or a formula, which has indented lines, stays."""
    paragraphs = text.split("\n\n")
    return "\n\n".join(p if re.search(r"^ ", p, re.M) else p.replace("\n", " ") for p in paragraphs)
