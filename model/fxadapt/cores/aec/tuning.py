"""The canceller's constants, as they follow from the sample rate and the filter's length.

The reference takes them as they are; the model and the RTL round them to their words.
"""

from __future__ import annotations

import math
from typing import Generic, NamedTuple, TypeVar

from fxadapt.cores.aec.config import DRIFT_BITS, FIND, SEGMENTS, AecConfig

Number = TypeVar("Number")

HIGH_PASS_HZ = 50


class Factors(NamedTuple, Generic[Number]):
    """Numbers without a unit. A rate is the share of the way that a mean moves in a sample."""

    # The high-pass filter and the pre-emphasis.
    pass_gain: Number
    corner: Number
    damping: Number
    emphasis: Number
    # Rates of the means.
    mute_rate: Number
    fast: Number
    noise_rate: Number
    medium: Number
    slow: Number
    magnitude_rate: Number
    profile_rate: Number
    # The regularisation, as shares of the noise, of the far end and of its recent peak.
    delta_noise: Number
    delta_energy: Number
    delta_peak: Number
    max_peak: Number
    peak_decay: Number
    # The step control. The variance decays to the process noise, at a rate that is quadratic in the
    # echo's share of the error. It rises to what is observed, and while the filter has stalled.
    decay_linear: Number
    no_echo_speedup: Number
    decay_quadratic: Number
    process_noise: Number
    coherence_bias: Number
    observed_gain: Number
    stall_energy: Number
    stall_estimate: Number
    min_weight: Number
    min_magnitude: Number
    predictor_step: Number
    # What the filter must remove to show an echo, to count as converged, and to show that the path
    # does not distort. Then for how long the first two hold.
    echo_threshold: Number
    converged_threshold: Number
    linear_threshold: Number
    echo_step: Number
    converged_rise: Number
    converged_fall: Number
    moved_hold: Number
    # The weight of the window's start above which a converged filter is never moved later.
    onset_threshold: Number
    # The sign that the path has changed, and for how long taps and search then forget.
    change_threshold: Number
    change_step: Number
    # The level correction.
    dead_zone: Number
    dead_zone_gain: Number
    max_boost: Number
    boost_rate: Number
    boost_tolerance: Number
    shrink_threshold: Number
    # The drift loop. It rests below the least drift, and its estimate then decays.
    timing_delta: Number
    offset_gain: Number
    drift_gain: Number
    least_drift: Number
    drift_decay: Number


class Levels(NamedTuple, Generic[Number]):
    """Powers, and variances of a tap, with full scale at 1."""

    # Keeps a quotient of two silences at zero.
    epsilon: Number
    muted: Number
    first_variance: Number
    # After the echo has moved, if the filter removes it, or did before a talker began.
    moved_variance: Number
    max_variance: Number
    stall_variance: Number


def factors(config: AecConfig) -> Factors[float]:
    def per(milliseconds: float) -> float:
        return 1000 / (milliseconds * config.rate)

    corner, damping = 2 * math.pi * HIGH_PASS_HZ / config.rate, math.sqrt(2)
    return Factors(
        # Makes the gain exactly 1 at half the sample rate.
        pass_gain=1 - corner * damping / 2 - corner**2 / 4,
        corner=corner,
        damping=damping,
        emphasis=0.9 ** (16000 / config.rate),
        mute_rate=per(1),
        fast=per(8),
        noise_rate=per(24),
        medium=per(16),
        slow=per(64),
        # One tap of a segment is read in each sample, and the mean must span them all.
        magnitude_rate=min(per(64), 1 / (4 * config.segment)),
        profile_rate=per(400),
        delta_noise=1 / 32,
        delta_energy=1 / 512,
        delta_peak=0.03,
        max_peak=4 * first_peak(config),
        peak_decay=per(1000),
        decay_linear=0.42 / config.taps,
        no_echo_speedup=2.5,
        decay_quadratic=0.25 / config.taps,
        process_noise=0.004,
        coherence_bias=1 / 16,
        observed_gain=3,
        stall_energy=1 / 16,
        stall_estimate=1 / 64,
        min_weight=min(0.001 * config.rate / config.taps, 0.1),
        min_magnitude=1e-6,
        predictor_step=per(4),
        echo_threshold=1 / 8,
        converged_threshold=1 / 100,
        linear_threshold=1 / 4096,
        echo_step=per(2000),
        # Slow enough that a lucky moment counts for little, and a local talker for nothing.
        converged_rise=per(1000),
        converged_fall=per(8000),
        # After a move, the filter has a second to show what it can do.
        moved_hold=1 / 8,
        onset_threshold=1 / 4,
        change_threshold=1 / 4,
        change_step=per(200),
        dead_zone=0.02,
        # Makes up for the dead zone, so that a silent microphone gives a boost of exactly -1.
        dead_zone_gain=1.04,
        max_boost=1,
        boost_rate=per(450),
        boost_tolerance=-1 / 16,
        shrink_threshold=-0.25,
        timing_delta=32,
        offset_gain=2 * per(32),
        drift_gain=2 * per(32) * per(625) * 2**DRIFT_BITS,
        least_drift=4e-6 * 2**DRIFT_BITS,
        drift_decay=per(400),
    )


def levels(config: AecConfig) -> Levels[float]:
    return Levels(
        epsilon=2.0**-34,
        muted=2.0**-33,
        first_variance=1.5 / config.taps,
        moved_variance=0.3 / config.taps,
        max_variance=min(4096 / config.taps, 16),
        stall_variance=0.01 / config.taps,
    )


def first_profile(config: AecConfig) -> list[float]:
    """The segments' first weights. They fall slowly while the echo may be anywhere."""
    return _falling(config, 0.75) if config.delay == FIND else placed_profile(config)


def placed_profile(config: AecConfig) -> list[float]:
    """Their weights once the window begins at the echo: they fall as a living room's echo does."""
    return _falling(config, 0.5)


def _falling(config: AecConfig, in_16_ms: float) -> list[float]:
    return [in_16_ms ** (i * config.segment / (0.016 * config.rate)) for i in range(SEGMENTS)]


def first_peak(config: AecConfig) -> float:
    """Until the far end has spoken, an ordinary energy is assumed, so that hiss is not learnt."""
    return config.taps / 2048


def level_codes(config: AecConfig) -> Levels[int]:
    """In `formats.power`. None is zero, however short the word."""
    return Levels(*(max(config.formats.power.code(level), 1) for level in levels(config)))
