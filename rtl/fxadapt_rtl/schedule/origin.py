"""Where in the source a cell or an assignment was made, and what the source calls it.

Names come from the source's text and not from its bytecode, so all versions of Python agree.
"""

from __future__ import annotations

import ast
import linecache
import sys
from dataclasses import dataclass
from functools import cache, cached_property
from itertools import islice
from types import CodeType, FrameType

# These have a frame of their own only up to Python 3.11.
_COMPREHENSIONS = ("<listcomp>", "<dictcomp>", "<setcomp>")
_OUTERMOST = ("__init__", "<module>")


@dataclass(frozen=True)
class Call:
    """`names` are those that its statement gives to the result; several if a generator fills
    them in turn. If the statement `returns` the result, the caller may name it."""

    file: str
    line: int
    function: str
    text: str
    names: tuple[str, ...]
    returns: bool


@dataclass(frozen=True)
class Origin:
    """All the turns of a loop have the same origin. The source is read only when it is asked."""

    _frames: tuple[tuple[CodeType, int], ...] = ()

    @classmethod
    def of_caller(cls, outside: str) -> Origin:
        """Up to the innermost constructor, without the calls inside the module named `outside`."""
        frame: FrameType | None = sys._getframe(1)
        frames, inner = [], ""
        while frame is not None:
            code = frame.f_code
            if frame.f_globals.get("__name__") != outside and inner not in _COMPREHENSIONS:
                frames.append((code, frame.f_lasti))
            frame, inner = None if code.co_name in _OUTERMOST else frame.f_back, code.co_name
        return cls(tuple(frames))

    @property
    def calls(self) -> list[Call]:
        """Innermost first. There are none where the source cannot be read."""
        found = (_call(code, code.co_filename, offset) for code, offset in self._frames)
        return [call for call in found if call is not None]

    @cached_property
    def site(self) -> str:
        """The text of the calls, outermost first. It is the same for any settings."""
        return " > ".join(call.text for call in reversed(self.calls))

    def name(self, turn: int) -> str:
        """For what was made here for the `turn`th time, from 0. Empty if nothing names it."""
        function = ""
        for call in self.calls:
            if call.names:
                return call.names[turn % len(call.names)]
            function = function or call.function * (call.function not in ("let", "init"))
            if not call.returns:
                break
        return function


@cache
def _call(code: CodeType, file: str, offset: int) -> Call | None:
    _, line, _, column = next(islice(code.co_positions(), offset // 2, None))
    return _calls(file).get((line, column))


@cache
def _calls(file: str) -> dict[tuple[int | None, int | None], Call]:
    """By where they end, as Python may place a call's start at its method's name."""
    lines, found = [line.encode() for line in linecache.getlines(file)], {}

    def visit(node: ast.AST, around: tuple[ast.AST, ...]) -> None:
        if isinstance(node, ast.Call):
            text = lines[node.lineno - 1 : node.end_lineno]
            text[-1] = text[-1][: node.end_col_offset]
            words = b"".join(text)[node.col_offset :].decode().split()
            function = next((x.name for x in around if isinstance(x, ast.FunctionDef)), "")
            naming = _naming(node, around)
            call = Call(file, node.lineno, function.strip("_"), " ".join(words), *naming)
            found[node.end_lineno, node.end_col_offset] = call
        for child in ast.iter_child_nodes(node):
            visit(child, (node, *around))

    visit(ast.parse(b"".join(lines)), ())
    return found


def _naming(call: ast.Call, around: tuple[ast.AST, ...]) -> tuple[tuple[str, ...], bool]:
    """`around` has the nodes that hold the call, innermost first."""
    depth = next(n for n, node in enumerate(around) if isinstance(node, ast.stmt))
    statement, inside = around[depth], [*reversed(around[:depth]), call]
    if isinstance(statement, ast.Assign):
        target = statement.targets[0]
    elif isinstance(statement, ast.AugAssign | ast.AnnAssign):
        target = statement.target
    elif isinstance(outer := inside[0], ast.Call) and getattr(outer.func, "attr", "") == "append":
        target = outer.func.value  # type: ignore[attr-defined]
    else:
        return (), isinstance(statement, ast.Return)
    while isinstance(target, ast.Tuple) and isinstance(values := inside[0], ast.Tuple):
        if len(target.elts) != len(values.elts) or inside[1] not in values.elts:
            break
        target, inside = target.elts[values.elts.index(inside[1])], inside[1:]
    if isinstance(target, ast.Tuple) and isinstance(inside[0], ast.GeneratorExp):
        return tuple(map(_name, target.elts)), False
    return (_name(target),), False


def _name(target: ast.expr) -> str:
    if isinstance(target, ast.Subscript | ast.Starred):
        return _name(target.value)
    if isinstance(target, ast.Tuple):
        return "_".join(filter(None, map(_name, target.elts)))
    return str(getattr(target, "id", None) or getattr(target, "attr", "")).strip("_")
