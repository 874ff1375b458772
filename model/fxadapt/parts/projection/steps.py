"""The integer steps of fast affine projection that do not depend on the solver.

They are the reference's, but each sample first solves for the sample before, and the taps take
a weight one sample after it is final. The hardware can then solve during its pass.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from fxadapt.arrays import Codes
from fxadapt.fixed.arithmetic import Words, multiply, rescale, round_wide, saturate
from fxadapt.fixed.compile import inline
from fxadapt.fixed.reciprocal import bit_length
from fxadapt.fixed.vector import add_scaled, inner_product
from fxadapt.fixed.wide import Wide
from fxadapt.parts.history import push
from fxadapt.parts.projection.config import ProjectionConfig
from fxadapt.parts.projection.gauss_seidel import MU_FRAC, inverted

WORDS = list(ProjectionConfig(solver="ftf").words)
SAMPLE, COEFF, ERROR, GAIN, CORR, INVERSE = map(
    WORDS.index, ("sample", "coeff", "error", "gain", "corr", "inverse")
)


class Projection(NamedTuple):
    """The vectors that are `order` long; `sums` and `row` have one entry more."""

    sums: Codes
    row: Codes
    inverses: Codes
    errors: Codes
    gains: Codes
    weights: Codes


def new_projection(order: int) -> Projection:
    return Projection(*(np.zeros(size, np.int64) for size in [order + 1] * 2 + [order] * 4))


@inline
def update_taps(z: Codes, x: Codes, short: Projection, words: Words) -> None:
    order, frac = len(short.weights), words[GAIN].frac + words[SAMPLE].frac
    add_scaled(z, short.weights[order - 1], x[order + 1 :], frac, words[COEFF])


@inline
def add_gains(short: Projection, words: Words, mu: int) -> None:
    gain, weights = words[GAIN], short.weights
    push(weights, 0)
    for i in range(len(weights)):
        step = multiply(short.gains[i], mu, gain.frac + MU_FRAC, gain)
        weights[i] = saturate(weights[i] + step, gain)


@inline
def correlate(x: Codes, taps: int, short: Projection, words: Words, delta: int) -> None:
    """The new first row of R + delta I, and the reciprocal of its first entry."""
    corr, row, frac = words[CORR], short.row, 2 * words[SAMPLE].frac
    for lag in range(len(row)):
        short.sums[lag] += x[0] * x[lag] - x[taps] * x[taps + lag]
        row[lag] = saturate(rescale(short.sums[lag], frac, corr) + (0 if lag else delta), corr)
    push(short.inverses, inverted(row[0], corr, words[INVERSE]))


@inline
def cancel(z: Codes, x: Codes, mic: int, short: Projection, words: Words) -> int:
    sample, coeff = words[SAMPLE], words[COEFF]
    echo = inner_product(z, coeff, x, bit_length(sample.high) + 1)
    return subtract(echo, coeff.frac + sample.frac, mic, short, words)


@inline
def subtract(echo: Wide, frac: int, mic: int, short: Projection, words: Words) -> int:
    """The output, given the exact echo of all final weights. Its error goes on top of `errors`."""
    sample, error = words[SAMPLE], words[ERROR]
    e = rescale(mic, sample.frac, error) - round_wide(echo, frac - error.frac, error.rounding)
    for i in range(len(short.weights)):
        e -= multiply(
            short.row[i + 1], short.weights[i], words[CORR].frac + words[GAIN].frac, error
        )
    e = saturate(e, error)
    push(short.errors, e)
    return saturate(rescale(e, error.frac, sample), sample)
