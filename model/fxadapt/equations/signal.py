"""The values that a user's equations work on. They record what is done to them."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import reduce
from numbers import Real
from typing import Any, NoReturn

import numpy as np

from fxadapt.arrays import Samples
from fxadapt.equations import graph
from fxadapt.equations.graph import ONE, ZERO, Node, Op, Shape, Store, Version, add, pick, subtract
from fxadapt.equations.mistakes import LOOP_CURE, OPERATIONS, Mistake
from fxadapt.equations.recorder import Recorder, checked_shape

Parts = tuple[Node, ...]
# For an axis of a view: the axis that it runs along, if any, and its step there.
Axis = tuple[int | None, int]
_LARGEST, _MOST_POWER, _MOST_UNROLLED = 2.0**53, 8, 64


def numbers(value: Any) -> Samples:
    """A constant of the user's."""
    values = np.asarray(value)
    if values.dtype.kind not in "biufc" or values.ndim > 2 or not values.size:
        raise Mistake(f"{value!r:.60} is not a signal, a number, or a vector or matrix of numbers")
    if not np.all(np.abs(values) <= _LARGEST):
        raise Mistake(f"a constant must be finite and at most 2**53 in size, not {value!r:.60}")
    checked_shape(values.shape)
    return values.astype(complex if values.dtype.kind == "c" else float)


def halves(values: Samples) -> tuple[Samples, ...]:
    return (values.real, values.imag) if values.dtype.kind == "c" else (values,)


def as_signal(recorder: Recorder, value: Any) -> Signal:
    if isinstance(value, Signal):
        return value
    if isinstance(value, list | tuple) and any(isinstance(each, Signal) for each in value):
        raise Mistake("a list of signals is not a vector; make it one with f.join(*signals)")
    values = numbers(value)
    return Signal(recorder, tuple(map(graph.constant, halves(values))), values.shape)


def _product(a: Parts, b: Parts) -> Parts:
    if len(a) == 1 or len(b) == 1:
        return tuple(graph.multiply(x, y) for x in a for y in b)
    rr, ri, ir, ii = (graph.multiply(x, y) for x in a for y in b)
    return subtract(rr, ii), add(ri, ir)


def partwise(how: Callable[[Node, Node], Node], a: Parts, b: Parts) -> Parts:
    return tuple(map(how, (*a, ZERO), (*b, ZERO)))[: max(len(a), len(b))]


