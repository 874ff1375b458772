"""Lists of bits as Verilog expressions.

Verilog evaluates a whole expression at one width, and as signed only if every operand is. So the
operators that can share a width form a tree, whose leaves are written with that width and that
sign in mind. Any other operation is part of a leaf, where it is on its own, or gets a wire.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass

from fxadapt_rtl.ip.verilog.logic import (
    ARITHMETIC,
    BITWISE,
    COMPARISONS,
    REDUCTIONS,
    ZERO,
    Bits,
    Net,
    Operation,
    Run,
    code_of,
    extended,
    runs,
    source_of,
    trimmed,
    whole,
)

# The low bits of their result depend only on the low bits of their operands.
_IN_TREE = (*ARITHMETIC, *BITWISE, "~", "?")
_ATOM, _UNARY = "atom", "unary"
# What needs no brackets as the left and as the right operand. Readers are spared the rest of
# Verilog's precedence.
_BARE = {
    "+": (("+", "-", "*"), ("*",)),
    "-": (("+", "-", "*"), ("*",)),
    "*": (("*",), ()),
    **{operator: ((operator,), (operator,)) for operator in BITWISE},
}
_DECIMAL_BELOW = 1 << 16


@dataclass(frozen=True)
class _Tree:
    operator: str
    operands: tuple[_Tree | Bits, ...]
    select: Bits = ()


@dataclass(frozen=True)
class _Context:
    signed: bool
    # Leaves are extended in the text, since nothing else gives the expression its width.
    padded: bool
    # Its sign matters even where nothing is extended.
    compared: bool


@dataclass(frozen=True)
class _Text:
    text: str
    operator: str = _ATOM

    def within(self, *bare: str) -> str:
        return self.text if self.operator in (_ATOM, *bare) else f"({self.text})"


class Expressions:
    """For one module. `wire` gives the net that holds an operation, and may have to make it."""

    def __init__(
        self,
        uses: Mapping[Net | Operation, int],
        held: Mapping[Operation, Net],
        name: Callable[[Net], str],
        wire: Callable[[Operation], Net],
    ) -> None:
        self._uses, self._held, self._name, self._wire = uses, held, name, wire

    def assigned(self, bits: Bits, net: Net | None = None) -> str:
        """For the right of an assignment to as many bits, which may be those of `net`."""
        source = source_of(bits)
        if not isinstance(source, Operation) or source.patterns or not self._inlines(source, net):
            return self._write([self._tree(bits)], sized=False)[0].text
        if source.operator in _IN_TREE:
            return self._write([self._branch(source, source.width)], sized=False)[0].text
        return self._alone(source).text

    def sized(self, bits: Bits) -> str:
        """For a place that gives an expression no width."""
        return self._sized(bits).text

    def subject(self, bits: Bits) -> str:
        """Of a case, which its labels make unsigned."""
        return self._write([self._tree(bits)], sized=True, signed=False)[0].text

    def _sized(self, bits: Bits) -> _Text:
        return self._write([self._tree(bits)], sized=True)[0]

    def _inlines(self, operation: Operation, target: Net | None = None) -> bool:
        if operation in self._held:
            return self._held[operation] is target
        # A short test reads better twice than under a name that was made up.
        return self._uses[operation] == 1 or (operation.width == 1 and self._size(operation) <= 3)

    def _size(self, operation: Operation) -> int:
        sources = (run.source for operand in operation.operands for run in runs(operand))
        inner = {each for each in sources if isinstance(each, Operation)} - self._held.keys()
        return 1 + sum(map(self._size, inner))

    def _tree(self, bits: Bits) -> _Tree | Bits:
        operation = bits[0][0]
        if not isinstance(operation, Operation) or operation.operator not in _IN_TREE:
            return bits
        # Inverting or negating does not commute with adding zeros on top.
        widens = operation.signed or operation.operator not in ("~", "-")
        fits = len(bits) <= operation.width or (widens and operation.width > 1)
        own = extended(whole(operation), len(bits), operation.signed)
        if fits and bits == own and self._inlines(operation):
            return self._branch(operation, len(bits))
        return bits

    def _branch(self, operation: Operation, width: int) -> _Tree:
        operands = operation.operands
        if operation.operator == "?":
            return _Tree("?", self._operands(operands[1:], width, operation.signed), operands[0])
        return _Tree(operation.operator, self._operands(operands, width, operation.signed))

    def _operands(
        self, operands: tuple[Bits, ...], width: int, signed: bool
    ) -> tuple[_Tree | Bits, ...]:
        return tuple(self._tree(extended(each, width, signed)) for each in operands)

    def _write(
        self, trees: list[_Tree | Bits], *, sized: bool, signed: bool | None = None
    ) -> list[_Text]:
        """Expressions that Verilog evaluates together, as it does the sides of a comparison."""
        leaves = [leaf for tree in trees for leaf in _leaves(tree)]
        # A lone leaf is as clear with its extension written out, which lint prefers.
        lone = len(leaves) == 1 and isinstance(trees[0], tuple)
        if signed is None:
            signed = any(map(_has_sign_copies, leaves)) and not (lone and sized)
        width = len(leaves[0])
        full = any(len(_shortest(leaf, signed)) == width for leaf in leaves)
        padded = (sized and not full) or (lone and not signed)
        context = _Context(signed, padded, compared=len(trees) > 1)
        return [self._node(tree, context, decimal=context.compared) for tree in trees]

    def _node(self, tree: _Tree | Bits, context: _Context, decimal: bool) -> _Text:
        if not isinstance(tree, _Tree):
            return self._leaf(tree, context, decimal)
        operator = tree.operator
        first, *others = (self._node(x, context, operator in ARITHMETIC) for x in tree.operands)
        if operator == "?":
            select = self._sized(tree.select).within(_UNARY, *COMPARISONS)
            choices = (each.within(_UNARY, *ARITHMETIC) for each in (first, *others))
            return _Text(f"{select} ? {' : '.join(choices)}", "?")
        if not others:
            return _Text(operator + first.within(), _UNARY)
        left, right = _BARE[operator]
        sides = first.within(_UNARY, *left), others[0].within(_UNARY, *right)
        return _Text(f" {operator} ".join(sides), operator)

    def _leaf(self, bits: Bits, context: _Context, decimal: bool) -> _Text:
        if (code := code_of(bits)) is not None:
            return _Text(literal(code, len(bits), signed=context.signed, decimal=decimal))
        short = bits if context.padded else _shortest(bits, context.signed)
        source = source_of(short)
        if isinstance(source, Operation) and not self._shows(source):
            source = self._wire(source)
        declared = isinstance(source, Net) and source.signed
        text = self._joined(short)
        if context.signed:
            return text if declared else _Text(f"$signed({text.text})")
        if declared and (context.compared or len(short) < len(bits)):
            return _Text(f"$unsigned({text.text})")
        # An operator would take the width of its surroundings.
        return self._joined(bits) if isinstance(short[0][0], Operation) else text

    def _shows(self, operation: Operation) -> bool:
        """Whether it is written out inside a leaf."""
        shows = operation.operator in (*_IN_TREE, *COMPARISONS, *REDUCTIONS)
        return shows and self._inlines(operation)

    def _joined(self, bits: Bits) -> _Text:
        found = list(runs(bits))
        # An operation that a leaf holds twice, as with its sign, would be built twice.
        sources = [run.source for run in found]
        parts = [self._run(run, sources.count(run.source) == 1) for run in reversed(found)]
        if len(parts) == 1:
            return parts[0]
        return _Text(f"{{{', '.join(each.text for each in parts)}}}")

    def _run(self, run: Run, once: bool) -> _Text:
        source, start, width = run.source, run.start, run.width
        if source is None:
            return _Text(literal(start, width))
        if run.copies > 1:
            return _Text(f"{{{run.copies}{{{self._run(Run(source, start, 1), once).text}}}}}")
        if isinstance(source, Operation):
            if start == 0 and (once or source.width == 1) and self._shows(source):
                if source.operator in _IN_TREE:
                    return self._write([self._branch(source, width)], sized=True)[0]
                return self._alone(source)
            source = self._wire(source)
        name = self._name(source)
        if width == source.width:
            return _Text(name)
        return _Text(f"{name}[{start}]" if width == 1 else f"{name}[{start + width - 1}:{start}]")

    def _alone(self, operation: Operation) -> _Text:
        """A comparison, a reduction or a shift."""
        operator, (a, *others) = operation.operator, operation.operands
        if operator in REDUCTIONS:
            return _Text(operator[1] + self._sized(a).within(), operator)
        if operator in COMPARISONS:
            sides = [a, others[0]]
            signed = operation.signed and any(side[-1] != ZERO for side in sides)
            width = max(len(trimmed(side, signed)) for side in sides)
            trees = [self._tree(side[:width]) for side in sides]
            texts = self._write(trees, sized=True, signed=signed)
            return _Text(f" {operator} ".join(x.within(*ARITHMETIC) for x in texts), operator)
        arithmetic = operator == ">>" and operation.signed
        (value,) = self._write([self._tree(a)], sized=True, signed=arithmetic)
        places = self._sized(trimmed(others[0], False)).within()
        return _Text(f"{value.within()} {'>>>' if arithmetic else operator} {places}", operator)


def literal(code: int, width: int, *, signed: bool = False, decimal: bool = False) -> str:
    sign = "s" if signed else ""
    if width == 1:
        return f"1'{sign}b{code}"
    if decimal and code < _DECIMAL_BELOW and not (signed and code >> width - 1):
        return f"{width}'{sign}d{code}"
    return f"{width}'{sign}h{code:x}"


def _leaves(tree: _Tree | Bits) -> Iterator[Bits]:
    if isinstance(tree, _Tree):
        for operand in tree.operands:
            yield from _leaves(operand)
    else:
        yield tree


def _has_sign_copies(bits: Bits) -> bool:
    return bits[-1][0] is not None and 1 < len(trimmed(bits, True)) < len(bits)


def _shortest(bits: Bits, signed: bool) -> Bits:
    """A leaf as it is written where Verilog extends it. Constants and masks keep their width."""
    short = trimmed(bits, signed)
    return bits if code_of(bits) is not None or (signed and len(short) == 1) else short
