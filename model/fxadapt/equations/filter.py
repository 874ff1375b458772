"""`f`, the first argument of a user's function."""

from __future__ import annotations

import keyword
import re
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from functools import reduce
from math import lcm
from numbers import Integral
from typing import Any, NoReturn

from fxadapt.equations import graph
from fxadapt.equations.graph import ZERO, Equations, Kind, Shape, Store, Version, load
from fxadapt.equations.mistakes import OPERATIONS, Mistake, current_line
from fxadapt.equations.recorder import MAX_ENTRIES, Recorder, checked_shape
from fxadapt.equations.signal import Signal, State, as_signal, halves, numbers
from fxadapt.errors import unknown
from fxadapt.fixed.format import OVERFLOWS, ROUNDINGS, Format

_NAME = re.compile(r"[A-Za-z](_?[A-Za-z0-9]){0,39}")
# A name becomes a member in Python, in C and C++, in settings files and in the register map.
_KEPT = re.compile(
    "asm|auto|bool|case|catch|char|class|compl|const|default|delete|do|double|enum|errno|explicit|"
    "export|extern|false|float|friend|goto|inline|int|linux|long|mutable|namespace|new|null|"
    "operator|private|protected|public|register|restrict|short|signed|sizeof|static|struct|switch|"
    "template|this|throw|true|typedef|typename|union|unix|unsigned|using|virtual|void|volatile|xor|"
    "controls|format|named|output|overflow|overflows|counts|none|rounding|scalars|signature|total|"
    "command|identity|layout|pause|status|(input|output|saturated)_count|.*_[iq]",
    re.IGNORECASE,
)


