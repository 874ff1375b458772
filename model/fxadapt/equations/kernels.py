"""Writes a filter's steps as the Python source of a kernel, in float or in integers."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from itertools import count, groupby
from typing import NamedTuple

from fxadapt.equations.graph import ZERO, Equations, Kind, Node, Op, Shape, Step, Store
from fxadapt.equations.sizes import Sizes
from fxadapt.fixed.format import MAX_WIDTH

_HEAD = """\
from collections import namedtuple

import numpy as np

from fxadapt.fixed.arithmetic import requantise, rounded, rounder, saturate, widen
from fxadapt.fixed.compile import float_kernel, in_place_kernel
from fxadapt.fixed.exact import limit_vector, mantissa, stored
from fxadapt.fixed.reciprocal import bit_length
from fxadapt.fixed.records import count_overflows
from fxadapt.fixed.wide import wide_add, wide_left, wide_multiply, wide_product, wide_subtract

State = namedtuple("State", {arrays})
Registers = namedtuple("Registers", {registers})


@{decorator}
def equations(beats, out, s, registers, plan, words):
    for k in range(len(beats)):
{body}


class Kernel:
    State, Registers, run = State, Registers, staticmethod(equations)
"""


class Source(NamedTuple):
    """The text holds no length, shift or constant, so it is compiled once for a whole sweep.
    Those are the fields of `plan`, and of the state."""

    text: str
    plan: dict[str, int]


class Value(NamedTuple):
    text: str
    # Whether it is a pair of int64.
    wide: bool = False

    @property
    def single(self) -> str:
        return f"{self.text}[1]" if self.wide else self.text

    @property
    def pair(self) -> str:
        return self.text if self.wide else f"widen({self.text})"


def arrays(equations: Equations) -> list[Store]:
    """The arrays of a kernel's state. A history's holds each value twice, so that its past is
    contiguous from the entry that the record `counts` names."""
    return [each for each in equations.stores if each.shape]


def singles(equations: Equations) -> list[Store]:
    """The fields of the state's record `scalars`."""
    kinds = (Kind.CONSTANT, Kind.WORD, Kind.STATE)
    return [each for each in equations.stores if not each.shape and each.kind in kinds]


def counts(equations: Equations) -> list[str]:
    """The fields of the state's record `counts`."""
    histories = [equations.names[each] for each in equations.kept if each.kind is Kind.HISTORY]
    return [*histories, *(f"block_{n}" for n in range(len(equations.periods)))]


