"""Small faults in the text of exported Verilog. Many share one build: each acts only while the
environment's FXADAPT_FAULT is its number."""

import os
import re
from dataclasses import dataclass, replace
from functools import cached_property
from random import Random
from unittest import mock

from pyslang import ast, syntax

from fxadapt.io.output import write_files
from fxadapt_cocotb.cosim import Cosimulation
from fxadapt_rtl.ip.bundle import bundle
from tests.rtl.ip.exported import shell, verilated

SWITCH = "FXADAPT_FAULT"
KINDS = ("constant", "operator", "comparison", "sign", "stuck bit", "swapped bits", "enable")
_READ_SWITCH = f'\n  integer fault = $c32("std::atoi(std::getenv(\\"{SWITCH}\\"))");\n'
_OPERATORS = {"+": "-", "-": "+", "*": "+", "&": "|", "|": "&", "^": "|", "&&": "||", "||": "&&"}
_OPERATORS |= {"<<": ">>", ">>": "<<", ">>>": ">>"}
_COMPARISONS = {"==": "!=", "!=": "==", "<": "<=", "<=": "<", ">": ">=", ">=": ">"}
_DECODING = ast.NamedValueExpression, ast.BinaryOperator.Equality, ast.IntegerLiteral
_UNARY = {"~": "+", "!": "+", "-": "+", "|": "&", "&": "|", "^": "|"}


@dataclass(frozen=True)
class Fault:
    """`text[start:end]` becomes `wrong`."""

    kind: str
    start: int
    end: int
    wrong: str


def with_faults(text, faults):
    """The faults are numbered from 1."""
    edits = [
        (m.end(), 1, 0, _READ_SWITCH) for m in re.finditer(r"^module .*?\);", text, re.S | re.M)
    ]
    for number, fault in enumerate(faults, 1):
        # At one place, inner expressions end first and outer ones start first.
        edits.append((fault.start, 2, -fault.end, f"(fault == {number} ? ({fault.wrong}) : ("))
        edits.append((fault.end, 0, 0, "))"))
    pieces, done = [], 0
    for at, *_, inserted in sorted(edits):
        pieces += [text[done:at], inserted]
        done = at
    return "".join([*pieces, text[done:]])


def with_fault(text, fault):
    return f"{text[: fault.start]}({fault.wrong}){text[fault.end :]}"


def described(text, fault):
    """On one line: `module: target: before [right -> wrong]`, with `reset of` a register."""
    head = text[: fault.start]
    module = re.findall(r"^module \w+?__(\w+)", head, re.M)[-1].rpartition("__")[2]
    start = max(head.rfind(mark) + len(mark) for mark in (";", "begin\n"))
    before = re.sub(r"//.*", "", head[start:])
    target = re.search(r"([\w\[\]:]+) +<?= ", before + text[fault.start :])[1]
    in_reset = re.search(
        r"\brst\b[^\n]*(begin\n[^\n]*(\n {6}[^\n]*)*)?\Z",
        text[max(fault.start - 9000, 0) : fault.end],
    )
    note = re.match(r"; +(//.*)|", text[fault.end :])[1] or ""
    right, wrong = (
        " ".join(each.split())[-70:] for each in (text[fault.start : fault.end], fault.wrong)
    )
    target = f"reset of {target}" if in_reset else target
    return " ".join(f"{module}: {target}: {before[-40:]}[{right} -> {wrong}] {note}".split())


def drawn(text, count, seed):
    """So many different faults: first a kind at random, and then a place for it."""
    rng = Random(seed)
    sites, chosen = Sites(text, rng).found, {}
    while len(chosen) < count:
        if places := sites[rng.choice(KINDS)]:
            chosen[places.pop(rng.randrange(len(places)))] = None
    return list(chosen)


def wrong_limits(text):
    """For each saturation, its width and four faults: either limit one LSB in, or the other."""
    for match in re.finditer(r"\? ((\d+)'s?h([0-9a-f]+)) : (\2's?h([0-9a-f]+))", text):
        width, low, high = int(match[2]), int(match[3], 16), int(match[5], 16)
        if width > 2 and high == (low - 1) % (1 << width) and low in (0, 1 << width - 1):
            prefix = match[1].removesuffix(match[3])
            for side, group, codes in (
                ("lower", 1, (low + 1, high)),
                ("upper", 4, (high - 1, low)),
            ):
                for code in codes:
                    yield width, Fault(f"{side} limit", *match.span(group), f"{prefix}{code:x}")


