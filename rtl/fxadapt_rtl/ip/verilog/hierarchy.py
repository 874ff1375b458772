"""The modules of a design: what each drives, and which nets must cross its boundary."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

from amaranth import Signal, Value
from amaranth.hdl import Fragment, MemoryInstance, _ast, _ir
from amaranth.lib import wiring

from fxadapt_rtl.ip.verilog.logic import Bits, Logic, Net, Nets, Operation, runs, unsupported
from fxadapt_rtl.ip.verilog.memories import Ram
from fxadapt_rtl.ip.verilog.statements import (
    Assign,
    Body,
    assignments,
    by_net,
    chain,
    lower,
    values_read,
    with_default,
)


@dataclass(eq=False)
class Block:
    """One instance, and so one module. `path` has the instances' names below the top."""

    # The object of the design that it was made from.
    part: Any
    parent: Block | None
    path: tuple[str, ...]
    # The shape of each net that the part's signature declares.
    members: dict[Net, Any] = field(default_factory=dict)
    children: list[Block] = field(default_factory=list)
    rams: list[Ram] = field(default_factory=list)
    # Each combinational net's default, and the statements that override it.
    combinational: dict[Net, tuple[Bits, Body]] = field(default_factory=dict)
    # A clock, and what happens on its rising edge.
    clocked: list[tuple[Bits, Body]] = field(default_factory=list)
    registers: dict[Net, None] = field(default_factory=dict)
    # How often the block's own logic uses each net and operation.
    uses: Counter[Net | Operation] = field(default_factory=Counter)
    inputs: dict[Net, None] = field(default_factory=dict)
    outputs: dict[Net, None] = field(default_factory=dict)

    @property
    def driven(self) -> list[Net]:
        read_data = [port.data for ram in self.rams for port in ram.reads]
        return [*self.registers, *self.combinational, *read_data]

    @property
    def lineage(self) -> list[Block]:
        """From the top down to this one."""
        return [*(self.parent.lineage if self.parent else ()), self]

    def walk(self) -> Iterator[Block]:
        yield self
        for child in self.children:
            yield from child.walk()

    def use(self, bits: Bits) -> None:
        # Copies of a sign are no further use.
        for run in runs(tuple(dict.fromkeys(bits))):
            if run.source is not None:
                self.uses[run.source] += 1
                if isinstance(run.source, Operation) and self.uses[run.source] == 1:
                    for operand in run.source.operands:
                        self.use(operand)


class Hierarchy:
    """Of a design that Amaranth has prepared."""

    def __init__(self, design: Any) -> None:
        self.nets = Nets()
        self._replace_signals(design)
        self.top = self._block(design.fragment, None, ())
        self.blocks = list(self.top.walk())
        self.drivers: dict[Net, Block] = {}
        for block in self.blocks:
            for net in block.driven:
                if net in self.drivers:
                    raise unsupported(f"`{net.name}`, which has several drivers,")
                self.drivers[net] = block
        for name, signal, _ in design.ports:
            net = self.nets[signal]
            net.name = name
            (self.top.outputs if net in self.drivers else self.top.inputs)[net] = None
            self.drivers.setdefault(net, self.top)
        self._connect()

    def _replace_signals(self, design: Any) -> None:
        """A state machine's nameless flags, and clocks and resets that only copy another."""
        domains = [domain for each in design.fragments for domain in each.domains.values()]
        timing = {id(signal) for domain in domains for signal in (domain.clk, domain.rst)}
        for fragment in design.fragments:
            for each in fragment.statements.get("comb", ()):
                if isinstance(each, _ast.Assign) and isinstance(each.lhs, _ast.Signal):
                    copies = id(each.lhs) in timing and isinstance(each.rhs, _ast.Signal)
                    if copies or not each.lhs.name:
                        self.nets.replaced[id(each.lhs)] = each.rhs

    def _block(self, fragment: Any, parent: Block | None, path: tuple[str, ...]) -> Block:
        block, logic = Block(fragment.origins[0], parent, path), Logic(self.nets)
        # Inside any renaming of its domains.
        block.part = getattr(block.part, "_elaboratable_", block.part)
        if isinstance(block.part, wiring.Component):
            for _, member, value in block.part.signature.flatten(block.part):
                if isinstance(signal := Value.cast(value), Signal):
                    block.members[self.nets[signal]] = member.shape
        for domain, statements in fragment.statements.items():
            body = lower(logic, statements)
            if domain == "comb":
                block.combinational = {n: with_default(n, b) for n, b in by_net(body).items()}
            elif body:
                self._clock(block, logic, fragment.domains[domain], body)
        for index, (part, name, _) in enumerate(fragment.subfragments):
            name = name or f"part_{index}"
            if isinstance(part, MemoryInstance):
                block.rams.append(Ram(part, name, logic))
            elif type(part) is Fragment:
                block.children.append(self._block(part, block, (*path, name)))
            elif not isinstance(part, _ir.RequirePosedge):
                raise unsupported(f"`{name}`, which is no module or memory,")
        for first, body in (*block.combinational.values(), *block.clocked):
            for bits in (first, *values_read(body)):
                block.use(bits)
        return block

    def _clock(self, block: Block, logic: Logic, domain: Any, body: Body) -> None:
        if domain.clk_edge != "pos" or domain.async_reset:
            raise unsupported("a falling clock edge or an asynchronous reset")
        registers = dict.fromkeys(each.net for each in assignments(body))
        if shared := registers.keys() & block.registers.keys():
            raise unsupported(f"`{shared.pop().name}`, which has several drivers,")
        block.registers |= registers
        if domain.rst is not None:
            resets = [Assign(n, 0, n.initial) for n in registers if not n.signal.reset_less]
            body += chain([(logic.bits(domain.rst), tuple(resets))])
        block.clocked.append((logic.bits(domain.clk), body))

    def _connect(self) -> None:
        readers: dict[Net, list[Block]] = {net: [self.top] for net in self.top.outputs}
        for block in self.blocks:
            for ram in block.rams:
                for bits in ram.inputs(self.drivers):
                    block.use(bits)
            for net in block.uses:
                if isinstance(net, Net):
                    readers.setdefault(net, []).append(block)
        for net, blocks in readers.items():
            if net not in self.drivers:
                self.drivers[net] = _common(blocks)
                self.drivers[net].combinational[net] = net.initial, ()
            driver = self.drivers[net]
            for block in blocks:
                depth = len(_common([block, driver]).lineage)
                for each in driver.lineage[depth:]:
                    each.outputs[net] = None
                for each in block.lineage[depth:]:
                    each.inputs[net] = None


def _common(blocks: list[Block]) -> Block:
    """The lowest block that holds them all."""
    lineages = [block.lineage for block in blocks]
    return [each for each in lineages[0] if all(each in other for other in lineages)][-1]