class FloatKernel:
    """Loops and arrays are the same for integers, whose subclasses change only the arithmetic."""

    _decorator = "float_kernel"

    def __init__(self, equations: Equations) -> None:
        self._equations, self._names = equations, equations.names
        self._lines: list[str] = []
        self._plan: dict[str, int] = {}
        self._serial, self._depth = count(1), 2
        self._locals: dict[Store, Value] = {}
        # While loops are open: their counters, and where to put what does not change in them.
        self._turns: list[str] = []
        self._outside = (0, 0)

    def source(self) -> Source:
        equations = self._equations
        self._begin()
        for index, store in enumerate(equations.inputs.values()):
            self._locals[store] = Value(self._let(self._input(f"beats[k, {index}]", store), store))
        due = {}
        for index, period in enumerate(equations.periods):
            counter = f"s.counts.block_{index}"
            self._emit(f"{counter} = ({counter} + 1) % {self._number(period)}")
            due[period] = f"if {counter} == 0"
        for period, steps in groupby(equations.steps, lambda step: step.every):
            with self._block(due.get(period)):
                for self._step in steps:
                    self._write_step(self._step)
        self._end([f"s.scalars.{self._names[each]}" for each in equations.outputs.values()])
        text = _HEAD.format(
            arrays=["scalars", "counts", *map(self._names.get, arrays(equations))],
            registers=["none", *(each.name for each in equations.registers)],
            decorator=self._decorator,
            body="\n".join(self._lines),
        )
        return Source(text, self._plan)

    def _emit(self, line: str) -> None:
        self._lines.append("    " * self._depth + line)

    @contextmanager
    def _block(self, opening: str | None) -> Iterator[None]:
        if opening:
            self._emit(f"{opening}:")
        self._depth += bool(opening)
        yield
        self._depth -= bool(opening)

    def _name(self, store: Store | None = None) -> str:
        return f"{self._names[store or self._step.target]}_{next(self._serial)}"

    def _let(self, text: str, store: Store | None = None) -> str:
        self._emit(f"{(name := self._name(store))} = {text}")
        return name

    def _steady(self, text: str) -> str:
        """Read it before the open loops, which could not vectorise around it."""
        if not self._turns:
            return text
        (line, depth), name = self._outside, self._name()
        self._lines.insert(line, f"{'    ' * depth}{name} = {text}")
        self._outside = line + 1, depth
        return name

    def _number(self, value: int) -> str:
        self._plan[name := f"n{len(self._plan)}"] = value
        return self._steady(f"plan.{name}")

    def _entry(self, store: Store, offset: int, strides: Shape) -> str:
        name = self._names[store]
        if not store.shape:
            return f"s.scalars.{name}"
        terms = [self._number(offset)] if offset else []
        terms += [self._steady(f"s.counts.{name}")] if store.kind is Kind.HISTORY else []
        for turn, stride in zip(self._turns, strides, strict=False):
            terms += [turn if stride == 1 else f"{turn} * {self._number(stride)}"] if stride else []
        # Numba tests a signed index for being negative, and the loop then stays scalar.
        return f"s.{name}[np.uint64({' + '.join(terms) or 0})]"

    def _load(self, node: Node) -> Value:
        store = node.store
        if store in self._locals:
            return self._locals[store]
        if store.kind is Kind.REGISTER:
            return Value(f"registers.{store.name}")
        entry = self._entry(store, node.offset, node.strides)
        return Value(self._let(entry) if node.varies else self._steady(entry))

    def _evaluate(self, root: Node) -> Value:
        values: dict[Node, Value] = {}

        def value(node: Node) -> Value:
            if node.op is Op.LITERAL:
                return Value(self._literal(node.offset))
            if node not in values and node.op is Op.LOAD:
                values[node] = self._load(node)
            elif node not in values:
                text, wide = self._operation(node, [value(each) for each in self._operands(node)])
                values[node] = Value(self._let(text), wide)
            return values[node]

        return value(root)

    def _write_step(self, step: Step) -> None:
        if step.target.kind is not Kind.HISTORY:
            return self._loops(step)
        name, length = self._names[step.target], self._number(step.target.size)
        value = self._evaluate(step.value).single
        self._emit(f"s.counts.{name} = (s.counts.{name} + {length} - 1) % {length}")
        self._emit(f"s.{name}[s.counts.{name}] = {value}")
        return self._emit(f"s.{name}[s.counts.{name} + {length}] = {value}")

    def _loops(self, step: Step, axis: int = 0, total: Value | None = None) -> None:
        if axis == 0:
            self._outside = len(self._lines), self._depth
        if step.fold and total is None and not step.strides[axis]:
            first = self._first(step)
            total = first._replace(text=self._let(first.text))
            self._loops(step, axis, total)
            self._put(step, total)
        elif axis < len(step.shape):
            self._turns.append(f"i_{next(self._serial)}")
            with self._block(f"for {self._turns[-1]} in range({self._number(step.shape[axis])})"):
                self._loops(step, axis + 1, total)
            self._turns.pop()
        elif total is None:
            self._put(step, self._evaluate(step.value))
        else:
            value = self._evaluate(step.value)
            if step.fold != "sum":
                self._emit(f"{total.text} = {step.fold}({total.text}, {value.single})")
            elif total.wide:
                self._emit(f"{total.text} = wide_add({total.text}, {value.pair})")
            else:
                self._emit(f"{total.text} += {value.single}")

    def _put(self, step: Step, value: Value) -> None:
        target = step.target
        if target.kind is Kind.EXACT and not target.shape:
            if target not in self._locals:
                self._locals[target] = Value(self._name(), value.wide)
            name, wide = self._locals[target]
            self._emit(f"{name} = {value.pair if wide else value.single}")
        else:
            entry = self._entry(target, step.offset, step.strides)
            self._emit(f"{entry} = {self._fitted(step, value)}")

    def _begin(self) -> None:
        """What comes first in each sample."""

    def _end(self, outputs: list[str]) -> None:
        for index, output in enumerate(outputs):
            self._emit(f"out[k, {index}] = {output}")

    def _input(self, text: str, store: Store) -> str:
        return text

    def _literal(self, value: int) -> str:
        return f"{value}.0"

    def _first(self, step: Step) -> Value:
        return Value({"sum": "0.0", "min": "np.inf", "max": "-np.inf"}[step.fold])

    def _operands(self, node: Node) -> tuple[Node, ...]:
        return node.operands

    def _operation(self, node: Node, operands: list[Value]) -> Value:
        forms = {
            Op.ADD: "{0} + {1}",
            Op.SUBTRACT: "{0} - {1}",
            Op.MULTIPLY: "{0} * {1}",
            Op.PICK: "{1} if {0} < 0 else {2}",
            Op.MANTISSA: "1 / {0} if {0} else 0.0",
            Op.EXPONENT: "0.0",
            Op.QUOTIENT: "{0} * {1}",
        }
        return Value(forms[node.op].format(*(each.text for each in operands)))

    def _fitted(self, step: Step, value: Value) -> str:
        """Where the file itself says that a word wraps, as a phase does, that is the algorithm."""
        form = self._equations.formats.get(step.target.word)
        if form is None or form.overflow != "wrap":
            return value.text
        low = form.low * form.lsb
        return f"({value.text} - {low!r}) % {2.0**form.integer!r} + {low!r}"


