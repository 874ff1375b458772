"""The loops over long vectors that the float references share."""

from fxadapt.arrays import Floats
from fxadapt.fixed.compile import float_kernel, kernel


@float_kernel
def inner(a: Floats, b: Floats) -> float:
    """The inner product over the length of `a`."""
    total = 0.0
    for i in range(len(a)):
        total += a[i] * b[i]
    return total


@kernel
def add_scaled(z: Floats, weight: float, x: Floats) -> None:
    """z += weight x, over the length of `z`."""
    for i in range(len(z)):
        z[i] += weight * x[i]
