"""The C functions of one model, and what has been learnt of the ranges in them."""

from __future__ import annotations

import re
from collections.abc import Callable, Hashable
from dataclasses import dataclass, field
from importlib.resources import files
from typing import Any

from fxadapt_c.integers import Range, bits_for, joined, whole
from fxadapt_c.memory import Memory, unique


def _runtime() -> dict[str, str]:
    """The paragraphs of runtime.c, each under the name that it defines."""
    text = files("fxadapt_c").joinpath("runtime.c").read_text(encoding="utf-8")
    paragraphs = text.strip().split("\n\n")[1:]
    names = (re.search(r"^static .*?(\w+)\(|(\w+);\Z", each, re.MULTILINE) for each in paragraphs)
    return {name[1] or name[2]: each for name, each in zip(names, paragraphs, strict=True) if name}


RUNTIME = _runtime()
# Stands for a function's name until it is known whether an equal function exists.
NAME = "@name@"


@dataclass
class Program:
    memory: Memory
    # What outlasts a pass: the ranges of variables, and the arrays whose lengths are asked for.
    ranges: dict[Hashable, Range] = field(default_factory=dict)
    lengths: set[Hashable] = field(default_factory=set)
    function_names: set[str] = field(default_factory=set)
    # What a pass makes: each function's text with its name, and each variant's name and result.
    functions: dict[str, str] = field(default_factory=dict)
    variants: dict[Hashable, tuple[str, Any]] = field(default_factory=dict)

    def settle(self, translate: Callable[[], object]) -> None:
        """Translate again and again, until every type holds all that reaches it."""
        before = None
        while before != (before := self._knowledge()):
            self.functions, self.variants = {}, {}
            translate()

    def _knowledge(self) -> tuple[object, ...]:
        storages = [(each.range, each.written) for each in self.memory.storages.values()]
        return dict(self.ranges), set(self.lengths), set(self.function_names), storages

    def widened(self, key: Hashable, values: Range) -> Range:
        """All that a variable has been given. A range that grows takes its whole type's at once."""
        known = self.ranges.setdefault(key, values)
        if joined(known, values) != known:
            self.ranges[key] = whole(bits_for(joined(known, values)))
        return self.ranges[key]

    def define(self, name: str, text: str) -> str:
        """Add a function unless an equal one exists, and give its name."""
        if text not in self.functions:
            self.functions[text] = unique(name, {*self.functions.values(), *RUNTIME})
            self.function_names.add(self.functions[text])
        return self.functions[text]

    def text(self, *roots: str) -> str:
        """The functions and the parts of the runtime that the roots' texts lead to."""
        parts = RUNTIME | {name: text.replace(NAME, name) for text, name in self.functions.items()}
        needed: set[str] = set()
        pending = list(roots)
        while pending:
            code = re.sub(r"/\*.*?\*/", "", pending.pop(), flags=re.DOTALL)
            found = set(re.findall(r"(?<![.>])\b\w+", code)) & set(parts) - needed
            needed |= found
            pending += [parts[name] for name in found]
        return "\n\n".join(text for name, text in parts.items() if name in needed or name == "rule")
