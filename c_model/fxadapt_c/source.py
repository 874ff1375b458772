"""What can be told from a kernel's text alone."""

from __future__ import annotations

import ast
import inspect
import textwrap
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cache
from typing import Any


@dataclass(frozen=True)
class Source:
    parameters: list[str]
    summary: str
    body: list[ast.stmt]
    # Names that are given a value more than once, or that are used outside the block that does.
    variables: set[str]
    reads: Counter[str]

    @property
    def formula(self) -> ast.expr | None:
        """What it returns, if it does nothing else."""
        (first, *rest) = self.body
        return first.value if isinstance(first, ast.Return) and not rest else None

    @property
    def may_skip(self) -> bool:
        """Whether some of it may not be evaluated."""
        nodes = (node for each in self.body for node in ast.walk(each))
        return any(isinstance(node, ast.IfExp | ast.BoolOp) for node in nodes)


def names(nodes: Iterable[ast.AST], use: type) -> Counter[str]:
    found = (node for each in nodes for node in ast.walk(each) if isinstance(node, ast.Name))
    return Counter(node.id for node in found if isinstance(node.ctx, use))


@cache
def source(function: Any) -> Source:
    (tree,) = ast.parse(textwrap.dedent(inspect.getsource(function))).body
    assert isinstance(tree, ast.FunctionDef)
    summary = ast.get_docstring(tree)
    body, parameters = tree.body[summary is not None :], [each.arg for each in tree.args.args]
    loops = [node for node in ast.walk(tree) if isinstance(node, ast.For)]
    reads = names(body, ast.Load)
    stores = names(body, ast.Store) - names((loop.target for loop in loops), ast.Store)
    variables = {name for name, count in (stores + Counter(parameters)).items() if count > 1}
    for node in ast.walk(tree):
        if isinstance(node, ast.If | ast.For | ast.While):
            # A loop over constants is written out, so its body comes several times.
            repeats = isinstance(node, ast.For) and not isinstance(node.iter, ast.Call)
            for block in (node.body, node.orelse):
                inside = names(block, ast.Load)
                given = names(block, ast.Store) & stores
                variables |= {name for name in given if repeats or inside[name] < reads[name]}
    return Source(parameters, summary or "", body, variables, reads)
