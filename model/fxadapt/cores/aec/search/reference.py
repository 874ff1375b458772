"""The search in float64."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from fxadapt.arrays import Floats
from fxadapt.cores.aec.config import AecConfig
from fxadapt.cores.aec.search.plan import (
    FAST_FORGET_BITS,
    FORGET_BITS,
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
    # For each input: the band-pass filter's two states, the sum over a tick and its mean magnitude.
    filters: Floats
    scalars: Scalars


def new_search(config: AecConfig) -> Search:
    sizes = plan(config)
    names = "counter newest peak_lag early_lag displaced confirmed detected fast_forget early_level"
    return Search(
        plan=sizes,
        k=SearchFactors(*map(float, search_factors(config))),
        c=np.zeros(sizes.lags),
        pulses=np.zeros(2 * sizes.lags),
        filters=np.zeros((2, 4)),
        scalars=scalars(f"{names} peak_offset shift", np.float64, peak_offset=sizes.lead),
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
    state[3] += k.magnitude_rate * (abs(mean) - state[3])
    return float(np.sign(mean) * (abs(mean) > k.pulse_ratio * state[3] + k.min_pulse))


@kernel
def _scan(s: Search, start: int) -> None:
    u, k, p, magnitude = s.scalars, s.k, s.plan, np.abs(s.c)
    lag = p.stride * np.arange(p.lags)
    peak = magnitude.max()
    peak_lag = p.stride * magnitude.argmax()
    expected = start + u.peak_offset
    low = expected - p.tolerance if expected > p.lead else 0.0
    local_peak = (magnitude * ((low <= lag) & (lag <= expected + p.tolerance))).max()
    early = np.flatnonzero((lag >= u.peak_lag - p.early) & (magnitude > u.early_level))
    add_scaled(s.c, -(2.0 ** -(FAST_FORGET_BITS if u.fast_forget else FORGET_BITS)), s.c)

    threshold = k.detection_ratio * (magnitude.mean() + k.floor_bias)
    u.early_lag = min(p.stride * early[0], peak_lag) if len(early) else peak_lag
    u.detected, u.fast_forget = peak > threshold, magnitude.mean() > k.tonal
    u.early_level = max(threshold, k.early_share * peak)
    u.confirmed = peak_lag == u.peak_lag
    u.peak_lag = peak_lag
    u.displaced = peak > k.margin * local_peak


@kernel
def correlate(far: float, mic: float, start: int, s: Search) -> None:
    """Take a sample of each input. The window begins at `start`."""
    u, p = s.scalars, s.plan
    tick = u.counter % p.stride == 0
    far_pulse = _pulse(far, s.filters[0], tick, s.k)
    mic_pulse = _pulse(mic, s.filters[1], tick, s.k)
    if tick:
        u.newest = newest = int(u.newest - 1) % p.lags
        s.pulses[newest] = s.pulses[newest + p.lags] = far_pulse
        if mic_pulse:
            add_scaled(s.c, PULSE * mic_pulse, s.pulses[newest:])
    if u.counter == (TICKS - 1) * p.stride:
        _scan(s, start)


@inline
def place_window(
    z: Floats, start: int, tracking: bool, converged: bool, at_onset: bool, changed: bool, s: Search
) -> int:
    """Move some of the taps after the window. Gives how far it is to move now."""
    u, p, counter, shift = s.scalars, s.plan, int(s.scalars.counter), int(s.scalars.shift)
    for count in range(counter * p.moves, min((counter + 1) * p.moves, len(z)) if shift else 0):
        i = count if shift > 0 else len(z) - 1 - count
        z[i] = z[i + shift] if 0 <= i + shift < len(z) else 0.0
    u.counter = (counter + 1) % (TICKS * p.stride)
    if u.counter:
        return 0
    u.fast_forget = u.fast_forget or changed
    covered = 0 <= u.peak_lag - start < u.peak_offset + p.late_tolerance
    displaced = u.displaced and not (converged and at_onset and covered)
    truncated = not converged and max(u.early_lag - p.guard, 0) < start
    if not (u.detected and u.confirmed and tracking and (displaced or truncated)):
        u.shift = 0
        return 0
    target = min(max((u.peak_lag if displaced else u.early_lag) - p.lead, 0), p.max_delay)
    u.shift, u.peak_offset = target - start, u.peak_lag - target
    return int(u.shift)
