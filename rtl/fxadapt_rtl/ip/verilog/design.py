"""A whole design as Verilog, and the way to each of its signals and memories."""

from __future__ import annotations

from typing import Any

from amaranth import Signal
from amaranth.lib.memory import Memory

from fxadapt_rtl.ip.verilog.hierarchy import Block, Hierarchy
from fxadapt_rtl.ip.verilog.module import ModuleWriter, module_name
from fxadapt_rtl.ip.verilog.names import Names
from fxadapt_rtl.ip.verilog.notes import Notes


class Verilog:
    """Of a design that Amaranth has `prepared`. Its top module is `top`, and the names of the
    others start with `prefix`.

    `nets` has the name of every net, once for each module that declares it. `made_up` has those
    names that the design did not give.
    """

    def __init__(self, prepared: Any, top: str, prefix: str) -> None:
        self.prepared, self._hierarchy = prepared, Hierarchy(prepared)
        blocks, notes = self._hierarchy.blocks, Notes(self._hierarchy)
        self._names = names = {block: Names(block, self._hierarchy.drivers) for block in blocks}
        self.text = "\n".join(
            ModuleWriter(block, names, notes, prefix).write(
                module_name(prefix, block, names) if block.parent else top
            )
            for block in blocks
        )
        self.nets = [name for each in names.values() for name in each.nets.values()]
        self.made_up = [name for each in names.values() for name in each.made_up]

    def path(self, store: Memory | Signal) -> list[str]:
        """The instances that lead to a memory, or to where a signal is driven; then its name."""
        if isinstance(store, Memory):
            for block, names in self._names.items():
                for ram, name in names.rams.items():
                    if store in ram.fragment.origins:
                        return [*self._instances(block), name]
        elif driver := self._hierarchy.drivers.get(net := self._hierarchy.nets[store]):
            for block in (driver, *driver.children):
                if net in self._names[block].nets:
                    return [*self._instances(block), self._names[block].nets[net]]
        raise LookupError(f"{store!r} is not part of the design")

    def _instances(self, block: Block) -> list[str]:
        return [self._names[each.parent].instances[each] for each in block.lineage if each.parent]
