"""The search in integers. Each sample does its share of a tick's lags, as the hardware does."""

from __future__ import annotations

from typing import NamedTuple

from fxadapt.arrays import Codes, zero_codes
from fxadapt.cores.aec.arithmetic import FRAC, clamp, part
from fxadapt.cores.aec.config import AecConfig
from fxadapt.cores.aec.search.plan import (
    FORGET_BITS,
    HURRY_BITS,
    PULSE_BITS,
    STRENGTH,
    TICKS,
    Plan,
    SearchFactors,
    plan,
    search_codes,
)
from fxadapt.fixed.arithmetic import multiply_half_up, rescale
from fxadapt.fixed.compile import inline
from fxadapt.fixed.records import Scalars, Words, scalars

_STRENGTH_FRAC = STRENGTH.frac
_FIELDS = {
    "correlation": "turn newest heard",
    "the review under way": "total best at inside first",
    "the last review": "last_at seen hurry early_level",
    "the window": "anchor shift",
}


class Search(NamedTuple):
    plan: Plan
    k: SearchFactors[int]
    strength: Codes
    # The far end's pulses, twice over, so that any run of them is contiguous.
    pulses: Codes
    # For each input: the band-pass filter's two states, the sum over a tick and its mean size.
    filters: Codes
    scalars: Scalars


def new_search(config: AecConfig) -> Search:
    sizes = plan(config)
    return Search(
        plan=sizes,
        k=search_codes(config),
        strength=zero_codes(sizes.lags),
        pulses=zero_codes(2 * sizes.lags),
        filters=zero_codes(2, 4),
        scalars=scalars(" ".join(_FIELDS.values())),
    )


@inline
def _pulse(sample: int, state: Codes, tick: bool, k: SearchFactors[int], words: Words) -> int:
    """The sign of the band-passed signal where it stands out from its last 8 ms, and else 0."""
    state[0] += part(state[1], k.centre)
    high = rescale(sample, words.sample.frac, words.band) - state[0] - part(state[1], k.width)
    state[1] += part(high, k.centre)
    mean = state[2] + part(state[1], k.per_sample)
    state[2] = 0 if tick else mean
    if not tick:
        return 0
    state[3] += part(abs(mean) - state[3], k.size_rate)
    if abs(mean) <= part(state[3], k.pulse_ratio) + k.least_pulse:
        return 0
    return 1 if mean > 0 else -1


@inline
def _review(strength: Codes, first_lag: int, start: int, p: Plan, u: Scalars) -> None:
    if first_lag == 0:
        u.total = u.best = u.at = u.inside = 0
        u.first = p.lags * p.stride
    bits = HURRY_BITS if u.hurry else FORGET_BITS
    total = largest = 0
    for i in range(len(strength)):
        total, largest = total + abs(strength[i]), max(largest, abs(strength[i]))
    u.total += total
    # Most shares hold nothing of note.
    expected, last_lag = start + u.anchor, first_lag + len(strength) * p.stride
    if largest > min(u.best, u.early_level) or first_lag - p.slack <= expected < last_lag + p.slack:
        _note_peaks(strength, first_lag, expected, p, u)
    for i in range(len(strength)):
        strength[i] -= ((strength[i] >> (bits - 1)) + 1) >> 1


@inline
def _note_peaks(strength: Codes, first_lag: int, expected: int, p: Plan, u: Scalars) -> None:
    for i in range(len(strength)):
        lag, size = first_lag + i * p.stride, abs(strength[i])
        if size > u.best:
            u.best, u.at = size, lag
        if abs(lag - expected) <= p.slack:
            u.inside = max(u.inside, size)
        if size > u.early_level and u.last_at - p.early <= lag < u.first:
            u.first = lag


@inline
def correlate(far: int, mic: int, start: int, s: Search, words: Words) -> None:
    """Take a sample of each input. The window begins at `start`."""
    u, p = s.scalars, s.plan
    phase, share = u.turn % p.stride, p.lags // p.stride
    ours = _pulse(far, s.filters[0], phase == 0, s.k, words)
    theirs = _pulse(mic, s.filters[1], phase == 0, s.k, words)
    if phase == 0:
        u.newest = u.newest - 1 if u.newest else p.lags - 1
        s.pulses[u.newest] = s.pulses[u.newest + p.lags] = ours << PULSE_BITS
        u.heard = theirs
    strength = s.strength[phase * share : (phase + 1) * share]
    pulses = s.pulses[u.newest + phase * share :]
    if u.heard > 0:
        for i in range(share):
            strength[i] += pulses[i]
    if u.heard < 0:
        for i in range(share):
            strength[i] -= pulses[i]
    if u.turn >= (TICKS - 1) * p.stride:
        _review(strength[:share], phase * p.lags, start, p, u)


@inline
def move_taps(z: Codes, s: Search) -> None:
    """This sample's share of the taps follows the window."""
    u, moves = s.scalars, s.plan.moves
    if u.shift:
        for count in range(u.turn * moves, min((u.turn + 1) * moves, len(z))):
            i = count if u.shift > 0 else len(z) - 1 - count
            z[i] = z[i + u.shift] if 0 <= i + u.shift < len(z) else 0


@inline
def place_window(
    start: int, tracking: bool, converged: bool, rooted: bool, hurry: bool, s: Search
) -> int:
    """End the sample. Gives how far the window is to move now."""
    u, p, k = s.scalars, s.plan, s.k
    u.turn = u.turn + 1 if u.turn + 1 < TICKS * p.stride else 0
    if u.turn:
        return 0
    best, mean = (
        u.best << (FRAC - _STRENGTH_FRAC),
        multiply_half_up(u.total, k.per_lag, _STRENGTH_FRAC),
    )
    chance = part(mean + k.least_chance, k.sure)
    u.seen, u.hurry = chance < best, hurry or k.tonal < mean
    level = max(chance, multiply_half_up(u.best, k.early_share, _STRENGTH_FRAC))
    u.early_level = level >> (FRAC - _STRENGTH_FRAC)

    sure, first = tracking and u.seen != 0 and u.at == u.last_at, min(u.first, u.at)
    outside = sure and multiply_half_up(u.inside, k.margin, _STRENGTH_FRAC) < best
    outside = outside and not (converged and rooted and 0 < u.at - start - u.anchor < p.roam)
    u.last_at, u.shift = u.at, 0
    if outside or (sure and not converged and max(first - p.guard, 0) < start):
        goal = clamp((u.at if outside else first) - p.lead, 0, p.most_delay)
        u.shift, u.anchor = goal - start, u.at - goal
    return int(u.shift)