class Signal:
    """A scalar, a vector or a matrix. `parts` are its real part and, if it is I/Q, the other."""

    # NumPy then leaves `array * signal` to the methods here.
    __array_ufunc__ = None

    def __init__(self, recorder: Recorder, parts: Parts, shape: Shape) -> None:
        self._recorder, self._parts, self.shape = recorder, parts, shape

    def _like(self, *parts: Node) -> Signal:
        return Signal(self._recorder, parts, self.shape)

    def _name(self) -> str:
        node = self._parts[0]
        if node.source and node.store.word and node.store.kind is not graph.Kind.HISTORY:
            return node.store.word
        if not (label := node.label()):
            return "a constant"
        return label if node.source and " " not in label else f"the value made from {label}"

    def _sized(self) -> str:
        size = " x ".join(map(str, self.shape))
        return f"{self._name()} {f'has {size} entries' if size else 'is a single value'}"

    def _real_part(self, doing: str) -> Node:
        if len(self._parts) > 1:
            raise Mistake(
                f"{self._name()} is I/Q (complex), and {doing} needs a real value; "
                "take .real, .imag or abs(z) ** 2"
            )
        return self._parts[0]

    def _view(self, shape: Shape, axes: Sequence[Axis], starts: Shape = ()) -> Signal:
        def moved(node: Node) -> Node | None:
            if node.op is not Op.LOAD or not node.varies:
                return None
            offset = node.offset + sum(n * s for n, s in zip(starts, node.strides, strict=False))
            strides = tuple(0 if axis is None else node.strides[axis] * by for axis, by in axes)
            return replace(node, offset=offset, strides=strides if any(strides) else ())

        return Signal(self._recorder, tuple(each.rewritten(moved) for each in self._parts), shape)

    def _spread(self, shape: Shape) -> Parts:
        """Broadcast, as NumPy does."""
        if shape == self.shape:
            return self._parts
        added = len(shape) - len(self.shape)
        axes = [
            (axis if n == shape[added + axis] else None, 1) for axis, n in enumerate(self.shape)
        ]
        return self._view(shape, [(None, 1)] * added + axes)._parts

    def _with(self, how: Callable[..., Parts], *others: Any) -> Signal:
        """`how` takes the parts of each operand, entry by entry."""
        signals = [self, *(as_signal(self._recorder, each) for each in others)]
        try:
            shape = np.broadcast_shapes(*(each.shape for each in signals))
        except ValueError:
            raise _mismatch(*(each for each in signals if each.shape)) from None
        return Signal(self._recorder, how(*(each._spread(shape) for each in signals)), shape)

    def _fold(self, how: str, axes: int) -> Signal:
        parts = (self._recorder.fold(how, each, self.shape, axes) for each in self._parts)
        return Signal(self._recorder, tuple(parts), self.shape[:-axes]) if axes else self

    def __add__(self, other: Any) -> Signal:
        return self._with(lambda a, b: partwise(add, a, b), other)

    def __sub__(self, other: Any) -> Signal:
        return self._with(lambda a, b: partwise(subtract, a, b), other)

    def __rsub__(self, other: Any) -> Signal:
        return as_signal(self._recorder, other) - self

    def __mul__(self, other: Any) -> Signal:
        return self._with(_product, other)

    __radd__, __rmul__ = __add__, __mul__

    def __neg__(self) -> Signal:
        return 0 - self

    def __pos__(self) -> Signal:
        return self

    def __truediv__(self, other: Any) -> Signal:
        if not isinstance(other, Signal):
            if not np.all(values := numbers(other)):
                raise Mistake("this divides by a constant that is zero")
            return self * (1 / values)
        if len(other._parts) > 1:
            return self * other.conj() / (other * other.conj()).real
        return self._with(lambda a, b: graph.quotients(a, b[0]), other)

    def __rtruediv__(self, other: Any) -> Signal:
        return as_signal(self._recorder, other) / self

    def __pow__(self, power: Any) -> Signal:
        if not isinstance(power, Real) or power not in range(1, _MOST_POWER + 1):
            raise Mistake(
                f"a power must be a whole number from 1 to {_MOST_POWER}; there is no root"
            )
        return reduce(Signal.__mul__, [self] * int(float(power)))

    def __matmul__(self, other: Any) -> Signal:
        a, b = self, as_signal(self._recorder, other)
        if not (a.shape and b.shape):
            raise Mistake(
                f"@ takes vectors or matrices, but {(b if a.shape else a)._sized()}; use *"
            )
        if a.shape[-1] != b.shape[0]:
            raise _mismatch(a, b)
        rows, columns = a.shape[:-1], b.shape[1:]
        shape = (*rows, *columns, b.shape[0])
        along_a: list[Axis] = [*[(0, 1)] * len(rows), *[(None, 1)] * len(columns), (len(rows), 1)]
        along_b: list[Axis] = [*[(None, 1)] * len(rows), *[(1, 1)] * len(columns), (0, 1)]
        return (a._view(shape, along_a) * b._view(shape, along_b))._fold("sum", 1)

    def __rmatmul__(self, other: Any) -> Signal:
        return as_signal(self._recorder, other) @ self

    def __abs__(self) -> Signal:
        if len(self._parts) > 1:
            return _ComplexSize(self)
        return self._like(graph.magnitude(self._parts[0]))

    def __lt__(self, other: Any) -> Signal:
        gap = self.__sub__(other)
        return gap._like(pick(gap._real_part("a comparison"), ONE, ZERO))

    def __gt__(self, other: Any) -> Signal:
        return as_signal(self._recorder, other).__lt__(self)

    def __le__(self, other: Any) -> Signal:
        return ~self.__gt__(other)

    def __ge__(self, other: Any) -> Signal:
        return ~self.__lt__(other)

    def __eq__(self, other: Any) -> Signal:  # type: ignore[override]
        return ~self.__sub__(other)

    def __ne__(self, other: Any) -> Signal:  # type: ignore[override]
        return ~self.__eq__(other)

    def _choose(self, then: Any, otherwise: Any) -> Signal:
        def chosen(test: Parts, a: Parts, b: Parts) -> Parts:
            return partwise(lambda x, y: graph.choose(test[0], x, y), a, b)

        self._real_part("a condition")
        return self._with(chosen, then, otherwise)

    def __invert__(self) -> Signal:
        return self._choose(0, 1)

    def __and__(self, other: Any) -> Signal:
        return self._choose(as_signal(self._recorder, other)._choose(1, 0), 0)

    def __or__(self, other: Any) -> Signal:
        return self._choose(1, as_signal(self._recorder, other)._choose(1, 0))

    __rand__, __ror__ = __and__, __or__

    def conj(self) -> Signal:
        return self._like(self._parts[0], *(subtract(ZERO, each) for each in self._parts[1:]))

    @property
    def real(self) -> Signal:
        return self._like(self._parts[0])

    @property
    def imag(self) -> Signal:
        return self._like((*self._parts, ZERO)[1])

    @property
    def T(self) -> Signal:
        return self._view(self.shape[::-1], [(axis, 1) for axis in range(len(self.shape))][::-1])

    def __getitem__(self, index: Any) -> Signal:
        given = list(index) if isinstance(index, tuple) else [index]
        given += [slice(None)] * (len(self.shape) - sum(each is not None for each in given))
        shape, axes, starts = list[int](), list[Axis](), list[int]()
        for each in given:
            try:
                taken = range(1) if each is None else range(self.shape[len(starts)])[each]
                first = taken if isinstance(taken, int) else taken[0]
            except IndexError:
                raise Mistake(f"this index takes nothing, as {self._sized()}") from None
            if isinstance(taken, range):
                shape.append(len(taken))
                axes.append((None if each is None else len(starts), taken.step))
            starts += [] if each is None else [first]
        if len(shape) > 2:
            raise Mistake("this gives three dimensions, and the most is a matrix's two")
        return self._view(tuple(shape), axes, tuple(starts))

    def __len__(self) -> int:
        if not self.shape:
            raise Mistake(f"{self._sized()}, and has no length")
        return self.shape[0]

    def __iter__(self) -> Iterator[Signal]:
        if len(self) > _MOST_UNROLLED:
            raise Mistake(
                f"{self._sized()}, and a Python loop is written out for {_MOST_UNROLLED} at most; "
                "work on the whole vector, with @, f.sum, f.min or f.max"
            )
        return (self[index] for index in range(len(self)))

    def __setitem__(self, _index: Any, _value: Any) -> NoReturn:
        raise Mistake("an entry cannot be set by itself; build the whole vector with f.join")

    def __bool__(self) -> NoReturn:
        raise Mistake(
            f"{self._name()} is a signal, and Python's if, and, or, not, min and max cannot test "
            "one; use f.where(condition, a, b), & | ~, f.min or f.max"
        )

    def __float__(self, *_arguments: Any, **_keywords: Any) -> NoReturn:
        raise Mistake(
            f"{self._name()} is a signal, and cannot be a size, an index, a constant or the "
            f"argument of a math or NumPy function. {OPERATIONS}"
        )

    __index__ = __complex__ = __array__ = __float__

    @property
    def next(self) -> Signal:
        raise self._no_state()

    @next.setter
    def next(self, _value: Any) -> None:
        raise self._no_state()

    def _no_state(self) -> Mistake:
        return Mistake(
            f"{self._name()} has no .next: only the whole of what f.state gives has one, so keep "
            "that in a variable of its own"
        )


