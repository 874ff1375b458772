"""The loops over long vectors that the float references share."""

from fxadapt.arrays import Floats
from fxadapt.fixed.compile import float_kernel, inline
from fxadapt.fixed.simd import WIDTH, load, store


@float_kernel
def inner(a: Floats, b: Floats) -> float:
    """The inner product over the length of `a`."""
    total = 0.0
    for i in range(len(a)):
        total += a[i] * b[i]
    return total


@inline
def add_scaled(z: Floats, weight: float, x: Floats) -> None:
    """z += weight x, over the length of `z`."""
    tail = len(z) % WIDTH
    end = len(z) - tail
    for i in range(0, end, WIDTH):
        store(z, i, WIDTH, load(z, i, WIDTH) + load(x, i, WIDTH) * weight)
    if tail:
        store(z, end, tail, load(z, end, tail) + load(x, end, tail) * weight)


@float_kernel
def add_and_filter(z: Floats, weight: float, along: Floats, x: Floats) -> float:
    """`add_scaled(z, weight, along)` and then `inner(z, x)`, in one pass."""
    total = 0.0
    for i in range(len(z)):
        z[i] += weight * along[i]
        total += z[i] * x[i]
    return total
