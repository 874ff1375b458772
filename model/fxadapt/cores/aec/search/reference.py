"""The search in float64."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from fxadapt.arrays import Floats
from fxadapt.cores.aec.config import AecConfig
from fxadapt.cores.aec.search.plan import (
    FORGET_BITS,
    HURRY_BITS,
    PULSE,
    TICKS,
    Plan,
    SearchFactors,
    plan,
    search_factors,
)
from fxadapt.fixed.compile import inline, kernel
from fxadapt.fixed.records import Scalars, scalars
from fxadapt.parts.float_vector import add_scaled


class Search(NamedTuple):
    plan: Plan
    k: SearchFactors[float]
    c: Floats
    # The far end's pulses, twice over, so that any run of them is contiguous.
    pulses: Floats
    # For each input: the band-pass filter's two states, the sum over a tick and its mean size.
    filters: Floats
    scalars: Scalars


def new_search(config: AecConfig) -> Search:
    sizes, names = (
        plan(config),
        "turn newest at first outside agreed seen hurry early_level anchor shift",
    )
    return Search(
        plan=sizes,
        k=SearchFactors(*map(float, search_factors(config))),
        c=np.zeros(sizes.lags),
        pulses=np.zeros(2 * sizes.lags),
        filters=np.zeros((2, 4)),
        scalars=scalars(names, np.float64),
    )


@inline
def _pulse(value: float, state: Floats, tick: bool, k: SearchFactors[float]) -> float:
    """The sign of the band-passed signal where it stands out from its last 8 ms, and else 0."""
    state[0] += k.centre * state[1]
    state[1] += k.centre * (value - state[0] - k.width * state[1])
    state[2] += k.per_sample * state[1]
    if not tick:
        return 0.0
    mean, state[2] = state[2], 0.0
    state[3] += k.size_rate * (abs(mean) - state[3])
    return float(np.sign(mean) * (abs(mean) > k.pulse_ratio * state[3] + k.least_pulse))


@kernel
def _review(s: Search, start: int) -> None:
    u, k, p, size = s.scalars, s.k, s.plan, np.abs(s.c)
    lag, best, at = p.stride * np.arange(p.lags), size.max(), p.stride * size.argmax()
    inside = (size * (np.abs(lag - start - u.anchor) <= p.slack)).max()
    early = np.flatnonzero((lag >= u.at - p.early) & (size > u.early_level))
    add_scaled(s.c, -(2.0 ** -(HURRY_BITS if u.hurry else FORGET_BITS)), s.c)

    chance = k.sure * (size.mean() + k.least_chance)
    u.first = min(p.stride * early[0], at) if len(early) else at
    u.seen, u.hurry = best > chance, size.mean() > k.tonal
    u.early_level = max(chance, k.early_share * best)
    u.agreed, u.at, u.outside = at == u.at, at, best > k.margin * inside


@kernel
def correlate(far: float, mic: float, start: int, s: Search) -> None:
    """Take a sample of each input. The window begins at `start`."""
    u, p = s.scalars, s.plan
    tick = u.turn % p.stride == 0
    ours, theirs = _pulse(far, s.filters[0], tick, s.k), _pulse(mic, s.filters[1], tick, s.k)
    if tick:
        u.newest = newest = int(u.newest - 1) % p.lags
        s.pulses[newest] = s.pulses[newest + p.lags] = ours
        if theirs:
            add_scaled(s.c, PULSE * theirs, s.pulses[newest:])
    if u.turn == (TICKS - 1) * p.stride:
        _review(s, start)


@inline
def place_window(
    z: Floats, start: int, tracking: bool, converged: bool, rooted: bool, hurry: bool, s: Search
) -> int:
    """Move some of the taps after the window. Gives how far it is to move now."""
    u, p, turn, shift = s.scalars, s.plan, int(s.scalars.turn), int(s.scalars.shift)
    for count in range(turn * p.moves, min((turn + 1) * p.moves, len(z)) if shift else 0):
        i = count if shift > 0 else len(z) - 1 - count
        z[i] = z[i + shift] if 0 <= i + shift < len(z) else 0.0
    u.turn = (turn + 1) % (TICKS * p.stride)
    if u.turn:
        return 0
    u.hurry = u.hurry or hurry
    outside = u.outside and not (converged and rooted and 0 < u.at - start - u.anchor < p.roam)
    cut_off = not converged and max(u.first - p.guard, 0) < start
    if not (u.seen and u.agreed and tracking and (outside or cut_off)):
        u.shift = 0
        return 0
    goal = min(max((u.at if outside else u.first) - p.lead, 0), p.most_delay)
    u.shift, u.anchor = goal - start, u.at - goal
    return int(u.shift)
