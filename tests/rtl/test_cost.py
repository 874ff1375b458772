import pytest
from amaranth import Module, signed
from amaranth.lib import wiring
from amaranth.lib.memory import Memory
from amaranth.lib.wiring import In, Out

import fxadapt
from fxadapt_rtl.cost import cost, netlist_cost, pricing
from fxadapt_rtl.synthesis.estimate import estimate, netlist
from fxadapt_rtl.synthesis.flow import synthesize
from fxadapt_rtl.synthesis.targets import ECP5


class Store(wiring.Component):
    """A RAM, or with `rows` a ROM."""

    def __init__(self, depth, width, rows=()):
        self.memory = Memory(shape=width, depth=depth, init=rows)
        self.is_rom = bool(rows)
        super().__init__({"address": In(range(depth)), "i": In(width), "o": Out(width)})

    def elaborate(self, platform):
        m = Module()
        m.submodules.memory = self.memory
        read = self.memory.read_port()
        m.d.comb += [read.addr.eq(self.address), self.o.eq(read.data)]
        if not self.is_rom:
            write = self.memory.write_port()
            m.d.comb += [write.addr.eq(~self.address), write.data.eq(self.i), write.en.eq(1)]
        return m


class Product(wiring.Component):
    def __init__(self, a, b, constant=None):
        self.constant = constant
        super().__init__({"a": In(signed(a)), "b": In(signed(b)), "o": Out(signed(a + b))})

    def elaborate(self, platform):
        m = Module()
        m.d.sync += self.o.eq(self.a * (self.constant or self.b))
        return m


def design_cost(design, target="ecp5-25k"):
    return netlist_cost(netlist(design), target)


@pytest.mark.parametrize(
    ("target", "depth", "width", "brams"),
    [
        ("ecp5-25k", 1024, 18, 1),
        ("ecp5-25k", 1024, 19, 2),
        ("ecp5-25k", 512, 36, 1),
        ("ecp5-25k", 2048, 27, 3),
        ("ecp5-25k", 32, 32, 0),
        ("ice40-up5k", 1024, 16, 4),
        ("ice40-up5k", 32, 32, 2),
    ],
)
def test_a_memory_takes_whole_blocks(target, depth, width, brams):
    found = design_cost(Store(depth, width), target)
    assert (found.brams, found.stored_bits, found.dsps) == (brams, depth * width, 0)


def test_a_roms_constant_columns_are_free():
    found = design_cost(Store(1024, 30, [1 << 29 | row for row in range(1024)]))
    assert (found.brams, found.stored_bits) == (1, 10 * 1024)


@pytest.mark.parametrize(
    ("target", "a", "b", "dsps"),
    [
        ("ecp5-25k", 18, 18, 1),
        ("ecp5-25k", 24, 16, 2),
        ("ice40-up5k", 18, 18, 4),
        ("xc7", 18, 25, 1),
    ],
)
def test_a_product_takes_whole_blocks(target, a, b, dsps):
    found = design_cost(Product(a, b), target)
    assert (found.dsps, found.stored_bits) == (dsps, a + b)


def test_a_power_of_two_is_a_shift():
    assert [design_cost(Product(16, 8, constant)).dsps for constant in (64, 65)] == [0, 1]


def test_registers_and_small_memories_are_counted_as_logic():
    designs = Product(18, 18), Store(32, 32), Store(1024, 18)
    product, small, large = (estimate(netlist(each), ECP5) for each in designs)
    assert (product["ffs"], product["luts"]) == (36, 0)
    assert small["luts"] > 10 * large["luts"] > 0


def test_blocks_weigh_more_than_bits():
    ram, product = design_cost(Store(1024, 18)), design_cost(Product(18, 18))
    assert design_cost(Store(32, 32)) < ram < product
    assert (ram.blocks, product.blocks) == (1 / 56, 1 / 28)


def test_an_unknown_target_is_refused_at_once():
    with pytest.raises(fxadapt.InputError, match="unknown target"):
        pricing("ecp6")


@pytest.mark.slow
def test_the_count_is_that_of_synthesis():
    short = {"coeff": "S1.17", "error": "S1.16", "gain": "S0.19", "corr": "S2.15"}
    config = fxadapt.load("fap", order=4, formats=short).config
    guess, real = cost(config), synthesize(config, route=False)
    assert (guess.brams, guess.dsps) == (real.brams, real.dsps)
