"""Translates the statements of one kernel."""

from __future__ import annotations

import ast
from collections.abc import Hashable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

from fxadapt_c import integers, loops
from fxadapt_c.expressions import Expressions, binary, read
from fxadapt_c.integers import (
    Int,
    Pair,
    Range,
    Untranslatable,
    as_int,
    as_pair,
    bits_for,
    joined,
    type_name,
)
from fxadapt_c.memory import STATE, Storage, View, unique
from fxadapt_c.program import RUNTIME, Program
from fxadapt_c.source import names, source


def is_pair(value: Any) -> bool:
    plain = (
        type(value) is tuple and len(value) == 2 and all(isinstance(n, Int | int) for n in value)
    )
    return isinstance(value, Pair) or (plain and any(isinstance(each, Int) for each in value))


class Statements(Expressions):
    """Writes `lines`. `key` tells this variant of the function from its others."""

    def __init__(self, program: Program, function: Any, key: Hashable) -> None:
        super().__init__(program, function, {})
        self.source, self.key = source(function), key
        self.lines: list[str] = []
        self.returned: list[Any] = []
        # Every name in the C, and the type of each variable that is declared at the top.
        self.taken: list[str] = []
        self.declared: dict[str, str] = {}
        self._variables: dict[str, str] = {}
        self._depth = 1

    def emit(self, line: str) -> None:
        self.lines.append("    " * self._depth + line)

    def new_name(self, wanted: str) -> str:
        taken = {STATE, *RUNTIME, *self.program.function_names, *self.taken}
        self.taken.append(unique(wanted.strip("_") or "turn", taken))
        return self.taken[-1]

    def typed(self, text: str, value: Any, key: Hashable) -> tuple[str, Int | Pair]:
        """The type of a variable that holds `value` among others, and all that it can hold."""
        widened = self.program.widened
        if isinstance(value, Pair | tuple):
            value = as_pair(value)
            return "pair", Pair(
                text, widened((key, 0), value.first), widened((key, 1), value.second)
            )
        values = widened(key, as_int(value).range)
        bits = max(bits_for(values), 32)
        return type_name(bits), Int(text, values, bits)

    def block(self, body: list[ast.stmt]) -> bool:
        """Whether it always returns."""
        for node in body:
            method = getattr(self, f"_do_{type(node).__name__.lower()}", None)
            if method is None:
                raise Untranslatable(f"`{ast.unparse(node).splitlines()[0]}` has no C")
            if method(node):
                return True
        return False

    @contextmanager
    def _nested(self, opening: str) -> Iterator[None]:
        self.emit(f"{opening} {{")
        self._depth += 1
        yield
        self._depth -= 1
        self.emit("}")

    def _do_expr(self, node: ast.Expr) -> None:
        if isinstance(value := self.value(node.value), Int | Pair):
            self.emit(f"{value.text};")

    def _do_return(self, node: ast.Return) -> bool:
        value = self.result(self.value(node.value))
        self.emit("return;" if value is None else f"return {value.text};")
        self.returned += [] if value is None else [value]
        return True

    def result(self, value: Any) -> Int | Pair | None:
        if value is None:
            return None
        return as_pair(value) if isinstance(value, Pair | tuple) else as_int(value)

    def _do_annassign(self, node: ast.AnnAssign) -> None:
        self._store(node.target, self.value(node.value))

    def _do_augassign(self, node: ast.AugAssign) -> None:
        self._store(node.target, binary(node.op, self.value(node.target), self.value(node.value)))

    def _do_assign(self, node: ast.Assign) -> None:
        value = self.value(node.value)
        if len(node.targets) > 1:
            value = self.kept("value", value)
        for target in node.targets:
            self._store(target, value)

    def _store(self, target: ast.expr, value: Any) -> None:
        if isinstance(target, ast.Tuple):
            self._unpack(target, value)
        elif isinstance(target, ast.Name):
            self.bind(target.id, value)
        elif isinstance(place := self.place(target), View) and place.shape:
            self.emit(f"{self.apply(loops.fill, [place, value], {}).text};")
        elif isinstance(place, View | Storage):
            (place.storage if isinstance(place, View) else place).take(as_int(value).range)
            self._assign(read(place).text, as_int(value).text)
        else:
            raise Untranslatable(f"`{ast.unparse(target)}` is not part of the state")

    def _unpack(self, target: ast.Tuple, value: Any) -> None:
        if isinstance(value, Pair):
            pair = self.kept("both", value)
            value = pair[0], pair[1]
        elif any(not isinstance(each, ast.Name) or each.id in self.names for each in target.elts):
            # All are read before any is written.
            value = [value[0], *(self.kept("value", each) for each in value[1:])]
        for each, part in zip(target.elts, value, strict=True):
            self._store(each, part)

    def _assign(self, place: str, text: str) -> None:
        self.emit(f"{place} = {text};")

    def bind(self, name: str, value: Any) -> None:
        numeric = isinstance(value, Int | int | Pair) or (type(value) is tuple and len(value) == 2)
        if name not in self.source.variables or not numeric:
            self.names[name] = self.kept(name, value)
            return
        if name not in self._variables:
            self._variables[name] = self.new_name(name)
        text, given = self._variables[name], self.result(value)
        assert given is not None
        self.declared[text], variable = self.typed(text, given, (self.key, name))
        self._assign(text, given.text)
        # Until the next branch or loop it holds this value, and no other.
        if isinstance(variable, Int) and isinstance(given, Int):
            variable = replace(variable, range=given.range)
        self.names[name] = variable

    def kept(self, name: str, value: Any) -> Any:
        """`value` as it is now, in a constant of its own if it could change."""
        if isinstance(value, View):
            return self._pointed(name, value)
        if is_pair(value):
            pair = as_pair(value)
            self.emit(f"const pair {(text := self.new_name(name))} = {pair.text};")
            return replace(pair, text=text)
        if not isinstance(value, Int) or value.steady:
            return value
        if value.text in self.taken and value.text not in self.declared:
            return value
        bits = max(bits_for(value.range), 32)
        self.emit(f"const {type_name(bits)} {(text := self.new_name(name))} = {value.text};")
        return Int(text, value.range, bits)

    def _pointed(self, name: str, view: View) -> View:
        shape = tuple(self.kept(f"{name}_length", each) for each in view.shape)
        if isinstance(view.offset, int):
            return replace(view, shape=shape)
        text = self.new_name(name)
        self.emit(f"{pointer_type(view)}const {text} = {view.address};")
        return replace(view, shape=shape, offset=0, pointer=text)

    def _do_if(self, node: ast.If) -> bool:
        test = integers.truth(self.value(node.test))
        if not isinstance(test, Int):
            return self.block(node.body if test else node.orelse)
        before, returns = dict(self.names), False
        with self._nested(f"if ({test.text})"):
            returns = self.block(node.body)
        after, self.names = self.names, before
        if node.orelse:
            self.lines.pop()
            with self._nested("} else"):
                returns &= self.block(node.orelse)
        self._merge(after)
        return returns and bool(node.orelse)

    def _merge(self, other: dict[str, Any]) -> None:
        for name, value in other.items():
            own = self.names.get(name, value)
            if name in self._variables and isinstance(value, Int):
                self.names[name] = replace(value, range=joined(value.range, own.range))
            elif name in self._variables:
                self.names[name] = value
            elif own is not value and name in self.source.variables:
                raise Untranslatable(f"`{name}` is another array after a branch")

    def _forget(self, body: list[ast.stmt]) -> None:
        """What a loop changes can be anything that its variable ever holds."""
        for name in names(body, ast.Store):
            if name in self._variables and name in self.names:
                self.names[name] = self.typed(
                    self._variables[name], self.names[name], (self.key, name)
                )[1]

    def _do_while(self, node: ast.While) -> None:
        self._forget(node.body)
        with self._nested(f"while ({as_int(integers.truth(self.value(node.test))).text})"):
            self.block(node.body)
        self._forget(node.body)

    def _do_for(self, node: ast.For) -> None:
        if not isinstance(node.target, ast.Name) or node.target.id in self.source.variables:
            raise Untranslatable(f"`{ast.unparse(node.target)}` must be a loop's alone")
        name, call = node.target.id, node.iter
        if not (isinstance(call, ast.Call) and self.value(call.func) is range):
            return self._written_out(node, name, self.value(call))
        bounds = [self.value(each) for each in call.args]
        if all(isinstance(each, int) for each in bounds) and len(range(*bounds)) < 2:
            return self._written_out(node, name, range(*bounds))
        first, stop, step = (0, *bounds, 1) if len(bounds) == 1 else (*bounds, 1)[:3]
        stop, step = self.kept("end", stop), self.kept("stride", step)
        falls = isinstance(step, int) and step < 0
        (low, _), (_, high) = (
            as_int(each).range for each in ((stop, first) if falls else (first, stop))
        )
        values: Range = (low + 1, max(high, low + 1)) if falls else (low, max(high - 1, low))
        beyond = as_int(integers.add(Int("", values, 64), step)).range
        counter = Int(self.new_name(name), values, max(bits_for(joined(values, beyond)), 32))
        test = integers.compare(">" if falls else "<", replace(counter, range=integers.ANY), stop)
        move = {"1": "++{}", "-1": "--{}"}.get(as_int(step).text, f"{{}} += {as_int(step).text}")
        start = f"{type_name(counter.bits)} {counter.text} = {as_int(first).text}"
        self._forget(node.body)
        self.names[name] = counter
        with self._nested(f"for ({start}; {test.text}; {move.format(counter.text)})"):
            self.block(node.body)
        self.taken.remove(counter.text)
        self._forget(node.body)
        return None

    def _written_out(self, node: ast.For, name: str, values: Any) -> None:
        for self.names[name] in values:
            self.block(node.body)


def pointer_type(view: View) -> str:
    return f"{'' if view.storage.written else 'const '}{view.storage.type} *"
