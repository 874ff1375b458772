"""Exact wide products from registered partial products, each the size of one DSP block."""

from amaranth import Cat, Module, Shape, Signal, Value

from fxadapt_rtl.primitives.pipeline import registered

_DSP_BITS = 18


def multiply(m: Module, a: Value, b: Value, name: str) -> Signal:
    """`a * b`, `multiply_latency` clocks later. Feed it from registers."""
    product = Signal((a * b).shape(), name=name, reset_less=True)
    domain = "comb" if multiply_latency(a.shape(), b.shape()) == 1 else "sync"
    m.d[domain] += product.eq(_from_parts(m, a, b, name))
    return product


def multiply_add(m: Module, a: Value, b: Value, plus: Value, name: str) -> Signal:
    """`a * b + plus`, `multiply_add_latency` clocks later, with `plus` due a clock before that.
    It joins the partial products in one carry chain."""
    total = Signal((a * b + plus).shape(), name=name, reset_less=True)
    m.d.sync += total.eq(_from_parts(m, a, b, name) + plus)
    return total


def multiply_add_latency(a: Shape, b: Shape) -> int:
    return max(2, multiply_latency(a, b))


def multiply_latency(a: Shape, b: Shape) -> int:
    parts = len(_places(a)) * len(_places(b))
    return 1 if parts == 1 else 2 if parts <= 4 else 3


def _from_parts(m: Module, a: Value, b: Value, name: str) -> Value:
    """The product, as the last sum of registered parts."""
    rows = [
        [
            (registered(m, x * y, f"{name}_part_{i}_{j}"), x_place + y_place)
            for j, (y, y_place) in enumerate(_limbs(b))
        ]
        for i, (x, x_place) in enumerate(_limbs(a))
    ]
    if multiply_latency(a.shape(), b.shape()) < 3:
        return _total([part for row in rows for part in row])
    return _total(
        [(registered(m, _total(row), f"{name}_row_{i}"), row[0][1]) for i, row in enumerate(rows)]
    )


def _places(shape: Shape) -> range:
    """Where each limb starts. Limbs of 16 bits also suit the iCE40, so they are preferred."""
    width = shape.width + (not shape.signed)
    count = max(1, -(-(width - 1) // (_DSP_BITS - 1)))
    limb = 16 if width <= 16 * (count - 1) + _DSP_BITS else _DSP_BITS - 1
    return range(0, limb * count, limb)


def _limbs(value: Value) -> list[tuple[Value, int]]:
    places = _places(value.shape())
    low = [(value[place : place + places.step], place) for place in places[:-1]]
    return [*low, (value.shift_right(places[-1]), places[-1])]


def _total(parts: list[tuple[Value, int]]) -> Value:
    """The sum of values at their places, counted from the first one's."""
    (total, base), *others = parts
    if len(parts) == 4 and not total.shape().signed and len(total) == parts[-1][1] - base:
        # The lowest and the highest part do not overlap, so joining them needs no adder.
        highest = others.pop()[0]
        total = Cat(total, highest).as_signed() if highest.shape().signed else Cat(total, highest)
    for value, place in others:
        total = total + value.shift_left(place - base)
    return total
