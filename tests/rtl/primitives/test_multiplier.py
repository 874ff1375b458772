import itertools

import pytest
from amaranth import Module, Shape, Signal, signed
from hypothesis import given
from hypothesis import strategies as st

from fxadapt_rtl.primitives.multiplier import multiply, multiply_latency
from tests.rtl.simulation import simulate

shapes = st.builds(Shape, st.integers(1, 62), st.booleans())


def bounds(shape):
    low = -(2 ** (shape.width - 1)) if shape.signed else 0
    return low, low + 2**shape.width - 1


def assert_exact(a_shape, b_shape, pairs):
    """A new pair goes in on every clock, so a wrong latency shows too."""
    m, a, b, products = Module(), Signal(a_shape), Signal(b_shape), []
    product, latency = multiply(m, a, b, "product"), multiply_latency(a_shape, b_shape)

    async def testbench(ctx):
        for x, y in [*pairs, *[(0, 0)] * (latency - 1)]:
            ctx.set(a, x)
            ctx.set(b, y)
            await ctx.tick()
            products.append(ctx.get(product))

    simulate(m, testbench)
    assert products[latency - 1 :] == [x * y for x, y in pairs]


@pytest.mark.parametrize("b_shape", [Shape(3, True), Shape(3, False)], ids=repr)
def test_every_tiny_product(b_shape):
    low, high = bounds(b_shape)
    assert_exact(signed(4), b_shape, list(itertools.product(range(-8, 8), range(low, high + 1))))


@given(st.data(), shapes, shapes)
def test_wide_products(data, a_shape, b_shape):
    pairs = st.tuples(st.integers(*bounds(a_shape)), st.integers(*bounds(b_shape)))
    corners = itertools.product(bounds(a_shape), bounds(b_shape))
    assert_exact(a_shape, b_shape, [*corners, *data.draw(st.lists(pairs, min_size=3, max_size=3))])


@pytest.mark.parametrize(("bits", "latency"), [(18, 1), (19, 2), (35, 2), (36, 3)])
def test_latency_follows_the_number_of_dsp_blocks(bits, latency):
    assert multiply_latency(signed(bits), signed(bits)) == latency
