"""Memories, in the templates from which synthesis tools infer RAMs and ROMs."""

from __future__ import annotations

from collections.abc import Callable, Container, Iterator, Mapping
from dataclasses import dataclass
from typing import Any

from fxadapt_rtl.ip.verilog.logic import ONE, ZERO, Bits, Logic, Net, unsupported
from fxadapt_rtl.ip.verilog.text import bit_range, remark

# Quartus stops a loop at 5000 turns, and Gowin's tools at 2000.
LONGEST_LOOP = 1024


@dataclass
class MemoryPort:
    # An asynchronous port has no clock.
    clock: Bits
    enable: Bits
    row: Bits
    data: Net
    # The write ports whose data a read gives at once.
    follows: tuple[int, ...] = ()


class Ram:
    """It names the signals of its ports after itself."""

    def __init__(self, fragment: Any, name: str, logic: Logic) -> None:
        self.fragment, self.name = fragment, name
        self.contents: list[int] = list(fragment._data._init._raw)
        self.writes = self._ports(logic, "write", fragment._write_ports)
        self.reads = self._ports(logic, "read", fragment._read_ports)
        self.width = (*self.reads, *self.writes)[0].data.width if self.reads or self.writes else 0

    def _ports(self, logic: Logic, way: str, ports: list[Any]) -> list[MemoryPort]:
        found = []
        for index, port in enumerate(ports):
            stem = f"{self.name}_{way}" + (f"_{index}" if len(ports) > 1 else "")
            enable, row = logic.bits(port._en), logic.bits(port._addr) or (ZERO,)
            if len(enable) > 1:
                raise unsupported(f"`{self.name}`, which is written in parts of a row,")
            data = logic.nets[port._data]
            data.name = f"{stem}_data"
            for (net, _), role in ((enable[0], "enable"), (row[0], "row")):
                if isinstance(net, Net):
                    net.name = f"{stem}_{role}"
            domain = self.fragment.domains.get(port._domain)
            clock = () if domain is None else logic.bits(domain.clk)
            follows = tuple(getattr(port, "_transparent_for", ()))
            found.append(MemoryPort(clock, enable, row, data, follows))
        return found

    def inputs(self, driven: Container[object]) -> Iterator[Bits]:
        """All that it reads. A read port whose enable nothing drives is always on."""
        for port in self.reads:
            if port.enable[0][0] not in driven:
                port.enable = (ONE,)
        for port in (*self.reads, *self.writes):
            yield from (port.clock, port.enable, port.row)
        yield from (port.data.bits for port in self.writes)

    def declaration(self, name: str) -> list[str]:
        attributes = [f"(* {key} = {_value(each)} *)" for key, each in self.fragment._attrs.items()]
        return [*attributes, f"reg {bit_range(self.width)}{name} [{len(self.contents) - 1}:0];"]

    def initial(self, name: str, notes: Mapping[int, str]) -> list[str]:
        if not any(self.contents) and not notes:
            return self._zero_loops(name)
        lines, mask, digits = [], (1 << self.width) - 1, -(-self.width // 4)
        column = len(f"{name}[{len(self.contents) - 1}]")
        for row, code in enumerate(self.contents):
            store = f"  {f'{name}[{row}]':{column}} = {self.width}'h{code & mask:0{digits}x};"
            lines.append(store + remark(notes.get(row, "")))
        return ["initial begin", *lines, "end"]

    def _zero_loops(self, name: str) -> list[str]:
        """Loops in place of a line for each row, which would slow every tool down.

        Yosys takes quadratic time over a procedural loop, and simulators balk at a long generate
        loop.
        """
        row, rows = f"{name}_n", len(self.contents)
        generated, procedural = [f"genvar {row};"], [f"integer {row};", "initial begin"]
        for first in range(0, rows, LONGEST_LOOP):
            loop = f"for ({row} = 0; {row} < {min(rows - first, LONGEST_LOOP)}; {row} = {row} + 1)"
            store = f"{name}[{f'{first} + ' if first else ''}{row}] = {self.width}'h0;"
            generated += [f"generate {loop}", f"  begin : {name}_from_{first}"]
            generated += [f"    initial {store}", "  end", "endgenerate"]
            procedural += [f"  {loop}", f"    {store}"]
        return ["`ifdef YOSYS", *generated, "`else", *procedural, "end", "`endif"]

    def accesses(self, name: str, text: Callable[[Bits], str]) -> list[str]:
        def on_edge(port: MemoryPort, *statements: str) -> list[str]:
            lines = [f"  {each}" for each in statements]
            if port.enable != (ONE,):
                lines = [f"  if ({text(port.enable)}) begin", *(f"  {x}" for x in lines), "  end"]
            return [f"always @(posedge {text(port.clock)}) begin", *lines, "end"]

        lines = []
        for port in self.writes:
            lines += [
                f"always @(posedge {text(port.clock)}) begin",
                f"  if ({text(port.enable)}) {name}[{text(port.row)}] <= {text(port.data.bits)};",
                "end",
            ]
        for port in self.reads:
            data, row = text(port.data.bits), text(port.row)
            if not port.clock:
                lines += [f"assign {data} = {name}[{row}];"]
                continue
            fresh = [
                f"if ({text(w.enable)} && {text(w.row)} == {row}) {data} <= {text(w.data.bits)};"
                for w in (self.writes[index] for index in port.follows)
            ]
            lines += on_edge(port, f"{data} <= {name}[{row}];", *fresh)
        return lines


def _value(attribute: object) -> str:
    return str(int(attribute)) if isinstance(attribute, int) else f'"{attribute}"'