class Sites:
    """Every place for a fault, with one fault drawn for it, by kind."""

    def __init__(self, text, rng):
        assert text.isascii()
        self._text, self._rng, self.found = text, rng, {kind: [] for kind in KINDS}
        self._compilation = ast.Compilation()
        self._compilation.addSyntaxTree(syntax.SyntaxTree.fromText(text))
        self._compilation.getRoot().visit(self._statement)

    def _span(self, node):
        return node.sourceRange.start.offset, node.sourceRange.end.offset

    def _source(self, node):
        return self._text[slice(*self._span(node))]

    def _add(self, kind, node, wrong):
        self.found[kind].append(Fault(kind, *self._span(node), wrong))

    def _statement(self, node):
        # The loops only fill the RAMs with zeros, and the declarations give values until a reset.
        if isinstance(node, ast.ForLoopStatement | ast.VariableSymbol | ast.NetSymbol):
            return ast.VisitAction.Skip
        if isinstance(node, ast.ConditionalStatement):
            condition = node.conditions[0].expr
            if self._source(condition) != "time_zero":
                self._add("enable", condition, self._rng.choice(["1'b0", "1'b1"]))
                self._expression(condition)
        elif isinstance(node, ast.AssignmentExpression):
            if not isinstance(_bare(node.right), ast.EmptyArgumentExpression):
                self._assignment(node)
            return ast.VisitAction.Skip
        return ast.VisitAction.Advance

    def _assignment(self, node):
        value, width = _bare(node.right), node.left.type.bitWidth
        if self._source(node.left) == "time_zero":
            return
        if not isinstance(value, ast.IntegerLiteral):
            bit, prefix = 1 << self._rng.randrange(width), f"{width}'{'s' * value.type.isSigned}h"
            stuck = self._rng.choice(
                [f"| {prefix}{bit:x}", f"& {prefix}{(1 << width) - 1 - bit:x}"]
            )
            self._add("stuck bit", value, f"({self._source(value)}) {stuck}")
        self._expression(node.right)

    def _expression(self, node):
        parts = []
        if isinstance(node, ast.ConversionExpression):
            inner, parts = node.operand, [node.operand]
            extends = inner.type.isSigned and inner.type.bitWidth < node.type.bitWidth
            positive = self._source(inner).lstrip("(").startswith("$signed({1'b0")
            if extends and not positive and not isinstance(inner, ast.IntegerLiteral):
                self._add("sign", inner, f"$signed({{1'b0, {self._source(inner)}}})")
        elif isinstance(node, ast.IntegerLiteral):
            self._constant(node)
        elif isinstance(node, ast.NamedValueExpression):
            self._swap(node, range(node.symbol.type.bitWidth - 1))
        elif isinstance(node, ast.BinaryExpression):
            self._binary(node)
            parts = [node.left, node.right]
            name, value = map(_bare, parts)
            if (type(name), node.op, type(value)) == _DECODING:
                # To swap two bits that must be equal is no fault.
                changes, parts = int(value.value) ^ int(value.value) >> 1, [value]
                self._swap(name, [n for n in range(name.type.bitWidth - 1) if changes >> n & 1])
        elif isinstance(node, ast.UnaryExpression):
            source, parts = self._source(node), [node.operand]
            if source[0] in _UNARY:
                self._add("operator", node, _UNARY[source[0]] + source[1:])
            if source[0] in "|&^" and isinstance(_bare(node.operand), ast.NamedValueExpression):
                parts = []
        elif isinstance(node, ast.ConditionalExpression):
            condition = node.conditions[0].expr
            self._add("enable", condition, self._rng.choice(["1'b0", "1'b1"]))
            parts = [condition, node.left, node.right]
        elif isinstance(node, ast.ConcatenationExpression):
            parts = node.operands
        elif isinstance(node, ast.ReplicationExpression):
            self._add("sign", node, f"{node.type.bitWidth}'h0")
            parts = node.concat.operands
        elif isinstance(node, ast.CallExpression):
            parts = node.arguments
        for part in parts:
            self._expression(part)

    def _constant(self, node):
        if match := re.fullmatch(r"(\d+)('s?)([bdh])(\w+)", self._source(node)):
            width, value = int(match[1]), int(match[4], {"b": 2, "d": 10, "h": 16}[match[3]])
            self._add(
                "constant", node, f"{width}{match[2]}h{value ^ 1 << self._rng.randrange(width):x}"
            )

    def _swap(self, node, lows):
        name, width = node.symbol.name, node.symbol.type.bitWidth
        if lows:
            low = self._rng.choice(lows)
            bits = [f"{name}[{width - 1}:{low + 2}]"] * (low + 2 < width)
            bits += [f"{name}[{low}]", f"{name}[{low + 1}]", *[f"{name}[{low - 1}:0]"] * (low > 0)]
            joined = f"{{{', '.join(bits)}}}"
            self._add(
                "swapped bits", node, f"$signed({joined})" if node.symbol.type.isSigned else joined
            )

    def _binary(self, node):
        written = node.syntax
        while written.kind == syntax.SyntaxKind.ParenthesizedExpression:
            written = written.expression
        token = written.operatorToken
        at, old = token.location.offset, token.rawText
        for kind, others in (("operator", _OPERATORS), ("comparison", _COMPARISONS)):
            if old in others:
                left, right = (
                    self._text[written.left.sourceRange.start.offset : at],
                    self._text[at + len(old) : written.right.sourceRange.end.offset],
                )
                self._add(kind, node, f"({left}) {others[old]} ({right})")


def _bare(node):
    while isinstance(node, ast.ConversionExpression):
        node = node.operand
    return node


class Faulty:
    """A core's export with faults, under the default `cosim` and under the exported testbench."""

    def __init__(self, core, design, faults, folder):
        self.core, self.design, self.faults, self._folder = core, design, faults, folder
        self._text = with_faults(design.text, faults)

    @cached_property
    def _cosimulation(self):
        return Cosimulation(self.core, verilog=self._text)

    def cosim_catches(self, number):
        cosimulation = self._cosimulation
        with mock.patch.dict(os.environ, {SWITCH: str(number)}):
            record = cosimulation.play(replace(cosimulation.job, stops_early=True))
        return bool(cosimulation.mismatches(record))

    def testbench(self, episodes):
        """A function that says whether the testbench catches a fault with these inputs."""
        folder, module = self._folder / str(len(episodes)), self.design.module
        answered = [(inputs, self.core.model().process_codes(inputs)) for inputs in episodes]
        files = bundle(self.design, answered, {}, {})
        write_files(folder, files | {f"{module}.v": self._text})
        program = verilated(folder, f"{module}_tb", [f"{module}_tb.v", f"{module}.v"])

        def catches(number):
            _, printed = shell(f"{SWITCH}={number} '{program}'", folder)
            assert ("PASS" in printed) != ("FAIL" in printed), printed
            return "FAIL" in printed

        return catches
