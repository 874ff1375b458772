"""Plain, distinct names for all that one module declares."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Mapping
from functools import cache

from fxadapt_rtl.ip.naming import keywords
from fxadapt_rtl.ip.verilog.hierarchy import Block
from fxadapt_rtl.ip.verilog.logic import Net, Operation

TIME_ZERO = "time_zero"
UNNAMED = "unnamed"
# What an operation's wire is called, after the net that it feeds.
_ROLES = {"+": "sum", "-": "difference", "*": "product", "<<": "shifted", ">>": "shifted"}
_ROLES |= {"?": "choice", "case": "entry"}


@cache
def _reserved() -> frozenset[str]:
    return frozenset(keywords()["Verilog"] + keywords()["SystemVerilog"])


def plain(name: str) -> str:
    """Amaranth starts a name that it could not guess with a dollar."""
    name = re.sub(r"[^A-Za-z0-9]+", "_", re.sub(r"^\$[a-z]+", UNNAMED, name)).strip("_") or UNNAMED
    name = f"n{name}" if name[0].isdigit() else name
    return f"{name}_" if name in _reserved() else name


class Names:
    """A net has its signal's name, or that after the name of the instance at its other end.

    A net that is only passed to an instance has no name here: its value stands in the port list.
    `made_up` has the names that are not wholly the design's.
    """

    def __init__(self, block: Block, drivers: Mapping[Net, Block]) -> None:
        self._block, self._drivers = block, drivers
        self._taken = {TIME_ZERO}
        self.made_up: list[str] = []
        self.nets: dict[Net, str] = {}
        ports = block.inputs | block.outputs
        if block.parent is None:
            # These are a contract.
            self.nets = {net: net.name for net in ports}
            self._taken |= set(self.nets.values())
        self.instances = {child: self._claim(child.path[-1]) for child in block.children}
        self.rams = {ram: self._claim(ram.name) for ram in block.rams}
        self.passed = {net for net in block.combinational if self._only_passed(net)}
        given = [net for child in block.children for net in child.outputs]
        nets = dict.fromkeys([*ports, *block.driven, *given])
        named = [net for net in nets if net not in self.passed and net not in self.nets]
        first = {net: self._first_choice(net) for net in named}
        wanted = Counter([*first.values(), *self._taken])
        for net, name in first.items():
            self.nets[net] = self._claim(name if wanted[name] == 1 else self._qualified(net))

    def for_operation(self, operation: Operation, feeds: str) -> str:
        role = _ROLES.get(operation.operator, "bits" if operation.width > 1 else "test")
        name = self._distinct(plain(f"{feeds}_{role}"))
        self.made_up.append(name)
        return name

    def _readers(self, net: Net) -> list[Block]:
        return [child for child in self._block.children if net in child.inputs]

    def _only_passed(self, net: Net) -> bool:
        block = self._block
        value, conditions = block.combinational[net]
        wiring = not conditions and not any(isinstance(source, Operation) for source, _ in value)
        unseen = net not in block.uses and net not in block.outputs
        return wiring and unseen and len(self._readers(net)) == 1

    def _first_choice(self, net: Net) -> str:
        block = self._block
        if net not in block.inputs and net not in block.outputs:
            for_a_part = net in block.combinational and net not in block.uses
            if self._drivers[net] is not block or for_a_part:
                return self._qualified(net)
        return plain(net.name)

    def _qualified(self, net: Net) -> str:
        block, driver = self._block, self._drivers[net]
        ends = [child for child in block.children if net in child.outputs]
        if not ends and (driver is block or net not in block.uses) and net not in block.outputs:
            ends = self._readers(net) or [c for c in block.children if net in c.members]
        if not ends and net in block.inputs and driver not in block.lineage:
            ends = [next(each for each in driver.lineage if each not in block.lineage)]
        if len(ends) != 1 or net.name.startswith(f"{ends[0].path[-1]}_"):
            return plain(net.name)
        return plain(f"{ends[0].path[-1]}_{net.name}")

    def _claim(self, wanted: str) -> str:
        name = self._distinct(plain(wanted))
        if name != plain(wanted) or UNNAMED in name:
            self.made_up.append(name)
        return name

    def _distinct(self, wanted: str) -> str:
        name, count = wanted, 1
        while name in self._taken:
            count += 1
            name = f"{wanted.rstrip('_')}_v{count}"
        self._taken.add(name)
        return name
