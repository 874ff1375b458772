"""The text of one module."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping

from fxadapt_rtl.ip.verilog.expressions import Expressions, literal
from fxadapt_rtl.ip.verilog.hierarchy import Block
from fxadapt_rtl.ip.verilog.logic import Bits, Net, Operation, code_of, constant, source_of, whole
from fxadapt_rtl.ip.verilog.memories import Ram
from fxadapt_rtl.ip.verilog.names import TIME_ZERO, Names
from fxadapt_rtl.ip.verilog.notes import Notes, purpose, state_name
from fxadapt_rtl.ip.verilog.statements import Assign, Body, Branch, assignments, case
from fxadapt_rtl.ip.verilog.text import bit_range, broken, comment, remark

_TIMING = ("clk", "rst")
# A condition and its statement share a line of this length, which leaves room to indent it.
_SHORT = 88


def module_name(top: str, block: Block, names: Mapping[Block, Names]) -> str:
    instances = [names[each.parent].instances[each] for each in block.lineage if each.parent]
    return "__".join([top, *instances])


class ModuleWriter:
    def __init__(self, block: Block, names: Mapping[Block, Names], notes: Notes, top: str) -> None:
        self._block, self._all_names, self._notes, self._top = block, names, notes, top
        self._names = names[block]
        # The net that holds an operation's result, where the design has one.
        self._held: dict[Operation, Net] = {}
        for net, (value, conditions) in block.combinational.items():
            if isinstance(source := source_of(value), Operation) and not conditions:
                self._held.setdefault(source, net)
        self._combinational = list(block.combinational.items())
        self._feeds = ""
        self._text = Expressions(block.uses, self._held, self._names.nets.__getitem__, self._wire)

    def write(self, name: str) -> str:
        block = self._block
        # An expression may ask for a wire, so those and the declarations are written last.
        clocked = [self._always(clock, body) for clock, body in block.clocked]
        rams = [self._ram(ram) for ram in block.rams]
        instances = [self._instance(child) for child in block.children]
        assigns, blocks = self._logic()
        sections = [*self._declarations(), assigns, *blocks, *clocked, *instances, *rams]
        if blocks:
            sections.insert(0, [f"reg {TIME_ZERO};  // Wakes every `always @*` at the start"])
            # An initial value is no event in SystemVerilog. This statement is one in any standard.
            sections.append([f"initial {TIME_ZERO} = 1'b0;"])
        body = [line for section in sections if section for line in ("", *_indented(section))]
        lines = [*comment(purpose(block)), f"module {name} (", *_indented(self._ports()), ");"]
        lines += [*(piece for line in body[1:] for piece in broken(line)), "endmodule", ""]
        return "\n".join(lines)

    def _wire(self, operation: Operation) -> Net:
        if operation not in self._held:
            name = self._names.for_operation(operation, self._feeds)
            net = Net(None, name, operation.width, operation.signed and operation.width > 1)
            self._held[operation], self._names.nets[net] = net, name
            self._combinational.append((net, (whole(operation), ())))
        return self._held[operation]

    def _is_variable(self, net: Net) -> bool:
        block = self._block
        if net in block.registers:
            return True
        if any(port.data is net and port.clock for ram in block.rams for port in ram.reads):
            return True
        return net in self._procedural

    def _declaration(self, net: Net) -> tuple[str, str]:
        kind = "reg " if self._is_variable(net) else "wire"
        name = self._names.nets[net]
        if net in self._block.registers:
            name += f" = {literal(code_of(net.initial) or 0, net.width)}"
        return f"{kind} {'signed ' * net.signed}{bit_range(net.width)}", name

    def _table(self, rows: Iterable[tuple[str, Net, str]]) -> list[str]:
        """Declarations in columns, each with what stands before and after it."""
        cells = [(before, *self._declaration(net), after, net) for before, net, after in rows]
        column = max((len(before + kind) for before, kind, *_ in cells), default=0)
        return [
            f"{before + kind:{column}}{name}{after}{remark(self._notes.of_net(net))}"
            for before, kind, name, after, net in cells
        ]

    def _ports(self) -> list[str]:
        block, names = self._block, self._names.nets
        inputs = sorted(block.inputs, key=lambda net: _timing_first(names[net]))
        ports = [*(("input  ", net) for net in inputs), *(("output ", n) for n in block.outputs)]
        return self._table((way, net, "," * (net is not ports[-1][1])) for way, net in ports)

    def _declarations(self) -> list[list[str]]:
        block = self._block
        inner = [n for n in self._names.nets if n not in block.inputs and n not in block.outputs]
        return [
            self._table(("", net, ";") for net in inner if (net in block.registers) == stored)
            for stored in (True, False)
        ]

    def _logic(self) -> tuple[list[str], list[list[str]]]:
        """The continuous assignments, and the combinational blocks."""
        assigns: list[str] = []
        blocks, self._procedural = [], set[Net]()
        pending, self._combinational = self._combinational, []
        while pending:
            net, (value, body) = pending.pop(0)
            if net in self._names.passed:
                continue
            name = self._feeds = self._names.nets[net]
            source = source_of(value)
            if isinstance(source, Operation) and self._held.get(source) is net and source.patterns:
                subject, *values = source.operands
                arms = [(Assign(net, 0, each),) for each in values]
                value = constant(0, net.width)
                body = case(subject, zip(source.patterns, arms, strict=True))
            if body:
                self._procedural.add(net)
                lines = self._statements((Assign(net, 0, value), *body), "=")
                blocks.append(_block("always @*", [f"if ({TIME_ZERO}) begin end", *lines]))
            else:
                assigns.append(f"assign {name} = {self._text.assigned(value, net)};")
            # A wire stands next to the first net that it feeds.
            pending, self._combinational = self._combinational + pending, []
        return assigns, blocks

    def _always(self, clock: Bits, body: Body) -> list[str]:
        head, lines = f"always @(posedge {self._text.sized(clock)})", []
        # Yosys merges equal registers unless their process has the attribute.
        for mark, kept in (("", False), ("(* keep *) ", True)):
            if part := tuple(each for each in body if _is_kept(each) == kept):
                lines += _block(mark + head, self._statements(part, "<="))
        return lines

    def _statements(self, body: Body, becomes: str) -> list[str]:
        lines = []
        for each in body:
            if isinstance(each, Assign):
                self._feeds = self._names.nets[each.net]
                target = self._text.sized(each.net.bits[each.start :][: len(each.value)])
                note = remark(state_name(each.net, code_of(each.value)))
                lines.append(f"{target} {becomes} {self._text.assigned(each.value)};{note}")
            else:
                self._feeds = self._names.nets[next(assignments((each,))).net]
                lines += (self._case if each.patterns else self._chain)(each, becomes)
        return lines

    def _chain(self, branch: Branch, becomes: str) -> Iterator[str]:
        heads = [f"if ({self._text.sized((bit,))})" for bit in branch.subject]
        heads = [heads[0], *(f"else {head}" for head in heads[1:]), "else"]
        bodies = [self._statements(body, becomes) for body in branch.bodies]
        if all(map(_is_simple, branch.bodies)):
            short = [f"{head} {line}" for head, (line,) in zip(heads, bodies, strict=False)]
            if max(map(len, short)) <= _SHORT:
                yield from short
                return
        for index, (head, lines) in enumerate(zip(heads, bodies, strict=False)):
            yield f"{'end ' * bool(index)}{head} begin"
            yield from _indented(lines)
        yield "end"

    def _case(self, branch: Branch, becomes: str) -> list[str]:
        wild = any("-" in pattern for each in branch.patterns for pattern in each or ())
        head, lines = f"case{'z' * wild} ({self._text.subject(branch.subject)})", []
        for patterns, body in zip(branch.patterns, branch.bodies, strict=True):
            label, inner = ", ".join(map(_label, patterns or ())), self._statements(body, becomes)
            label, state = f"{label or 'default'}:", ""
            if patterns and not wild and isinstance(net := source_of(branch.subject), Net):
                state = remark(state_name(net, int(patterns[0], 2)))
            if not body or (_is_simple(body) and not state):
                lines.append(f"{label} {inner[0] if inner else ';'}{state}")
            else:
                lines += [f"{label} begin{state}", *_indented(inner), "end"]
        lines += ["default: ;"] * (None not in branch.patterns)
        return [head, *_indented(lines), "endcase"]

    def _instance(self, child: Block) -> list[str]:
        theirs, links = self._all_names[child].nets, []
        inputs = sorted(child.inputs, key=lambda net: _timing_first(theirs[net]))
        for net in (*inputs, *child.outputs):
            value = self._block.combinational[net][0] if net in self._names.passed else net.bits
            links.append(f".{theirs[net]}({self._text.sized(value)})")
        head = f"{module_name(self._top, child, self._all_names)} {self._names.instances[child]} ("
        return [head, *_indented([f"{link}," for link in links[:-1]] + links[-1:]), ");"]

    def _ram(self, ram: Ram) -> list[str]:
        if not ram.width:
            return []
        name, (heading, rows) = self._names.rams[ram], self._notes.of_ram(ram)
        lines = [*comment(heading), *ram.declaration(name), *ram.accesses(name, self._text.sized)]
        return lines + ram.initial(name, rows)


def _timing_first(name: str) -> int:
    ending = name.rpartition("_")[2]
    return _TIMING.index(ending) if ending in _TIMING else len(_TIMING)


def _label(pattern: str) -> str:
    if "-" in pattern:
        return f"{len(pattern)}'b{pattern.replace('-', '?')}"
    return literal(int(pattern, 2), len(pattern), decimal=True)


def _is_kept(statement: Assign | Branch) -> bool:
    """Whether it only sets registers that are deliberate copies. Those have no other statement."""
    return isinstance(statement, Assign) and "keep" in statement.net.signal.attrs


def _is_simple(body: Body) -> bool:
    return len(body) == 1 and isinstance(body[0], Assign)


def _block(head: str, lines: Iterable[str]) -> list[str]:
    return [f"{head} begin", *_indented(lines), "end"]


def _indented(lines: Iterable[str]) -> list[str]:
    return [line if line.startswith("`") else f"  {line}" for line in lines]
