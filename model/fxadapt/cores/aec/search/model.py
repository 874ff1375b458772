"""The search in integers. Each sample does its share of a tick's lags, as the hardware does."""

from __future__ import annotations

from typing import NamedTuple

from fxadapt.arrays import Codes, zero_codes
from fxadapt.cores.aec.arithmetic import FRAC, clamp, scale
from fxadapt.cores.aec.config import RATIO, AecConfig
from fxadapt.cores.aec.search.plan import (
    FAST_FORGET_BITS,
    FORGET_BITS,
    PULSE_BITS,
    STRENGTH,
    TICKS,
    Plan,
    SearchFactors,
    plan,
    search_factors,
)
from fxadapt.fixed.arithmetic import multiply_half_up, rescale
from fxadapt.fixed.compile import inline
from fxadapt.fixed.records import Scalars, Words, scalars

_STRENGTH_FRAC = STRENGTH.frac
_FIELDS = {
    "correlation": "counter newest mic_pulse",
    "the scan under way": "total peak peak_lag local_peak early_lag",
    "the last scan": "previous_lag detected fast_forget early_level",
    "the window": "peak_offset shift",
}


class Search(NamedTuple):
    plan: Plan
    k: SearchFactors[int]
    strength: Codes
    # The far end's pulses, twice over, so that any run of them is contiguous.
    pulses: Codes
    # For each input: the band-pass filter's two states, the sum over a tick and its mean magnitude.
    filters: Codes
    scalars: Scalars


def new_search(config: AecConfig) -> Search:
    sizes = plan(config)
    return Search(
        plan=sizes,
        k=SearchFactors(*map(RATIO.code, search_factors(config))),
        strength=zero_codes(sizes.lags),
        pulses=zero_codes(2 * sizes.lags),
        filters=zero_codes(2, 4),
        scalars=scalars(" ".join(_FIELDS.values()), peak_offset=sizes.lead),
    )


@inline
def _pulse(sample: int, state: Codes, tick: bool, k: SearchFactors[int], words: Words) -> int:
    """The sign of the band-passed signal where it stands out from its last 8 ms, and else 0."""
    state[0] += scale(state[1], k.centre)
    high = rescale(sample, words.sample.frac, words.band) - state[0] - scale(state[1], k.width)
    state[1] += scale(high, k.centre)
    mean = state[2] + scale(state[1], k.per_sample)
    state[2] = 0 if tick else mean
    if not tick:
        return 0
    state[3] += scale(abs(mean) - state[3], k.magnitude_rate)
    if abs(mean) <= scale(state[3], k.pulse_ratio) + k.min_pulse:
        return 0
    return 1 if mean > 0 else -1


@inline
def _scan(strength: Codes, first_lag: int, start: int, p: Plan, u: Scalars) -> None:
    if first_lag == 0:
        u.total = u.peak = u.peak_lag = u.local_peak = 0
        u.early_lag = p.lags * p.stride
    bits = FAST_FORGET_BITS if u.fast_forget else FORGET_BITS
    total = largest = 0
    for i in range(len(strength)):
        total, largest = total + abs(strength[i]), max(largest, abs(strength[i]))
    u.total += total
    # Most shares hold nothing of note.
    expected, last_lag = start + u.peak_offset, first_lag + len(strength) * p.stride
    low, high = expected - p.tolerance if expected > p.lead else 0, expected + p.tolerance
    near = first_lag <= high and low < last_lag
    if near or largest > min(u.peak, u.early_level):
        _note_peaks(strength, first_lag, low, high, p, u)
    for i in range(len(strength)):
        strength[i] -= ((strength[i] >> (bits - 1)) + 1) >> 1


@inline
def _note_peaks(strength: Codes, first_lag: int, low: int, high: int, p: Plan, u: Scalars) -> None:
    for i in range(len(strength)):
        lag, magnitude = first_lag + i * p.stride, abs(strength[i])
        if magnitude > u.peak:
            u.peak, u.peak_lag = magnitude, lag
        if low <= lag <= high:
            u.local_peak = max(u.local_peak, magnitude)
        if magnitude > u.early_level and u.previous_lag - p.early <= lag < u.early_lag:
            u.early_lag = lag


@inline
def correlate(far: int, mic: int, start: int, s: Search, words: Words) -> None:
    """Take a sample of each input. The window begins at `start`."""
    u, p = s.scalars, s.plan
    phase, share = u.counter % p.stride, p.lags // p.stride
    far_pulse = _pulse(far, s.filters[0], phase == 0, s.k, words)
    mic_pulse = _pulse(mic, s.filters[1], phase == 0, s.k, words)
    if phase == 0:
        u.newest = u.newest - 1 if u.newest else p.lags - 1
        s.pulses[u.newest] = s.pulses[u.newest + p.lags] = far_pulse << PULSE_BITS
        u.mic_pulse = mic_pulse
    strength = s.strength[phase * share : (phase + 1) * share]
    pulses = s.pulses[u.newest + phase * share :]
    if u.mic_pulse > 0:
        for i in range(share):
            strength[i] += pulses[i]
    if u.mic_pulse < 0:
        for i in range(share):
            strength[i] -= pulses[i]
    if u.counter >= (TICKS - 1) * p.stride:
        _scan(strength[:share], phase * p.lags, start, p, u)


@inline
def move_taps(z: Codes, s: Search) -> None:
    """This sample's share of the taps follows the window."""
    u, moves = s.scalars, s.plan.moves
    if u.shift:
        for count in range(u.counter * moves, min((u.counter + 1) * moves, len(z))):
            i = count if u.shift > 0 else len(z) - 1 - count
            z[i] = z[i + u.shift] if 0 <= i + u.shift < len(z) else 0


@inline
def place_window(
    start: int, tracking: bool, converged: bool, at_onset: bool, changed: bool, s: Search
) -> int:
    """End the sample. Gives how far the window is to move now."""
    u, p, k = s.scalars, s.plan, s.k
    u.counter = u.counter + 1 if u.counter + 1 < TICKS * p.stride else 0
    if u.counter:
        return 0
    peak = u.peak << (FRAC - _STRENGTH_FRAC)
    mean = multiply_half_up(u.total, k.per_lag, _STRENGTH_FRAC)
    threshold = scale(mean + k.floor_bias, k.detection_ratio)
    u.detected, u.fast_forget = threshold < peak, changed or k.tonal < mean
    level = max(threshold, multiply_half_up(u.peak, k.early_share, _STRENGTH_FRAC))
    u.early_level = level >> (FRAC - _STRENGTH_FRAC)

    reliable = tracking and u.detected != 0 and u.peak_lag == u.previous_lag
    early_lag = min(u.early_lag, u.peak_lag)
    displaced = reliable and multiply_half_up(u.local_peak, k.margin, _STRENGTH_FRAC) < peak
    covered = 0 <= u.peak_lag - start < u.peak_offset + p.late_tolerance
    displaced = displaced and not (converged and at_onset and covered)
    u.previous_lag, u.shift = u.peak_lag, 0
    if displaced or (reliable and not converged and max(early_lag - p.guard, 0) < start):
        target = clamp((u.peak_lag if displaced else early_lag) - p.lead, 0, p.max_delay)
        u.shift, u.peak_offset = target - start, u.peak_lag - target
    return int(u.shift)
