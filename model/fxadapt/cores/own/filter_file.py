"""A user's Python file: its function, and what the signature and the docstring say."""

from __future__ import annotations

import hashlib
import inspect
import re
from collections.abc import Callable
from contextlib import AbstractContextManager
from functools import lru_cache
from pathlib import PurePath
from typing import Any

from fxadapt.equations.filter import equations_of
from fxadapt.equations.graph import Equations
from fxadapt.equations.mistakes import MODULE, Mistake, reported

Settings = tuple[tuple[str, Any], ...]


class FilterFile:
    """Making one runs the file. It never reads it again, so `source` is all that it depends on."""

    def __init__(self, path: str, source: str) -> None:
        self.path, self.source, self.line = path, source, 0
        self.digest = hashlib.sha256(source.encode()).hexdigest()[:12]
        stem = PurePath(path).stem
        # It goes into settings files and generated code, so it is plain and has no folder.
        self.name = (re.sub(r"[^A-Za-z0-9_-]+", "_", stem).strip("_-")[:48] or "filter") + ".py"
        self._names: dict[str, Any] = {"__name__": MODULE, "__file__": path}
        with self.reporting():
            exec(compile(source, path, "exec", dont_inherit=True), self._names)
            self.function = self._function(stem)
        self.line = self.function.__code__.co_firstlineno
        self.parameters = list(inspect.signature(self.function).parameters.values())[1:]
        self._doc = inspect.getdoc(self.function) or inspect.cleandoc(
            self._names.get("__doc__") or ""
        )
        self.equations = lru_cache(maxsize=64)(self._equations)

    def reporting(self, name: str = "") -> AbstractContextManager[None]:
        """A failure without a line is put down to the function of that name, or to the filter."""
        function = self.own(name)
        line = function.__code__.co_firstlineno if function else self.line
        return reported(self.path, self.source, line)

    def own(self, name: str) -> Callable[..., Any] | None:
        """A function of that name which the file itself defines."""
        found = self._names.get(name)
        return found if inspect.isfunction(found) and found.__module__ == MODULE else None

    @property
    def summary(self) -> str:
        first = _as_comment(self._doc.partition("\n")[0])
        return first or f"The filter of {self.name}"

    def explanation(self, setting: str) -> str:
        """From a line of the docstring such as `mu: step size`."""
        found = re.search(rf"^\s*{setting}: *(.*)", self._doc, re.MULTILINE)
        return (found and _as_comment(found[1])) or f"The argument {setting} of {self.name}"

    def _equations(self, settings: Settings) -> Equations:
        with self.reporting():
            return equations_of(self.function, dict(settings))

    def _function(self, stem: str) -> Callable[..., Any]:
        found = {}
        for name in self._names:
            if (function := self.own(name)) and name not in ("scene", "residual"):
                found[name] = function, list(inspect.signature(function).parameters.values())
        takes_f = [name for name, (_, given) in found.items() if given and given[0].name == "f"]
        whole = [n for n in takes_f if all(p.default is not p.empty for p in found[n][1][1:])]
        chosen = [stem] if stem in takes_f else whole or takes_f
        if not chosen:
            raise Mistake(
                "it has no function whose first argument is f, such as `def my_filter(f, taps=64)`;"
                " `fxadapt new FILE.py` writes a file to start from"
            )
        if len(chosen) > 1:
            raise Mistake(
                f"{' and '.join(chosen)} could each be the filter; name the file after one"
            )
        return found[chosen[0]][0]


def _as_comment(text: str) -> str:
    """Without what could end a comment or a string in Verilog, C, Tcl or Markdown."""
    return " ".join(re.sub(r"[^A-Za-z0-9 ,.;:()'/+=^%-]", " ", text).split())[:200].rstrip(". ")