class State(Signal):
    """What the sample before left. `next` is what this one leaves."""

    def __init__(self, recorder: Recorder, stores: Sequence[Store]) -> None:
        self._stores, self._first = stores, [Version(each) for each in stores]
        self._latest = self._first
        super().__init__(recorder, tuple(map(graph.load, self._first)), stores[0].shape)

    @property
    def next(self) -> Signal:
        if self._latest is self._first:
            name = self._name()
            raise Mistake(
                f"the .next of {name} is read before it is set, which is a loop with no delay. "
                f"Set it first, or read {name} itself for the value of the sample before"
            )
        return self._like(*map(graph.load, self._latest))

    @next.setter
    def next(self, value: Any) -> None:
        new = as_signal(self._recorder, value)
        if new.shape not in ((), self.shape):
            raise _mismatch(self, new)
        if len(new._parts) > len(self._parts):
            raise Mistake(
                f"{self._name()} is real, and is given an I/Q (complex) value; "
                "declare it with iq=True, or take .real"
            )
        values = zip(self._stores, (*new._spread(self.shape), ZERO), self._latest, strict=False)
        self._latest = [self._recorder.assign(*each) for each in values]

    def __iadd__(self, _other: Any) -> NoReturn:
        raise Mistake(f"{self._name()} would never be stored. {LOOP_CURE}, as in w.next = w + step")

    __isub__ = __imul__ = __itruediv__ = __iadd__


class _ComplexSize(Signal):
    """It would take a square root, so only its square can be used."""

    def __init__(self, value: Signal) -> None:
        self._recorder, self.shape, self._value = value._recorder, value.shape, value

    def __getattr__(self, _name: str) -> NoReturn:
        raise Mistake(
            f"{self._value._name()} is I/Q (complex), and its size would take a square root; "
            "use abs(z) ** 2, or abs(z.real) + abs(z.imag)"
        )

    def __pow__(self, power: Any) -> Signal:
        return (self._value * self._value.conj()).real if power == 2 else super().__pow__(power)


def _mismatch(*signals: Signal) -> Mistake:
    return Mistake(
        f"the shapes differ: {', but '.join(each._sized() for each in signals)}. "
        "Give them one length, or take a part, as in x[:n]"
    )
