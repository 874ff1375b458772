"""The search's sizes and constants, as they follow from the settings."""

from __future__ import annotations

import math
from typing import Generic, NamedTuple

from fxadapt.cores.aec.config import AecConfig
from fxadapt.cores.aec.tuning import Number
from fxadapt.fixed.format import Format

_TICK_HZ, _CENTRE_HZ = 4000, 1400
# The correlations are scanned for peaks, and decay by a share, once in so many ticks.
TICKS = 32
# That share is 2**-bits: for a memory of 2 s, or of 64 ms while a tone matches at every lag
# and just after the path has changed.
FORGET_BITS, FAST_FORGET_BITS = 8, 3
# A correlation, and what one pair of pulses adds to it. A pulse exceeds 1.5 times the mean that
# it raises, so at most two ticks in three have one, and the sum stays below 23.
STRENGTH, PULSE_BITS = Format(6, 12), 4
PULSE = STRENGTH.lsb * 2**PULSE_BITS


class Plan(NamedTuple):
    """In samples, but for `lags`, which are `stride` apart."""

    stride: int
    lags: int
    # How far into the window an arrival is put, and how near its start it may come.
    lead: int
    guard: int
    # The strongest echo has moved once it is this far from where it was put. A window that begins
    # at no delay cannot cut an echo off, so there every earlier lag is in place too.
    tolerance: int
    # The segments up to the one into which an arrival is put.
    leading: int
    # A peak that is this much later than its place always moves the window.
    late_tolerance: int
    # How long before the strongest echo a weaker one is sought.
    early: int
    max_delay: int
    # Taps that are moved in a sample, so that all have been by the next scan.
    moves: int


class SearchFactors(NamedTuple, Generic[Number]):
    # The band-pass filter, the mean over a tick, and what makes a pulse of it.
    centre: Number
    width: Number
    per_sample: Number
    magnitude_rate: Number
    pulse_ratio: Number
    min_pulse: Number
    # The floor is the correlations' mean magnitude and a bias. A detected peak is well above it.
    per_lag: Number
    floor_bias: Number
    tonal: Number
    detection_ratio: Number
    margin: Number
    early_share: Number


def plan(config: AecConfig) -> Plan:
    def samples(milliseconds: float) -> int:
        return round(milliseconds * config.rate / 1000)

    stride, lead = round(config.rate / _TICK_HZ), min(samples(6.5), config.taps // 4)
    # The floor is estimated from the lags without an echo, so there must be enough of them.
    longest = max(config.max_delay + samples(24), config.first_delay + config.taps, samples(128))
    return Plan(
        stride=stride,
        lags=stride * -(-longest // stride**2),
        lead=lead,
        guard=lead // 8,
        tolerance=samples(1),
        leading=lead // config.segment + 1,
        late_tolerance=config.taps // 4,
        early=min(samples(20), config.taps // 4),
        max_delay=config.max_delay,
        moves=-(-config.taps // (TICKS * stride)),
    )


def search_factors(config: AecConfig) -> SearchFactors[float]:
    sizes = plan(config)
    return SearchFactors(
        centre=2 * math.sin(math.pi * _CENTRE_HZ / config.rate),
        width=0.9,
        per_sample=1 / sizes.stride,
        magnitude_rate=1 / 32,
        pulse_ratio=1.5,
        min_pulse=2.5e-5,
        per_lag=1 / sizes.lags,
        floor_bias=2 * PULSE,
        tonal=40 * PULSE,
        detection_ratio=9.5,
        margin=1.5,
        early_share=0.2,
    )
