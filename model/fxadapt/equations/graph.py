"""A filter as steps that store real, exact expressions. It holds no format but by a word's name."""

from __future__ import annotations

import math
import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from enum import Enum, auto
from functools import cached_property

import numpy as np

from fxadapt.arrays import Floats
from fxadapt.equations.mistakes import Mistake, current_line
from fxadapt.fixed.format import Format

Shape = tuple[int, ...]
# The back ends walk an expression by recursion.
MAX_DEPTH = 150


class Kind(Enum):
    INPUT = auto()
    REGISTER = auto()
    CONSTANT = auto()
    WORD = auto()
    STATE = auto()
    HISTORY = auto()
    # A result that the user did not name. It has as many bits as it needs.
    EXACT = auto()


@dataclass(eq=False)
class Store:
    """Real values, row after row. Those of a history count from the newest."""

    kind: Kind
    shape: Shape = ()
    # The user's name for it, or those of all that it is made from.
    name: str = ""
    # The word whose format it has, if any.
    word: str = ""
    # What a constant, a register or a new state holds.
    values: Floats = field(default_factory=lambda: np.zeros(()))
    line: int = field(default_factory=current_line)

    @property
    def size(self) -> int:
        return math.prod(self.shape)


@dataclass(eq=False)
class Version:
    """What a store holds between two assignments to it."""

    store: Store


class Op(Enum):
    # The whole number `offset`.
    LITERAL = auto()
    # The entry of `source` at `offset`, and `strides` further for each turn of the step's loops.
    LOAD = auto()
    ADD = auto()
    SUBTRACT = auto()
    MULTIPLY = auto()
    # The second operand if the first is negative, and else the third.
    PICK = auto()
    # The two results of `fixed.reciprocal.reciprocal`, and a value times the reciprocal.
    MANTISSA = auto()
    EXPONENT = auto()
    QUOTIENT = auto()


@dataclass(frozen=True, eq=False)
class Node:
    op: Op
    operands: tuple[Node, ...] = ()
    source: Version | None = None
    offset: int = 0
    strides: Shape = ()
    line: int = field(default_factory=current_line)

    def __post_init__(self) -> None:
        if self.depth > MAX_DEPTH:
            raise Mistake(
                f"this expression is more than {MAX_DEPTH} operations deep; work on whole "
                "vectors, with @ or f.sum, or store a part with f.word"
            )

    @property
    def store(self) -> Store:
        assert self.source is not None
        return self.source.store

    @cached_property
    def depth(self) -> int:
        return 1 + max((each.depth for each in self.operands), default=0)

    @cached_property
    def varies(self) -> bool:
        """Whether it differs from one turn of the loops to another."""
        return any(self.strides) or any(each.varies for each in self.operands)

    def walk(self) -> Iterator[Node]:
        """Each node of the expression once, after its operands."""
        seen: set[Node] = set()

        def visit(node: Node) -> Iterator[Node]:
            if node not in seen:
                seen.add(node)
                for each in node.operands:
                    yield from visit(each)
                yield node

        return visit(self)

    def loads(self) -> list[Node]:
        return [each for each in self.walk() if each.op is Op.LOAD]

    def rewritten(self, change: Callable[[Node], Node | None]) -> Node:
        """With each outermost node replaced for which `change` gives another."""
        done: dict[Node, Node] = {}

        def visit(node: Node) -> Node:
            if node not in done:
                done[node] = change(node) or node
                if (
                    done[node] is node
                    and (new := tuple(map(visit, node.operands))) != node.operands
                ):
                    done[node] = replace(node, operands=new)
            return done[node]

        return visit(self)

    def names(self) -> list[str]:
        """The user's names in it. The halves of an I/Q value have one."""
        names = (name for each in self.loads() for name in each.store.name.split())
        return list(dict.fromkeys(re.sub("_[iq]$", "", name) for name in names))

    def label(self) -> str:
        names = self.names()
        return " and ".join(filter(None, (", ".join(names[:-1]), *names[-1:])))


ZERO, ONE = Node(Op.LITERAL, offset=0, line=0), Node(Op.LITERAL, offset=1, line=0)


def row_major(shape: Shape) -> Shape:
    return tuple(math.prod(shape[axis + 1 :]) for axis in range(len(shape)))


def load(version: Version) -> Node:
    return Node(Op.LOAD, source=version, strides=row_major(version.store.shape))