class Filter:
    """The argument `f` of a filter's function. Its methods declare ports, words and delays."""

    def __init__(self) -> None:
        self._recorder = Recorder()
        self._equations = self._recorder.equations
        self._kinds: dict[str, tuple[str, str]] = {}
        self._states: list[State] = []
        self._period = 1

    def input(self, name: str, format: str, *, iq: bool = False) -> Signal:
        """Declare an input, and give its present sample."""
        stores = self._stores(Kind.INPUT, self._word(name, format, "an input"), (), 1 + bool(iq))
        self._equations.inputs |= {each.name: each for each in stores}
        return Signal(self._recorder, tuple(load(Version(each)) for each in stores), ())

    def output(self, name: str, format: str, value: Any) -> None:
        """Declare an output, and send it `value`, which must be a scalar."""
        word, signal = self._word(f"{_plain(name)}_out", format, "an output"), self._signal(value)
        if signal.shape:
            raise Mistake(
                f"an output is a single value, but {signal._sized()}; sum or index it, or use @ in "
                "place of * for an inner product"
            )
        for each in self._stored(word, signal)._parts:
            self._equations.outputs[name + each.store.name.removeprefix(word)] = each.store
        if name.lower().endswith(("_i", "_q")):
            raise Mistake(f"{name} would be taken for half of an I/Q signal; choose another name")

    def word(self, name: str, format: str, value: Any) -> Signal:
        """Give `value`, rounded and saturated to `format`."""
        self._word(name, format, "a word")
        if isinstance(value, Signal):
            return self._stored(name, value)
        signal = self._signal(value)
        stores = self._stores(Kind.CONSTANT, name, signal.shape, len(signal._parts))
        for store, values in zip(stores, halves(numbers(value)), strict=True):
            store.values = values
        return signal._like(*(load(Version(each)) for each in stores))

    def state(
        self,
        name: str,
        format: str,
        shape: int | Shape = (),
        *,
        initial: Any = 0,
        iq: bool = False,
        response: bool = False,
    ) -> State:
        """Declare a word that is kept between samples, and give the value that was last stored.

        Assign its new value to its `.next`. `shape` is a length, or `(rows, columns)`. `response`
        marks the state that holds the learnt impulse response.
        """
        sizes = shape if isinstance(shape, tuple | list) else (shape,)
        shape = checked_shape(tuple(_count(each, f"a size of {name}") for each in sizes))
        first = halves(numbers(initial))
        if len(shape) > 2 or first[0].shape not in ((), shape):
            raise Mistake(
                f"{name} has the shape {shape} and starts from {first[0].shape}; give at most two "
                "sizes, and one initial value or one for each entry"
            )
        word, parts = self._word(name, format, "a word"), max(len(first), 1 + bool(iq))
        stores = self._stores(Kind.STATE, word, shape, parts)
        for store, values in zip(stores, first, strict=False):
            store.values = values
        if response and (len(shape) != 1 or self._equations.response):
            raise Mistake("only one state can be the response, and it must be a vector")
        if response:
            self._equations.response = tuple(stores)
        self._states.append(State(self._recorder, stores))
        return self._states[-1]

    def register(self, name: str, format: str, value: float) -> Signal:
        """Give a number that starts as `value`, and can be changed between samples."""
        self._claim(name, "a register")
        form, values = _format(format), numbers(value)
        if values.shape or values.dtype.kind == "c":
            raise Mistake(f"the register {name} holds one real number")
        if not form.low * form.lsb <= values <= form.high * form.lsb:
            raise Mistake(
                f"{name} = {values:g} is outside {form.low * form.lsb:g} to "
                f"{form.high * form.lsb:g}, the range of its register's {form}"
            )
        if values and not form.code(float(values)):
            raise Mistake(f"{name} = {values:g} rounds to zero in {form}; add fractional bits")
        store = Store(Kind.REGISTER, name=name, values=values)
        self._equations.registers[store] = form
        return Signal(self._recorder, (load(Version(store)),), ())

    def history(self, value: Any, length: int) -> Signal:
        """Give the last `length` values as a vector, newest first."""
        signal, length = self._signal(value), _count(length, "a history's length")
        if len(signal.shape) > 1:
            raise Mistake("a matrix has no history, as that would have three dimensions")
        parts = (self._recorder.history(each, signal.shape, length) for each in signal._parts)
        return Signal(self._recorder, tuple(parts), (length, *signal.shape))

    def delay(self, value: Any, samples: int = 1) -> Signal:
        """Give the value from so many samples ago."""
        signal, samples = self._signal(value), _count(samples, "a delay", 0)
        if signal.shape:
            return self.history(signal, samples + 1)[samples]
        return signal._like(*(self._recorder.delay(each, samples) for each in signal._parts))

    @contextmanager
    def every(self, samples: int) -> Iterator[None]:
        """Run a `with` block only on the last of every so many samples."""
        outer = self._recorder.every
        self._recorder.every *= _count(samples, "the number of samples")
        self._period = _count(lcm(self._period, self._recorder.every), "the period of all blocks")
        yield
        self._recorder.every = outer

    def where(self, condition: Any, then: Any, otherwise: Any) -> Signal:
        """Give `then` where `condition` is not 0, and `otherwise` elsewhere."""
        return self._signal(condition)._choose(then, otherwise)

    def sign(self, value: Any) -> Signal:
        """Give -1, 0 or 1. I and Q each get their own sign."""
        signal = self._signal(value)
        signs = ((each > 0) - (each < 0) for each in map(signal._like, signal._parts))
        return signal._like(*(each._parts[0] for each in signs))

    def sum(self, value: Any) -> Signal:
        """Give the sum of all elements."""
        signal = self._signal(value)
        return signal._fold("sum", len(signal.shape))

    def min(self, value: Any, *others: Any) -> Signal:
        """Give the least element of one value, or the least of several element by element."""
        return self._extreme("min", lambda a, b: self.where(a < b, a, b), value, *others)

    def max(self, value: Any, *others: Any) -> Signal:
        """Give the greatest element of one value, or the greatest of several element by element."""
        return self._extreme("max", lambda a, b: self.where(a < b, b, a), value, *others)

    def outer(self, a: Any, b: Any) -> Signal:
        """Give the outer product of two vectors."""
        a, b = self._signal(a), self._signal(b)
        if (len(a.shape), len(b.shape)) != (1, 1):
            raise Mistake(f"f.outer takes two vectors; {a._sized()}, and {b._sized()}")
        return self._signal(a[:, None] * b)

    def join(self, first: Any, *others: Any) -> Signal:
        """Give one vector, made by joining scalars and vectors end to end."""
        signals = [self._signal(each) for each in (first, *others)]
        if any(len(each.shape) > 1 for each in signals):
            raise Mistake("f.join takes single values and vectors, and no matrix")
        parts = tuple(
            self._recorder.join([((*each._parts, ZERO)[half], each.shape) for each in signals])
            for half in range(max(len(each._parts) for each in signals))
        )
        return Signal(self._recorder, parts, parts[0].store.shape)

    def __getattr__(self, name: str) -> NoReturn:
        if name.startswith("_"):
            raise AttributeError(name)
        raise Mistake(
            f"there is no f.{name}. Values come from f.input, f.word, f.state, f.register, "
            f"f.history and f.delay. {OPERATIONS}"
        )

    def _signal(self, value: Any) -> Signal:
        return as_signal(self._recorder, value)

    def _extreme(self, how: str, of_two: Callable[..., Signal], *values: Any) -> Signal:
        signals = [self._signal(each) for each in values]
        signals[0]._real_part(f"f.{how}")
        return (
            reduce(of_two, signals) if values[1:] else signals[0]._fold(how, len(signals[0].shape))
        )

    def _claim(self, name: str, kind: str) -> None:
        if _KEPT.fullmatch(_plain(name)) or keyword.iskeyword(name):
            raise Mistake(f"the name {name} is kept for the generated code; choose another")
        earlier = self._kinds.get(name.lower())
        if earlier and not earlier == (name, kind) == (name, "a word"):
            raise Mistake(f"{earlier[0]} is already {earlier[1]}; choose another name")
        self._kinds[name.lower()] = name, kind

    def _word(self, name: str, text: str, kind: str) -> str:
        self._claim(name, kind)
        form, lines = _format(text), self._equations.lines
        lines.setdefault(name, current_line())
        if self._equations.formats.setdefault(name, form) != form:
            raise Mistake(
                f"{name} has another format in line {lines[name]}; values can share a name only "
                "if they share its format"
            )
        return name

    def _stores(self, kind: Kind, word: str, shape: Shape, parts: int) -> list[Store]:
        return [Store(kind, shape, word + end, word) for end in (("",), ("_i", "_q"))[parts - 1]]

    def _stored(self, word: str, signal: Signal) -> Signal:
        stores = self._stores(Kind.WORD, word, signal.shape, len(signal._parts))
        return signal._like(*map(graph.load, map(self._recorder.assign, stores, signal._parts)))

    def _finish(self) -> Equations:
        for state in (each for each in self._states if each._latest is each._first):
            raise Mistake(
                f"{state._name()} is never stored, so it would never change. Give its new value to "
                "its .next, as in w.next = w + step; for fixed values use f.word",
                state._stores[0].line,
            )
        if not (self._equations.inputs and self._equations.outputs):
            raise Mistake("a filter needs at least one f.input and one f.output")
        return self._recorder.finish()


