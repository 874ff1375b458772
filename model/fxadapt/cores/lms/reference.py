"""Delayed NLMS in float64, in the notation of docs/cores/lms.md. Real signals have Q = 0."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from fxadapt.arrays import Floats, Samples
from fxadapt.cores.lms.config import (
    DOUBT_BITS,
    DOUBT_WEIGHT,
    GAIN_BITS,
    HOLD_BITS,
    LmsConfig,
)
from fxadapt.fixed.compile import float_kernel, inline
from fxadapt.fixed.records import Scalars, scalars
from fxadapt.frame.engine import Reference
from fxadapt.parts.history import History

_MOST_DOUBT = 2**DOUBT_BITS - 1


class Settings(NamedTuple):
    references: int
    mu: float
    leak: float
    delta: float
    offset_step: float
    most_gain: float
    equalises: bool
    training_samples: int
    samples_per_symbol: int
    # Of the constellation. `q_share` is 0 if its Q is.
    spacing: float
    outer: float
    modulus: float
    q_share: float


class State(NamedTuple):
    w: Samples
    # The last D + 1 gains; that of sample n is at n modulo their number.
    g: Samples
    values: Scalars
    levels: Scalars
    counts: Scalars


class LmsReference(Reference[LmsConfig]):
    def reset(self) -> None:
        c, symbols = self.config, self.config.symbols
        self._x = History((c.taps + c.update_delay) * c.references, complex)
        self._d = History(c.delay, complex)
        self._state = State(
            w=np.array(c.first_coefficients, complex),
            g=np.zeros(c.update_delay + 1, complex),
            values=scalars("b e y", complex),
            levels=scalars("P", float),
            counts=scalars("n doubt", doubt=_MOST_DOUBT),
        )
        self._settings = Settings(
            references=c.references,
            mu=c.mu,
            leak=2.0**-c.leak_bits if c.leak and c.mu else 0.0,
            delta=c.least_power * c.power.lsb,
            offset_step=2.0**-c.offset_bits if c.offset_bits and c.mu else 0.0,
            most_gain=2.0 ** (GAIN_BITS - 1 - c.size_bits),
            equalises=c.equalises,
            training_samples=c.training_samples,
            samples_per_symbol=c.samples_per_symbol,
            spacing=symbols.spacing,
            outer=symbols.levels[-1],
            modulus=symbols.modulus,
            q_share=float(c.complex and symbols.has_q),
        )

    def process_block(self, block: Samples) -> Samples:
        c, out = self.config, np.empty(len(block), complex)
        x = self._x.extend(block[:, c.references - 1 :: -1].ravel())
        d = self._d.extend(block[:, -1])[::-1].copy()
        _filter(x, d, out, self._state, self._settings)
        return (out if c.complex else out.real)[:, None]

    def traced(self, row: Samples) -> tuple[Samples, dict[str, Floats]]:
        c, out, s = self.config, self.process_block(row), self._state
        state = {"power": np.array([s.levels["P"]])}
        for name, value in (("coeff", s.w), ("offset", np.array([s.values["b"]]))):
            state |= zip(c.halves(name), (value.real.copy(), value.imag.copy()), strict=False)
        return out, state

    def response(self) -> Samples:
        return as_response(self._state.w, self.config)


def as_response(w: Samples, config: LmsConfig) -> Samples:
    """A column for each reference, or a vector if there is one."""
    shape = (config.taps, config.references)[: 1 + (config.references > 1)]
    return (w if config.complex else w.real).reshape(shape).copy()


@float_kernel
def _filter(references: Samples, d: Samples, out: Samples, s: State, c: Settings) -> None:
    w, now = s.w, s.values
    for k in range(len(out)):
        x, n = references[(len(out) - 1 - k) * c.references :], s.counts.n
        g, old = s.g[n % len(s.g)], x[len(s.g) * c.references :]
        y, energy = now.b, c.delta
        for i in range(len(w)):
            w[i] = (1 - c.leak) * w[i] + g * old[i].conjugate()
            y += w[i] * x[i]
            energy += x[i].real ** 2 + x[i].imag ** 2
        now.b += c.offset_step * now.e
        if not c.equalises:
            out[k] = now.e = d[k] - y
        elif n % c.samples_per_symbol:
            out[k], now.e = now.y, 0
        else:
            out[k] = now.y = y
            now.e = _target(y, d[k], s, c) - y
        s.levels.P = max(energy, s.levels.P * (1 - 2.0**-HOLD_BITS))
        s.g[n % len(s.g)] = _clipped(now.e * (c.mu / s.levels.P), c.most_gain)
        s.counts.n = n + 1


@inline
def _target(y: complex, known: complex, s: State, c: Settings) -> complex:
    blind = s.counts.doubt > _MOST_DOUBT // 2
    doubtful = abs(y.real - _nearest(y.real, c)) > c.spacing / 4
    s.counts.doubt = min(max(s.counts.doubt + (DOUBT_WEIGHT if doubtful else -1), 0), _MOST_DOUBT)
    if s.counts.n < c.training_samples:
        return known
    if blind:
        return _clipped(complex(_blind(y.real, c), c.q_share * _blind(y.imag, c)), 1.0)
    return complex(_nearest(y.real, c), c.q_share * _nearest(y.imag, c))


@inline
def _nearest(y: float, c: Settings) -> float:
    return float(min(max((np.floor(y / c.spacing) + 0.5) * c.spacing, -c.outer), c.outer))


@inline
def _blind(y: float, c: Settings) -> float:
    return y + y * (c.modulus - y * y) / (2 * c.modulus)


@inline
def _clipped(value: complex, limit: float) -> complex:
    return complex(min(max(value.real, -limit), limit), min(max(value.imag, -limit), limit))