class FixedKernel(FloatKernel):
    """For any formats. So it works in 128 bits, and each loop has a second form in 64 bits, which
    vectorises, for when its values fit."""

    _decorator = "in_place_kernel"

    def __init__(self, sizes: Sizes) -> None:
        super().__init__(sizes.equations)
        self._sizes, self._quick = sizes, False

    def _is_wide(self, node: Node) -> bool:
        return not self._quick

    def _sum_is_wide(self, step: Step) -> bool:
        return not self._quick

    def _fits(self, node: Node) -> bool:
        """Whether its operation can be done in an int64."""
        sizes = self._sizes
        aligned = node.operands if node.op in (Op.ADD, Op.SUBTRACT) else ()
        spans = [sizes[node], *(sizes[each].at(sizes[node].frac) for each in aligned)]
        return all(span.width <= MAX_WIDTH for span in spans)

    def _result_fits(self, step: Step) -> bool:
        exact, frac = self._sizes.result(step), self._sizes[step.target].frac
        return max(exact.at(frac).width, exact.frac - frac) <= MAX_WIDTH

    def _write_step(self, step: Step) -> None:
        if not step.shape:
            return super()._write_step(step)
        nodes = list(step.value.walk())
        factors = [each for node in nodes for each in _word_factors(node)]
        short = all(
            self._sizes[each].width + (self._sizes[each].low >= 0) <= 32 for each in factors
        )
        quick = short and self._result_fits(step) and all(map(self._fits, nodes))
        with self._block(f"if {self._number(not quick)}"):
            self._loops(step)
        with self._block("else"):
            self._quick = True
            self._loops(step)
            self._quick = False
            if step.target.word and not step.fold:
                self._emit(f"limit_vector(s.{self._names[step.target]}, words.{step.target.word})")
        return None

    def _begin(self) -> None:
        self._emit("overflows = count_overflows(words)")

    def _end(self, outputs: list[str]) -> None:
        for index, output in enumerate(outputs):
            self._emit(f"out.codes[k, {index}] = {output}")
        self._emit("out.flags[k] = count_overflows(words) != overflows")

    def _input(self, text: str, store: Store) -> str:
        """It cannot overflow, but its range is noted."""
        return f"saturate({text}, words.{store.word})"

    def _literal(self, value: int) -> str:
        return str(value)

    def _first(self, step: Step) -> Value:
        if step.fold == "sum":
            return Value("(0, 0)", True) if self._sum_is_wide(step) else Value("0")
        span = self._sizes[step.value]
        return Value(self._number(span.high if step.fold == "min" else span.low))

    def _moved(self, value: Value, places: int, wide: bool) -> str:
        """Only a value that is zero, or is not used, can be moved further than this allows."""
        if wide:
            return f"wide_left({value.pair}, {self._number(min(places, 127))})"
        return f"({value.single} << {self._number(min(places, MAX_WIDTH))})"

    def _operation(self, node: Node, operands: list[Value]) -> Value:
        sizes, op, wide = self._sizes, node.op, self._is_wide(node)
        texts = [each.single for each in operands]

        def aligned(index: int) -> str:
            operand = self._operands(node)[index]
            if operand is ZERO:
                return operands[index].pair if wide else "0"
            return self._moved(operands[index], sizes[node].frac - sizes[operand].frac, wide)

        if op is Op.MANTISSA:
            return Value(f"mantissa({texts[0]}, {self._number(sizes.reciprocal_bits)})")
        if op is Op.EXPONENT:
            return Value(f"bit_length({texts[0]})")
        if op is Op.PICK and len(operands) == 1:
            return Value(aligned(0), wide)
        if op is Op.PICK:
            test = f"{operands[0].text}{'[0]' * operands[0].wide} < 0"
            return Value(f"{aligned(1)} if {test} else {aligned(2)}", wide)
        if op in (Op.ADD, Op.SUBTRACT):
            form = f"wide_{op.name.lower()}({{}}, {{}})" if wide else "{} + {}"
            form = form.replace("+", "-") if op is Op.SUBTRACT else form
            return Value(form.format(aligned(0), aligned(1)), wide)
        if self._quick and _word_factors(node):
            texts = [f"np.int64(np.int32({each}))" for each in texts]
        product = ("wide_product({}, {})" if wide else "{} * {}").format(*texts)
        if wide and any(each.wide for each in operands[:2]):
            product = f"wide_multiply({operands[0].pair}, {operands[1].pair})"
        if op is Op.MULTIPLY:
            return Value(product, wide)
        places = f"{self._number(sizes.most_exponent(node))} - {texts[2]}"
        return Value(f"wide_left({product}, {places})" if wide else f"{product} << {places}", wide)

    def _fitted(self, step: Step, value: Value) -> str:
        frac, own = self._sizes[step.value].frac, self._sizes[step.target].frac
        if not step.target.word:
            return self._moved(value, own - frac, False)
        word = f"words.{step.target.word}"
        if not self._quick or step.fold:
            return f"stored({value.pair}, {self._number(frac)}, {word})"
        how = self._steady(f"rounder({self._number(max(frac - own, 0))}, {word}.rounding)")
        return f"rounded({self._moved(value, max(own - frac, 0), False)}, {how})"


