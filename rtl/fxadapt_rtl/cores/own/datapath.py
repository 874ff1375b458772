"""An expression as a pipeline that takes new operands in every clock."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

from amaranth import Const, Module, Mux, Shape, Signal, Value
from amaranth.lib.memory import Memory

from fxadapt.equations.graph import Node, Op
from fxadapt.equations.sizes import Sizes, Span
from fxadapt.fixed.seed_table import INDEX_BITS, NEWTON_ABOVE, SEED_FRAC, SEEDS
from fxadapt_rtl.cores.own.routines import constant_code
from fxadapt_rtl.primitives.multiplier import multiply, multiply_latency
from fxadapt_rtl.primitives.pipeline import registered
from fxadapt_rtl.primitives.rounding import round_shift
from fxadapt_rtl.schedule.functions import count_bits, shift_down
from fxadapt_rtl.word import with_point


class Timed(NamedTuple):
    """A code, and the clocks after its turn of the loops. None if it never changes in a pass."""

    value: Value
    stage: int | None = None

    def moved(self, places: int) -> Timed:
        return Timed(self.value.shift_left(places), self.stage)


class Datapath:
    """`load` gives the value of a leaf. `name` starts the names of the next registers."""

    def __init__(self, m: Module, sizes: Sizes, load: Callable[[Node], Timed]) -> None:
        self._m, self._sizes, self._load = m, sizes, load
        self._values: dict[Node, Timed] = {}
        self._lines: dict[int, list[Value]] = {}
        self._reciprocals: dict[Node, tuple[Timed, Timed]] = {}
        self.name, self._count = "", 0

    def at(self, timed: Timed, stage: int) -> Value:
        """As it is in a later stage."""
        if timed.stage is None:
            return timed.value
        line = self._lines.setdefault(id(timed.value), [timed.value])
        while len(line) <= stage - timed.stage:
            line.append(registered(self._m, line[-1], self._named("late")))
        return line[stage - timed.stage]

    def step(self, how: Callable[..., Value], role: str, span: Span | None, *given: Timed) -> Timed:
        """A function of the operands, in a register that holds `span`."""
        stage, values = self._together(*given)
        value = how(*values)
        shape = value.shape() if span is None else Shape(span.width, span.low < 0)
        register = Signal(shape, name=self._named(role), reset_less=True)
        self._m.d.sync += register.eq(value)
        return Timed(register if span is None else with_point(register, span.frac), stage + 1)

    def value(self, node: Node) -> Timed:
        if node not in self._values:
            self._values[node] = self._built(node)
        return self._values[node]

    def _named(self, role: str) -> str:
        self._count += 1
        return f"{self.name}_{role}_{self._count}"

    def _together(self, *given: Timed) -> tuple[int, list[Value]]:
        stage = max(each.stage or 0 for each in given)
        return stage, [self.at(each, stage) for each in given]

    def _built(self, node: Node) -> Timed:
        sizes, op, span = self._sizes, node.op, self._sizes[node]
        if (code := constant_code(sizes, node)) is not None:
            return Timed(Const(code))
        if op is Op.LOAD:
            return self._load(node)
        if (sure := sizes.decided(node)) is not node:
            return self.value(sure).moved(span.frac - sizes[sure].frac)
        if op in (Op.MANTISSA, Op.EXPONENT):
            if (divisor := node.operands[0]) not in self._reciprocals:
                self._reciprocals[divisor] = self._reciprocal(self.value(divisor))
            return self._reciprocals[divisor][op is Op.EXPONENT]
        given = [self.value(each) for each in node.operands]
        if op is Op.MULTIPLY:
            return self._product(*node.operands)
        if op is Op.QUOTIENT:
            product = self._product(*node.operands[:2])
            return self._shifted(product, given[2], sizes.most_exponent(node))
        i, j = (span.frac - sizes[each].frac for each in node.operands[-2:])

        def result(*values: Value) -> Value:
            a, b = values[-2].shift_left(i), values[-1].shift_left(j)
            return Mux(values[0], a, b) if op is Op.PICK else a + b if op is Op.ADD else a - b

        if op is Op.PICK:
            # Only the sign need wait for the others.
            given[0] = given[0]._replace(value=given[0].value[-1])
        return self.step(result, op.name.lower(), span, *given)

    def _product(self, a: Node, b: Node) -> Timed:
        """A power of two, or a factor that can only be -1, 0 or 1, takes no multiplier."""
        span = self._sizes[a].times(self._sizes[b])
        for scale, other in ((a, b), (b, a)):
            code, own = constant_code(self._sizes, scale), self._sizes[scale]
            if code is not None and code > 0 and code.bit_count() == 1:
                return self.value(other).moved(code.bit_length() - 1)
            if own.low >= -1 and own.high <= 1:
                return self.step(_signed, "signed", span, self.value(scale), self.value(other))
        return self._times(self.value(a), self.value(b))

    def _times(self, *factors: Timed) -> Timed:
        stage, (a, b) = self._together(*factors)
        product = multiply(self._m, a, b, self._named("product"))
        return Timed(product, stage + multiply_latency(a.shape(), b.shape()))

    def _shifted(self, value: Timed, places: Timed, most: int) -> Timed:
        """With `most` more fractional bits."""
        stage, (a, count) = self._together(value, places)
        return Timed(shift_down(self._m, a, count, most, self._named("shift")), stage + 2)

    def _reciprocal(self, size: Timed) -> tuple[Timed, Timed]:
        """As `fxadapt.fixed.reciprocal.reciprocal`, of a code that is not negative."""
        m, bits, most = self._m, self._sizes.reciprocal_bits, len(size.value)
        stage, (code,) = self._together(size)
        length = count_bits(m, (code + Const(0, 1)).as_signed(), f"{self._named('divisor')}_")
        exponent = Timed(length, stage + 2)
        fraction = self._shifted(size, exponent, most)
        normal = Timed(fraction.value.shift_right(most - bits)[:bits], fraction.stage)
        table = [0] * len(SEEDS) + list(SEEDS)
        m.submodules[self._named("seeds")] = seeds = Memory(
            shape=SEED_FRAC + 1, depth=len(table), init=table
        )
        port = seeds.read_port()
        m.d.comb += port.addr.eq(normal.value[bits - 1 - INDEX_BITS :])
        seed = Timed(registered(m, port.data, self._named("seed")), stage + 6)
        mantissa, span = seed.moved(bits - SEED_FRAC), Span(0, 3 << bits, bits)

        def rounded(product: Timed) -> Timed:
            return self.step(lambda x: round_shift(x, bits, "half-up"), "rounded", None, product)

        for _ in (threshold for threshold in NEWTON_ABOVE if bits > threshold):
            near_one, small = (
                rounded(self._times(normal, mantissa)),
                Span(-1 << bits, 1 << bits, bits),
            )
            residual = self.step(lambda x: (1 << bits) - x, "residual", small, near_one)
            change = rounded(self._times(mantissa, residual))
            mantissa = self.step(lambda x, y: x + y, "mantissa", span, mantissa, change)
        return mantissa, exponent


def _signed(sign: Value, value: Value) -> Value:
    return Mux(sign < 0, -value, Mux(sign[0], value, 0))
