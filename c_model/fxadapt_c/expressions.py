"""Evaluates a kernel's expressions: in Python as far as they are known, and else into C."""

from __future__ import annotations

import ast
import builtins
import operator
from collections.abc import Callable
from functools import partial
from typing import Any

from fxadapt_c import integers
from fxadapt_c.builtins import word_field
from fxadapt_c.integers import Int, Untranslatable
from fxadapt_c.memory import Record, Slide, Storage, View, Word, Words
from fxadapt_c.program import Program

# For each operator: what it does to known values, and to any others.
_BINARY: dict[type, tuple[Callable[..., Any], Callable[..., Any]]] = {
    ast.Add: (operator.add, integers.add),
    ast.Sub: (operator.sub, integers.subtract),
    ast.Mult: (operator.mul, integers.multiply),
    ast.FloorDiv: (operator.floordiv, integers.floor_divide),
    ast.Mod: (operator.mod, integers.modulo),
    ast.LShift: (operator.lshift, integers.shift_left),
    ast.RShift: (operator.rshift, integers.shift_right),
    ast.BitAnd: (operator.and_, partial(integers.bitwise, "&")),
    ast.BitOr: (operator.or_, partial(integers.bitwise, "|")),
    ast.BitXor: (operator.xor, partial(integers.bitwise, "^")),
    ast.Eq: (operator.eq, partial(integers.compare, "==")),
    ast.NotEq: (operator.ne, partial(integers.compare, "!=")),
    ast.Lt: (operator.lt, partial(integers.compare, "<")),
    ast.LtE: (operator.le, partial(integers.compare, "<=")),
    ast.Gt: (operator.gt, partial(integers.compare, ">")),
    ast.GtE: (operator.ge, partial(integers.compare, ">=")),
    ast.Is: (operator.is_, operator.is_),
    ast.IsNot: (operator.is_not, operator.is_not),
}


def binary(kind: ast.AST, a: Any, b: Any) -> Any:
    if type(kind) not in _BINARY:
        raise Untranslatable(f"the operator {type(kind).__name__} has no C")
    known, other = _BINARY[type(kind)]
    return other(a, b) if isinstance(a, Int) or isinstance(b, Int) else known(a, b)


def read(place: Any) -> Any:
    """The value at a place, if that is a single one."""
    if isinstance(place, Storage):
        return Int(place.text, place.range, place.bits) if place.written else int(place.source)
    return place.element if isinstance(place, View) and not place.shape else place


class Expressions:
    """`names` holds what each of a function's variables stands for."""

    def __init__(self, program: Program, function: Any, names: dict[str, Any]) -> None:
        self.program, self.function, self.names = program, function, names

    def apply(self, function: Any, arguments: list[Any], keywords: dict[str, Any]) -> Any:
        raise NotImplementedError

    def value(self, node: ast.expr | None) -> Any:
        return None if node is None else read(self.place(node))

    def place(self, node: ast.expr) -> Any:
        method = getattr(self, f"_{type(node).__name__.lower()}", None)
        if method is None:
            raise Untranslatable(f"`{ast.unparse(node)}` has no C")
        return method(node)

    def _constant(self, node: ast.Constant) -> Any:
        return node.value

    def _name(self, node: ast.Name) -> Any:
        if node.id in self.names:
            return self.names[node.id]
        found = {**vars(builtins), **self.function.__globals__}[node.id]
        return self.program.memory.lift(found, (node.id.lower(),))

    def _tuple(self, node: ast.Tuple) -> Any:
        return tuple(map(self.value, node.elts))

    def _dict(self, node: ast.Dict) -> Any:
        return dict(zip(map(self.value, node.keys), map(self.value, node.values), strict=True))

    def _slice(self, node: ast.Slice) -> Any:
        return slice(*map(self.value, (node.lower, node.upper, node.step)))

    def _subscript(self, node: ast.Subscript) -> Any:
        return self.value(node.value)[self.value(node.slice)]

    def _attribute(self, node: ast.Attribute) -> Any:
        owner, name, memory = self.value(node.value), node.attr, self.program.memory
        if isinstance(owner, Record | Words):
            return owner[name]
        if isinstance(owner, Word):
            return word_field(owner, name)
        if isinstance(owner, Slide):
            return owner.view(owner.length) if name == "samples" else (Slide, owner, name)
        if isinstance(owner, View):
            if name not in ("copy", "shape"):
                raise Untranslatable(f"an array's `{name}` has no C")
            # The kernels only read such copies, which are there to be contiguous.
            return owner.shape if name == "shape" else lambda: owner
        if owner is not memory.model:
            return getattr(owner, name)
        if isinstance(member := getattr(type(owner), name, None), property):
            return self.apply(member.fget, [owner], {})
        return memory.lift(getattr(owner, name), (name,))

    def _binop(self, node: ast.BinOp) -> Any:
        return binary(node.op, self.value(node.left), self.value(node.right))

    def _unaryop(self, node: ast.UnaryOp) -> Any:
        value = self.value(node.operand)
        if isinstance(node.op, ast.Not):
            value = integers.truth(value)
            return integers.negation(value) if isinstance(value, Int) else not value
        if isinstance(node.op, ast.USub):
            return integers.negate(value) if isinstance(value, Int) else -value
        return binary(ast.BitXor(), value, -1) if isinstance(node.op, ast.Invert) else value

    def _compare(self, node: ast.Compare) -> Any:
        values = [self.value(each) for each in (node.left, *node.comparators)]
        tests = zip(node.ops, values, values[1:], strict=False)
        return self._joined(True, (binary(*each) for each in tests))

    def _boolop(self, node: ast.BoolOp) -> Any:
        return self._joined(isinstance(node.op, ast.And), map(self.value, node.values))

    def _joined(self, is_and: bool, values: Any) -> Any:
        """Of known values, Python's own result; else a truth value."""
        unknown, last = [], None
        for last in values:
            if isinstance(test := integers.truth(last), Int):
                unknown.append(test)
            elif test != is_and:
                # What came before may count overflows, so it must still run.
                unknown += [integers.as_int(test)] if unknown else []
                break
        return integers.logical("&&" if is_and else "||", unknown) if unknown else last

    def _ifexp(self, node: ast.IfExp) -> Any:
        test = integers.truth(self.value(node.test))
        if isinstance(test, Int):
            return integers.choice(test, self.value(node.body), self.value(node.orelse))
        return self.value(node.body if test else node.orelse)

    def _call(self, node: ast.Call) -> Any:
        keywords: dict[str, Any] = {}
        for each in node.keywords:
            value = self.value(each.value)
            keywords |= value if each.arg is None else {each.arg: value}
        return self.apply(self.value(node.func), [self.value(each) for each in node.args], keywords)
