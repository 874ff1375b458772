"""The writer on random logic: Icarus must make of its text what Amaranth makes of the design."""

import random
from operator import add, and_, eq, ge, gt, le, lt, mul, ne, or_, sub, xor

import pytest
from amaranth import Array, Cat, Const, Instance, Module, Mux, Shape, Signal
from amaranth.lib import wiring
from amaranth.lib.memory import Memory
from amaranth.lib.wiring import In, Out
from amaranth.sim import Simulator

from fxadapt import ToolError
from fxadapt_rtl.ip.export import convert
from tests.cosim import need
from tests.rtl.ip.exported import shell

INPUT_BITS, OUTPUT_BITS, CLOCKS = 40, 12, 40
BINARY = [add, add, sub, mul, and_, or_, xor, eq, ne, lt, le, gt, ge]


class Part(wiring.Component):
    def __init__(self, build, outputs=1):
        self._build = build
        super().__init__({"x": In(INPUT_BITS), "y": Out(outputs * OUTPUT_BITS)})

    def elaborate(self, platform):
        m = Module()
        self._build(m, self.x, self.y)
        return m


class Draw:
    """Values reuse earlier ones, so that some are shared, sliced or extended."""

    def __init__(self, seed):
        self.random, self.pool = random.Random(seed), []

    def shape(self):
        return Shape(self.random.choice([1, 1, 2, 3, 5, 8, 9]), self.random.random() < 0.5)

    def bits(self, value, most):
        start = self.random.choice([0, self.random.randrange(len(value))])
        return value[start : start + self.random.randint(1, most)]

    def value(self, depth):
        pick = self.random.choice
        if depth == 0:
            constant = Const(self.random.randint(-300, 300), self.shape())
            return pick([constant, *(pick(self.pool) for _ in range(4))])
        a, b = self.value(depth - 1), self.value(self.random.randrange(depth))
        forms = [lambda: pick(BINARY)(a, b)] * 14 + [
            lambda: ~a,
            lambda: -a,
            lambda: a.as_signed(),
            lambda: a.as_unsigned(),
            lambda: self.bits(a, 9),
            lambda: Cat(a, b),
            lambda: Cat(a, a[-1].replicate(2)),
            lambda: pick([a.any, a.all, a.xor, a.bool])(),
            lambda: Mux(self.value(depth - 1), a, b),
            lambda: Mux(a[0], b, 0),
            lambda: a >> self.bits(b, 3),
            lambda: a << self.bits(b, 2),
            lambda: a.shift_left(2),
            lambda: pick([a // 4, a % 4]),
            # Past the end of anything but a sum, Amaranth's simulator may find stray bits.
            lambda: (a + 1).word_select(self.bits(b, 2), 3),
            lambda: Array([a, b, 5, -1])[self.value(0).as_unsigned()[:2]] + 0,
        ]
        value = pick(forms)()
        if len(value) < 24 and self.random.random() < 0.1:
            self.pool.append(value)
        return value

    def statements(self, m, domain, target, depth):
        kind = self.random.randrange(5) if depth else 0
        if kind < 2:
            index = self.bits(self.value(0), 2)
            places = [target, target, self.bits(target, 4), target.bit_select(index, 2)]
            m.d[domain] += self.random.choice(places).eq(self.value(2))
        elif kind == 2:
            with m.Switch(Cat(self.value(1), self.value(0), self.value(0))[:3]):
                for patterns in ([0, 5], ["1-0"], [6], ["---"])[: self.random.randint(1, 4)]:
                    with m.Case(*patterns):
                        self.statements(m, domain, target, depth - 1)
        else:
            for arm in (m.If, m.Elif)[: self.random.randint(1, 2)]:
                with arm(self.value(1).as_unsigned()):
                    for _ in range(self.random.randrange(3)):
                        self.statements(m, domain, target, depth - 1)
            if kind == 3:
                with m.Else():
                    self.statements(m, domain, target, depth - 1)

    def build(self, m, x, y):
        inputs = [Signal(self.shape(), name="table") for _ in range(8)]
        m.d.comb += [each.eq(x[4 * n :]) for n, each in enumerate(inputs)]
        m.d.sync += Signal(name="tick").eq(1)
        for n in range(len(y) // OUTPUT_BITS):
            self.pool = list(inputs)
            result = Signal(Shape(self.random.randint(1, OUTPUT_BITS), n % 2), name=f"result_{n}")
            m.submodules[f"part_{n}"] = part = Module()
            if n % 4:
                part.d.comb += result.eq(self.value(3))
            else:
                for _ in range(2):
                    self.statements(part, "sync" if n % 8 else "comb", result, 2)
            m.d.comb += y.word_select(n, OUTPUT_BITS).eq(result)


def in_amaranth(part, inputs):
    outputs = []

    async def bench(context):
        for x in inputs:
            context.set(part.x, x)
            await context.tick()
            outputs.append(context.get(part.y))

    simulator = Simulator(part)
    simulator.add_clock(1e-6)
    simulator.add_testbench(bench)
    simulator.run()
    return outputs


def in_icarus(part, inputs, folder):
    need("icarus")
    steps = "".join(f"x = {INPUT_BITS}'d{x}; #1 c = 1; #1 c = 0; $display(y);\n" for x in inputs)
    bench = f"module bench; reg c = 0; reg [{INPUT_BITS - 1}:0] x; wire [{len(part.y) - 1}:0] y;\n"
    bench += f"part dut(.clk(c), .rst(1'b0), .x(x), .y(y)); initial begin\n{steps}end endmodule\n"
    (folder / "part.v").write_text(convert(part, "part")[0] + bench)
    passed, printed = shell("iverilog -g2005 -o part part.v && vvp -n part", folder)
    assert passed, printed
    return [int(line) for line in printed.split()]


def compare(build, outputs, folder):
    """`build` gives a new function each time, as a design can be elaborated only once."""
    draw = random.Random(1)
    inputs = [0, (1 << INPUT_BITS) - 1, *(draw.getrandbits(INPUT_BITS) for _ in range(CLOCKS))]
    written = in_icarus(Part(build(), outputs), inputs, folder)
    wanted = in_amaranth(Part(build(), outputs), inputs)
    assert len(set(wanted)) > 10
    wrong = {
        n
        for ours, theirs in zip(written, wanted, strict=True)
        for n in range(outputs)
        if (ours ^ theirs) >> n * OUTPUT_BITS & (1 << OUTPUT_BITS) - 1
    }
    assert wrong == set()


@pytest.mark.parametrize("seed", range(4))
def test_random_expressions_and_statements(seed, tmp_path):
    compare(lambda: Draw(seed).build, 100, tmp_path)


def test_each_kind_of_read_port(tmp_path):
    def build(m, x, y):
        m.submodules.rows = rows = Memory(shape=OUTPUT_BITS, depth=4, init=[7, 0, 9])
        write = rows.write_port()
        reads = [rows.read_port(), rows.read_port(transparent_for=[write])]
        reads += [rows.read_port(domain="comb"), rows.read_port()]
        m.d.comb += Cat(write.addr, write.en, write.data).eq(x)
        m.d.comb += [read.addr.eq(x[20:]) for read in reads]
        m.d.comb += [reads[3].en.eq(~x[30]), y.eq(Cat(read.data for read in reads))]

    compare(lambda: build, 4, tmp_path)


def two_drivers(m, x, y):
    m.d.comb += y[0].eq(x)
    m.d.sync += y[1].eq(x)


@pytest.mark.parametrize(
    ("build", "cause"),
    [
        (two_drivers, "`y`, which has several drivers"),
        (lambda m, x, y: m.d.comb.__iadd__(y.eq(x // 3)), "a division"),
        (lambda m, x, y: setattr(m.submodules, "pll", Instance("PLL", o_y=y)), "`pll`"),
    ],
)
def test_what_it_cannot_write_is_refused_by_name(build, cause):
    with pytest.raises(ToolError, match=cause):
        convert(Part(build), "part")
