"""Half-band filters of any delay and flatness, by the complex Remez exchange.

H(z) = z^-K / 2 + sum of a_n z^-2n for n = 0 to N, with M zeros at z = -1. Its response without
the delay is G(w) = 1/2 + sum of a_n exp(j (K - 2n) w). The passband mirrors the stopband, so only
the stopband is designed.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.polynomial.chebyshev import chebvander

from fxadapt.arrays import Floats
from fxadapt.cores.halfband.config import MOST_TAPS
from fxadapt.cores.halfband.filters import analysis_filters
from fxadapt.errors import InputError

_GRID = 2001
_TOLERANCE = 1e-6
_MOST_ITERATIONS = 100
# Beyond this estimate of the attenuation, a failure is put down to the rounding of float64.
_MOST_DB = 130

Weight = Callable[[Floats], Any]


@dataclass(frozen=True)
class HalfbandFilter:
    # The a_n: every other tap of the filter.
    even_taps: Floats
    delay: int
    iterations: int

    @property
    def taps(self) -> Floats:
        return np.asarray(analysis_filters(2 * self.even_taps, [0], self.delay // 2, 0)[0])


def design_filter(order: int, delay: int, flatness: int, stopband: float = 0.6) -> HalfbandFilter:
    """A low-pass of `order` = 2N with the odd `delay` K, and `flatness` zeros at Nyquist.

    `stopband` is the edge as a fraction of the Nyquist frequency.
    """
    if order % 2 or not 2 <= order <= 2 * (MOST_TAPS - 1):
        raise InputError(f"the order must be even, from 2 to {2 * (MOST_TAPS - 1)}, not {order}")
    if not 0 < delay < order:
        raise InputError(f"the delay must be inside the filter, 1 to {order - 1}, not {delay}")
    if delay % 2 == 0:
        raise InputError(
            f"a half-band filter's delay must be odd; use {delay - 1} or {delay + 1}, not {delay}"
        )
    _check_flatness(order // 2, flatness, "the flatness", f"order {order}")
    return _exchange(order // 2, delay, flatness, stopband, np.ones_like)


def design_bank(
    k1: int, k2: int, n1: int, n2: int, m1: int, m2: int, stopband: float = 0.6
) -> tuple[Floats, Floats]:
    """The lifting filters A and B, of orders `n1` and `n2` and flatness `m1` and `m2`.

    The bank's delay is 2 (k1 + k2) + 1.
    """
    for name, order in (("n1", n1), ("n2", n2)):
        if not 1 <= order < MOST_TAPS:
            raise InputError(f"{name} must be from 1 to {MOST_TAPS - 1}, not {order}")
    if not 0 <= k1 < n1:
        raise InputError(
            f"k1 must be from 0 to {n1 - 1}, so that the delay lies inside filter A, not {k1}"
        )
    if not k1 < k2 <= k1 + n2:
        raise InputError(
            f"k2 must be from {k1 + 1} to {k1 + n2}, as the high band is made from the low band "
            f"by filter B, not {k2}"
        )
    _check_flatness(n1, m1, "m1", f"n1 = {n1}")
    _check_flatness(n2, m2, "m2", f"n2 = {n2}")
    if m2 > m1:
        raise InputError(
            f"m2 = {m2} exceeds m1 = {m1}; the high band is made from the low band, "
            "and cannot be flatter"
        )
    low = _exchange(n1, 2 * k1 + 1, m1, stopband, np.ones_like)

    def low_passband(w: Floats) -> Any:
        return 0.5 - _phasors(w, n1, low.delay) @ low.even_taps

    high = _exchange(n2, 2 * (k2 - k1) - 1, m2, stopband, low_passband)
    return 2 * low.even_taps, 2 * high.even_taps


def default_flatness(n: int, near: int | None = None) -> int:
    """The possible flatness at or just below `near`, by default half of the greatest."""
    near = min((n + 1) // 2 if near is None else near, n + 1)
    return near - (n + 1 - near) % 2 if near > 1 else 1 + n % 2


def _check_flatness(n: int, flatness: int, name: str, size: str) -> None:
    if not 1 <= flatness <= n + 1:
        raise InputError(
            f"{name} must be from 1 to {n + 1}, not {flatness}: each zero at the Nyquist "
            f"frequency uses up one of the {n + 1} coefficients that {size} gives"
        )
    if (n + 1 - flatness) % 2:
        near = " or ".join(str(each) for each in (flatness - 1, flatness + 1) if each)
        raise InputError(
            f"{name} must be {'even' if n % 2 else 'odd'} with {size}, as the other stopband "
            f"zeros come in pairs; use {near}, not {flatness}"
        )


def _phasors(w: Floats, n: int, delay: int) -> Any:
    return np.exp(1j * np.outer(w, delay - 2 * np.arange(n + 1)))


def _exchange(n: int, delay: int, flatness: int, stopband: float, weight: Weight) -> HalfbandFilter:
    """`weight` multiplies the sum in G."""
    if not 0.5 < stopband < 1:
        raise InputError(
            f"the stopband edge must lie between 0.5 and 1 of the Nyquist frequency, not "
            f"{stopband:g}: a half-band filter's edges are mirror images about 0.5"
        )

    pairs, edge = (n + 1 - flatness) // 2, np.pi * stopband
    if pairs == 0:
        # The maximally flat filter is Lagrange interpolation at the delay.
        others = [np.delete(np.arange(n + 1), i) for i in range(n + 1)]
        weights = [np.prod((delay / 2 - each) / (i - each)) for i, each in enumerate(others)]
        return HalfbandFilter(np.array(weights) / 2, delay, 0)

    def basis(w: Floats) -> Any:
        return weight(w)[:, None] * _phasors(w, n, delay)

    def solve(rows: Any) -> Floats:
        """The unknowns that make each row's sum -1/2, and the filter flat."""
        flat = np.pad(flat_rows, ((0, 0), (0, rows.shape[1] - n - 1)))
        wanted = np.concatenate([flat_sums, np.full(len(rows), -0.5), np.zeros(len(rows))])
        try:
            return np.linalg.solve(np.vstack([flat, rows.real, rows.imag]), wanted)[: n + 1]
        except np.linalg.LinAlgError:
            raise _failure(n, stopband) from None

    # Moments in Chebyshev polynomials, as plain powers are hopelessly ill-conditioned.
    flat_rows = chebvander(1 - 2 * np.arange(n + 1) / n, flatness - 1).T
    flat_sums = chebvander(1 - delay / n, flatness - 1)[0] / 2
    a = solve(basis(np.linspace(edge, np.pi, pairs + 2)[1:-1]))
    grid, last = np.linspace(edge, np.pi, _GRID), np.zeros(pairs + 1)
    on_grid = basis(grid)
    for iteration in range(_MOST_ITERATIONS):
        gains = np.abs(0.5 + on_grid @ a)
        w = np.concatenate([[edge], _peaks(grid, gains, pairs)])
        if len(w) <= pairs:
            break
        if np.abs(w - last).max() < _TOLERANCE:
            return HalfbandFilter(a, delay, iteration)
        phases = np.exp(1j * np.angle(0.5 + basis(w) @ a))[:, None]
        a, last = solve(np.hstack([basis(w), -phases, -1j * phases])), w
    raise _failure(n, stopband)


def _peaks(grid: Floats, gains: Floats, count: int) -> Floats:
    """The places of the largest interior maxima, each refined by a parabola."""
    at = 1 + np.flatnonzero((gains[1:-1] > gains[:-2]) & (gains[1:-1] >= gains[2:]))
    at = np.sort(at[np.argsort(-gains[at])[:count]])
    before, top, after = gains[at - 1], gains[at], gains[at + 1]
    offsets = (before - after) / (before - 2 * top + after) / 2
    return np.asarray(grid[at] + (grid[1] - grid[0]) * offsets)


def _failure(n: int, stopband: float) -> InputError:
    # Kaiser's estimate for a linear-phase filter.
    needed = 8 + 2.285 * 2 * n * 2 * np.pi * (stopband - 0.5)
    if needed > _MOST_DB:
        return InputError(
            f"order {2 * n} with this wide a transition band asks for some {needed:.0f} dB, which "
            "float64 cannot resolve; lower the order, or move the stopband edge towards 0.5"
        )
    return InputError(
        "the Remez exchange found no equiripple stopband; move the delay towards half the order, "
        "lower the order or the flatness, or move the stopband edge towards 0.5"
    )