def equations_of(function: Callable[..., object], settings: Mapping[str, Any]) -> Equations:
    f = Filter()
    function(f, **settings)
    return f._finish()


def _plain(name: Any) -> str:
    if not (isinstance(name, str) and _NAME.fullmatch(name)):
        raise Mistake(
            f"{name!r:.60} is not a name; give a short text of letters, digits and single "
            'underscores, such as "coeff"'
        )
    return name


def _count(value: Any, what: str, least: int = 1) -> int:
    if not (isinstance(value, Integral) and least <= int(value) <= MAX_ENTRIES):
        given = "a signal" if isinstance(value, Signal) else f"{value!r:.60}"
        raise Mistake(f"{what} must be a whole number from {least} to {MAX_ENTRIES}, not {given}")
    return int(value)


def _format(text: Any) -> Format:
    """`S3.21`, which its rules may follow, as in `S3.21 floor wrap`."""
    if not (isinstance(text, str) and text.split()):
        raise Mistake('the name must be followed by a format in quotes, such as "S3.21"')
    notation, *rules = text.replace(",", " ").split()
    form = Format.parse(notation)
    for rule in rules:
        if rule not in (*ROUNDINGS, *OVERFLOWS):
            raise unknown("rule", rule, (*ROUNDINGS, *OVERFLOWS))
        form = replace(form, rounding=rule) if rule in ROUNDINGS else replace(form, overflow=rule)
    return form