def constant(values: Floats, name: str = "", word: str = "") -> Node:
    if not values.shape and not word and values in (0, 1):
        return ONE if values else ZERO
    return load(Version(Store(Kind.CONSTANT, values.shape, name, word, values)))


def add(a: Node, b: Node) -> Node:
    return b if a is ZERO else a if b is ZERO else Node(Op.ADD, (a, b))


def subtract(a: Node, b: Node) -> Node:
    return a if b is ZERO else Node(Op.SUBTRACT, (a, b))


def multiply(a: Node, b: Node) -> Node:
    """Products are exact, so their factors can be grouped to make the least hardware."""
    for one, other in ((a, b), (b, a)):
        if one is ZERO or other is ONE:
            return one
    for one, other in ((a, b), (b, a)):
        if one.op is Op.QUOTIENT:
            return Node(Op.QUOTIENT, (multiply(one.operands[0], other), *one.operands[1:]))
        if one.op is Op.MULTIPLY and one.varies and not other.varies:
            scale, vector = sorted(one.operands, key=lambda each: each.varies)
            if not scale.varies:
                return Node(Op.MULTIPLY, (multiply(scale, other), vector))
    return Node(Op.MULTIPLY, (a, b))


def pick(test: Node, if_negative: Node, otherwise: Node) -> Node:
    if if_negative is otherwise:
        return otherwise
    return Node(Op.PICK, (test, if_negative, otherwise))


def choose(condition: Node, then: Node, otherwise: Node) -> Node:
    """`then` where the condition is not zero."""
    if condition is ZERO or condition is ONE:
        return then if condition is ONE else otherwise
    if condition.op is Op.PICK and {*condition.operands[1:]} == {ZERO, ONE}:
        test, *cases = condition.operands
        return pick(test, *(choose(each, then, otherwise) for each in cases))
    return pick(subtract(ZERO, magnitude(condition)), then, otherwise)


def magnitude(a: Node) -> Node:
    return pick(a, subtract(ZERO, a), a)


def quotients(numerators: tuple[Node, ...], divisor: Node) -> tuple[Node, ...]:
    size = magnitude(divisor)
    by = Node(Op.MANTISSA, (size,)), Node(Op.EXPONENT, (size,))
    signed = (pick(divisor, subtract(ZERO, each), each) for each in numerators)
    return tuple(Node(Op.QUOTIENT, (each, *by)) for each in signed)


@dataclass(eq=False)
class Step:
    """Loops over `shape`, and stores `value` at the `offset` and `strides` of `target`.

    With a `fold`, the innermost loops have no stride, and their values are folded into one.
    A step whose target is a history moves that on first.
    """

    target: Store
    gives: Version
    value: Node
    shape: Shape = ()
    offset: int = 0
    strides: Shape = ()
    fold: str = ""
    # It runs on the last sample of every so many.
    every: int = 1
    replaces: Version | None = None
    line: int = field(default_factory=current_line)

    @property
    def terms(self) -> int:
        """How many values are folded into each result."""
        return math.prod(
            n for n, stride in zip(self.shape, self.strides, strict=True) if not stride
        )


@dataclass
class Equations:
    """Running the steps one by one, in place, takes a sample through the filter."""

    steps: list[Step] = field(default_factory=list)
    # Each word's format as the file gives it, and the line that does.
    formats: dict[str, Format] = field(default_factory=dict)
    lines: dict[str, int] = field(default_factory=dict)
    # By the names of the ports' fields.
    inputs: dict[str, Store] = field(default_factory=dict)
    outputs: dict[str, Store] = field(default_factory=dict)
    registers: dict[Store, Format] = field(default_factory=dict)
    # The vector that is the impulse response, or its two halves.
    response: tuple[Store, ...] = ()
    # A name of its own for each store, as several may share a word.
    names: dict[Store, str] = field(default_factory=dict)

    @cached_property
    def stores(self) -> list[Store]:
        """Those that steps write come last, in their order."""
        targets = dict.fromkeys(step.target for step in self.steps)
        read = (each.store for step in self.steps for each in step.value.loads())
        given = [*self.inputs.values(), *self.registers, *(s for s in read if s not in targets)]
        return [*dict.fromkeys(given), *targets]

    @cached_property
    def kept(self) -> list[Store]:
        """Those that make up the `state()` of an engine."""
        return [each for each in self.stores if each.kind in (Kind.WORD, Kind.STATE, Kind.HISTORY)]

    @cached_property
    def periods(self) -> list[int]:
        return list(dict.fromkeys(step.every for step in self.steps if step.every > 1))
