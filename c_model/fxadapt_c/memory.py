"""A model's arrays and single values, as fields of the C struct."""

from __future__ import annotations

import re
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from fxadapt.fixed.format import Format
from fxadapt.frame.model import Model
from fxadapt.parts.history import History
from fxadapt_c import integers
from fxadapt_c.integers import Int, Operand, Range, Untranslatable, bits_for, joined, whole

# The pointer to the state, in every function.
STATE = "core"
# Steps on the way to a value that add nothing to its name.
_PLAIN_STEPS = ("state", "settings", "scalars", "now")


@dataclass(eq=False)
class Storage:
    """An array or a single value. Its range grows until it holds all that is stored in it."""

    name: str
    # The model's own array, which holds the first values. That of a single value has no axis.
    source: Any
    range: Range
    # Whether its range is a word's, which the model keeps to.
    declared: bool = False
    written: bool = False
    # For a history: the further entries, in which it slides.
    slack: int = 0

    @property
    def bits(self) -> int:
        return bits_for(self.range)

    @property
    def type(self) -> str:
        return integers.type_name(self.bits)

    @property
    def text(self) -> str:
        """What is never written is a constant table outside the state."""
        return f"{STATE}->{self.name}" if self.written else f"{self.name}_table"

    def take(self, values: Range) -> None:
        self.written = True
        if not self.declared and joined(self.range, values) != self.range:
            self.range = whole(bits_for(joined(self.range, values)))


@dataclass(frozen=True)
class View:
    """Part of an array. `pointer` is the variable through which it is reached, if there is one."""

    storage: Storage
    # A length is None where nothing has asked for it.
    shape: tuple[Any, ...]
    strides: tuple[int, ...]
    offset: Operand = 0
    pointer: str | None = None

    @property
    def address(self) -> str:
        base = self.pointer or self.storage.text
        if isinstance(self.offset, int) and self.offset == 0:
            return base
        return f"{base} + {integers.as_int(self.offset).within(integers.Binding.PRODUCT)}"

    @property
    def element(self) -> Int:
        text = f"{self.pointer or self.storage.text}[{integers.as_int(self.offset).text}]"
        return Int(text, self.storage.range, self.storage.bits)

    def __getitem__(self, index: Any) -> View:
        parts = index if isinstance(index, tuple) else (index,)
        offset, shape, strides = self.offset, [], []
        for part, length, stride in zip(parts, self.shape, self.strides, strict=False):
            if isinstance(part, slice):
                if part.step is not None:
                    raise Untranslatable("a slice cannot have a step")
                first = _from_start(0 if part.start is None else part.start, length)
                shape.append(_remaining(first, _from_start(part.stop, length), length))
                strides.append(stride)
            else:
                first = _from_start(part, length)
            offset = integers.add(offset, integers.multiply(first, stride))
        rest = slice(len(parts), None)
        return replace(
            self,
            shape=(*shape, *self.shape[rest]),
            strides=(*strides, *self.strides[rest]),
            offset=offset,
        )


def _from_start(index: Any, length: Any) -> Any:
    return integers.add(length, index) if isinstance(index, int) and index < 0 else index


def _remaining(first: Operand, stop: Any, length: Any) -> Any:
    if not isinstance(length, Int | int):
        return length
    return integers.subtract(length if stop is None else integers.extreme(min, stop, length), first)


@dataclass(frozen=True)
class Word:
    name: str
    format: Format


class Words(dict[str, Word]):
    """A model's `words`."""


class Record(dict[str, Storage]):
    """A model's record of single values."""


@dataclass(frozen=True)
class Slide:
    """A `History`: `length` entries from `start`, which moves down the array."""

    samples: Storage
    start: Storage
    length: int

    def view(self, length: int) -> View:
        start = Int(self.start.text, self.start.range, self.start.bits)
        return View(self.samples, (length,), (1,), start)


class Memory:
    """Gives each of a model's values a place in C, when it is first asked for."""

    def __init__(self, model: Model[Any]) -> None:
        self.model, config = model, model.config
        self.storages: dict[tuple[int, int], Storage] = {}
        self.slides: dict[int, tuple[History, Slide]] = {}
        self.words = Words({name: Word(name, form) for name, form in config.words.items()})
        self.controls = {
            name: Int(f"{STATE}->controls.{name}", span(c.format), word_bits(c.format), steady=True)
            for name, c in config.controls.items()
        }
        self.tables = {}
        for name, table in config.tables.items():
            self.tables[name] = storage = self._storage(model._table(name), (name,))
            storage.range, storage.declared, storage.written = span(table.format), True, True

    def lift(self, value: Any, path: tuple[str, ...]) -> Any:
        """`value` with all that can change in it replaced by its place."""
        if value is self.model.words:
            return self.words
        if value is self.model.controls:
            return self.controls
        if isinstance(value, History):
            return self._slide(value, path)
        if isinstance(value, np.void):
            cells = np.asarray(value.base).view(np.int64)
            names = enumerate(value.dtype.names or ())
            return Record({name: self._storage(cells[n, ...], (*path, name)) for n, name in names})
        if isinstance(value, np.ndarray):
            strides = tuple(each // value.itemsize for each in value.strides)
            return View(self._storage(value, path), value.shape, strides)
        if isinstance(value, tuple) and hasattr(value, "_fields"):
            named = zip(value._fields, value, strict=True)
            return type(value)(*(self.lift(each, (*path, name)) for name, each in named))
        return int(value) if isinstance(value, np.integer) else value

    def _slide(self, history: History, path: tuple[str, ...]) -> Slide:
        if id(history) not in self.slides:
            length = len(history.samples)
            samples = self._storage(history.samples, (*path, "history"))
            samples.slack, samples.written = max(length // 8, 16), True
            start = self._storage(np.array(samples.slack), (*path, "newest"))
            start.range, start.declared, start.written = (0, samples.slack), True, True
            self.slides[id(history)] = history, Slide(samples, start, length)
        return self.slides[id(history)][1]

    def _storage(self, array: Any, path: tuple[str, ...]) -> Storage:
        if array.dtype != np.int64 or not array.flags.c_contiguous:
            raise Untranslatable(f"{'.'.join(path)} is not a plain array of integers")
        key = array.ctypes.data, array.size
        if key not in self.storages:
            steps = [step.strip("_") for step in path]
            name = "_".join(step for step in steps if step not in _PLAIN_STEPS) or steps[-1]
            taken = {"controls", "overflows", *(each.name for each in self.storages.values())}
            first = int(array.min(initial=0)), int(array.max(initial=0))
            self.storages[key] = Storage(unique(name, taken), array, first)
        return self.storages[key]


_KEYWORDS = re.compile(
    "auto|bool|case|char|class|const|default|delete|do|double|enum|extern|float|inline|int|long|new|"
    "operator|private|public|register|short|signed|static|switch|template|this|union|unsigned|void"
)


def unique(name: str, taken: Any) -> str:
    """A name that is neither taken nor a keyword of C or C++."""
    names = (f"{name}_{n}" if n > 1 else name for n in range(1, len(taken) + 3))
    return next(each for each in names if each not in taken and not _KEYWORDS.fullmatch(each))


def span(form: Format) -> Range:
    return form.low, form.high


def word_bits(*forms: Format) -> int:
    return bits_for(joined(*map(span, forms)))
