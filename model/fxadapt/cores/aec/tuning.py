"""The canceller's constants, as they follow from the sample rate and the filter's length.

The reference takes them as they are; the model and the RTL round them to their words.
"""

from __future__ import annotations

import math
from typing import Generic, NamedTuple, TypeVar

from fxadapt.cores.aec.config import DRIFT_BITS, FIND, RATIO, SEGMENTS, AecConfig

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
    instant: Number
    fast: Number
    noise_rate: Number
    medium: Number
    slow: Number
    size_rate: Number
    profile_rate: Number
    # The regularisation, as shares of the noise, of the far end and of its recent peak.
    white: Number
    relative: Number
    of_peak: Number
    most_peak: Number
    peak_decay: Number
    # The step control.
    learning: Number
    haste: Number
    relenting: Number
    wander: Number
    chance: Number
    jump: Number
    lost_level: Number
    lost_echo: Number
    least_weight: Number
    least_size: Number
    predictor_step: Number
    # What the filter must remove to show an echo, and to count as converged, and for how long.
    found: Number
    converged: Number
    hold_step: Number
    converging: Number
    unconverging: Number
    moved_hold: Number
    # The sign that the path has changed, and for how long the search then forgets quickly.
    changed: Number
    hurry_step: Number
    # The level correction.
    dead_zone: Number
    stretch: Number
    most_boost: Number
    boost_rate: Number
    usual_boost: Number
    too_large: Number
    # The drift loop.
    distrust: Number
    offset_gain: Number
    drift_gain: Number


class Levels(NamedTuple, Generic[Number]):
    """Powers, and variances of a tap, with full scale at 1."""

    # Keeps a quotient of two silences at zero.
    tiny: Number
    muted: Number
    first_variance: Number
    # After the echo has moved, if the filter removes it, or did before a talker began.
    moved_variance: Number
    most_variance: Number
    lost_variance: Number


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
        instant=per(1),
        fast=per(8),
        noise_rate=per(24),
        medium=per(16),
        slow=per(64),
        # One tap of a segment is seen in each sample, and the mean must span them all.
        size_rate=min(per(64), 1 / (4 * config.segment)),
        profile_rate=per(400),
        white=1 / 32,
        relative=1 / 512,
        of_peak=0.03,
        most_peak=4 * first_peak(config),
        peak_decay=per(1000),
        learning=0.42 / config.taps,
        haste=2.5,
        relenting=0.25 / config.taps,
        wander=0.004,
        chance=1 / 16,
        jump=3,
        lost_level=1 / 16,
        lost_echo=1 / 64,
        least_weight=min(0.001 * config.rate / config.taps, 0.1),
        least_size=1e-6,
        predictor_step=per(4),
        found=1 / 8,
        converged=1 / 100,
        hold_step=per(2000),
        # Slow enough that a lucky moment counts for little, and a local talker for nothing.
        converging=per(1000),
        unconverging=per(8000),
        # After a move, the filter has a second to show what it can do.
        moved_hold=1 / 8,
        changed=1 / 4,
        hurry_step=per(200),
        dead_zone=0.02,
        # Makes up for the dead zone, so that a silent microphone gives a boost of exactly -1.
        stretch=1.04,
        most_boost=1,
        boost_rate=per(450),
        usual_boost=-1 / 16,
        too_large=-0.25,
        distrust=32,
        offset_gain=2 * per(32),
        drift_gain=2 * per(32) * per(625) * 2**DRIFT_BITS,
    )


def levels(config: AecConfig) -> Levels[float]:
    return Levels(
        tiny=2.0**-34,
        muted=2.0**-33,
        first_variance=1.5 / config.taps,
        moved_variance=0.3 / config.taps,
        most_variance=min(4096 / config.taps, 16),
        lost_variance=0.01 / config.taps,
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


def factor_codes(config: AecConfig) -> Factors[int]:
    return Factors(*map(RATIO.code, factors(config)))


def level_codes(config: AecConfig) -> Levels[int]:
    """In `formats.power`. None is zero, however short the word."""
    return Levels(*(max(config.formats.power.code(level), 1) for level in levels(config)))