class PlainKernel(FixedKernel):
    """For one set of formats, and in 128 bits only where they need it: the form for the C."""

    def _is_wide(self, node: Node) -> bool:
        return not self._fits(node)

    def _sum_is_wide(self, step: Step) -> bool:
        return self._sizes.result(step).width > MAX_WIDTH

    def _number(self, value: int) -> str:
        return f"({value})" if value < 0 else str(value)

    def _write_step(self, step: Step) -> None:
        FloatKernel._write_step(self, step)

    def _input(self, text: str, store: Store) -> str:
        return text

    def _operands(self, node: Node) -> tuple[Node, ...]:
        sure = self._sizes.decided(node)
        return node.operands if sure is node else (sure,)

    def _fitted(self, step: Step, value: Value) -> str:
        if step.target.word and self._result_fits(step):
            frac = self._sizes[step.value].frac
            return f"requantise({value.single}, {frac}, words.{step.target.word})"
        return super()._fitted(step, value)


def _word_factors(node: Node) -> tuple[Node, ...]:
    """The two of a product of words or constants. They nearly always fit 32 bits, and SIMD is
    three times as quick at multiplying those."""
    plain = all(each.source and each.store.kind is not Kind.EXACT for each in node.operands)
    return node.operands if node.op is Op.MULTIPLY and plain else ()
