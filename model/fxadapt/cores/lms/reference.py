"""Delayed NLMS in float64, in the notation of docs/cores/lms.md. Real signals have Q = 0."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from fxadapt.arrays import Floats, Samples
from fxadapt.cores.lms.config import (
    DOUBT_BITS,
    DOUBT_WEIGHT,
    GAIN_BITS,
    HELD_SHARE_BITS,
    HOLD_BITS,
    LmsConfig,
)
from fxadapt.fixed.compile import float_kernel, inline
from fxadapt.fixed.records import Scalars, scalars
from fxadapt.frame.engine import Reference
from fxadapt.parts.history import History

_MOST_DOUBT = 2**DOUBT_BITS - 1


class Settings(NamedTuple):
    mu: float
    leak: float
    delta: float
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
    # A row for each reference.
    w: Samples
    # The last D + 1 gains; that of sample n is at n modulo their number.
    g: Samples
    values: Scalars
    levels: Scalars
    counts: Scalars


class LmsReference(Reference[LmsConfig]):
    def reset(self) -> None:
        c, symbols = self.config, self.config.symbols
        self._x = [History(c.taps + c.lag, complex) for _ in range(c.references)]
        self._offsets = np.zeros((1, c.blocked_fields // c.axes), complex)
        self._d = History(c.delay, complex)
        self._state = State(
            w=np.array(c.first_coefficients, complex).reshape(c.references, c.taps),
            g=np.zeros(c.lag + 1, complex),
            values=scalars("y", complex),
            levels=scalars("held", float),
            counts=scalars("n doubt", doubt=_MOST_DOUBT),
        )
        self._settings = Settings(
            mu=c.mu,
            leak=2.0**-c.leak_bits if c.leak and c.mu else 0.0,
            delta=c.least_power * c.power.lsb,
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
        if c.offset_bits and len(block):
            count = self._offsets.size
            signals, self._offsets = blocked(block[:, :count], c.offset_bits, self._offsets)
            block = np.hstack([signals, block[:, count:]])
        x = np.array([past.extend(new) for past, new in zip(self._x, block.T, strict=False)])
        d = self._d.extend(block[:, -1])[::-1].copy()
        _filter(x, d, out, self._state, self._settings)
        return (out if c.complex else out.real)[:, None]

    def traced(self, row: Samples) -> tuple[Samples, dict[str, Floats]]:
        c, out, s = self.config, self.process_block(row), self._state
        state = dict(zip(c.tables, (s.w.real.flatten(), s.w.imag.flatten()), strict=False))
        state["held"] = np.array([s.levels["held"]])
        return out, state

    def response(self) -> Samples:
        return as_response(self._state.w, self.config)


def blocked(signals: Samples, bits: int, state: Samples | None = None) -> tuple[Samples, Samples]:
    """Each column less its running mean, and the state from which to go on."""
    from scipy.signal import lfilter

    state = np.zeros_like(signals[:1]) if state is None else state
    return lfilter([1, -1], [1, 2.0**-bits - 1], signals, 0, zi=state)


def as_response(w: Samples, config: LmsConfig) -> Samples:
    """A column for each reference, or a vector if there is one."""
    shape = (config.taps, config.references)[: 1 + (config.references > 1)]
    return (w if config.complex else w.real).reshape(config.references, -1).T.reshape(shape).copy()


@float_kernel
def _filter(references: Samples, d: Samples, out: Samples, s: State, c: Settings) -> None:
    now = s.values
    for k in range(len(out)):
        n, y, energy = s.counts.n, 0j, c.delta
        g = s.g[n % len(s.g)]
        for r in range(len(s.w)):
            w, x = s.w[r], references[r][len(out) - 1 - k :]
            old = x[len(s.g) :]
            for i in range(len(w)):
                w[i] = (1 - c.leak) * w[i] + g * old[i].conjugate()
                y += w[i] * x[i]
                energy += x[i].real ** 2 + x[i].imag ** 2
        if not c.equalises:
            out[k] = e = d[k] - y
        elif n % c.samples_per_symbol:
            out[k], e = now.y, 0j
        else:
            out[k] = now.y = y
            e = _target(y, d[k], s, c) - y
        held = s.levels.held
        power = energy + held * 2.0**-HELD_SHARE_BITS
        s.levels.held = energy if energy > held else held * (1 - 2.0**-HOLD_BITS)
        s.g[n % len(s.g)] = _clipped(e * (c.mu / power), c.most_gain)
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
