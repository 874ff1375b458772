"""The suppressor's bands and constants, as they follow from the settings."""

from __future__ import annotations

import math
from functools import cache
from typing import Generic, NamedTuple

import numpy as np

from fxadapt.arrays import Floats
from fxadapt.cores.aec.config import BAND, AecConfig
from fxadapt.cores.aec.tuning import Number
from fxadapt.fixed.format import Format

# What goes into the banks is clamped within 8, so that nothing in them can overflow.
LIMITED = Format(4, BAND.frac)
# The bands are evenly spaced in log(knee + frequency), and this share of their spacing wide.
_KNEE_HZ, _WIDTH = 150, 0.75
_COMFORT = 0.9
# In `LEVEL`, for the sum of a band's squares between two visits.
FIRST_NOISE, MIN_NOISE = 2.0**-8, 2.0**-36
# The broadband echo's power is scaled by 2**-BROADBAND_BITS, which gives both leaks one range.
BROADBAND_BITS = 6
# The comfort noise stays within 2**HEADROOM_BITS of a band's power, and moves by 2**-STEP_BITS.
HEADROOM_BITS, STEP_BITS = 2, 3


class BandFactors(NamedTuple, Generic[Number]):
    """A rate is the share of the way that a mean moves in a visit, or else in a sample."""

    tilt: Number
    per_band: Number
    # The broadband echo's power, which stands for what a loudspeaker or a microphone distorts.
    far_share: Number
    broadband_rate: Number
    broadband_decay: Number
    # A band's powers, and its floors.
    fast: Number
    slow: Number
    echo_rate: Number
    noise_fall: Number
    noise_threshold: Number
    noise_rate: Number
    noise_rise: Number
    stationary_rise: Number
    # The leaks.
    first_leak: Number
    first_spread: Number
    min_leak: Number
    max_leak: Number
    stationary_margin: Number
    broadband_margin: Number
    leak_share: Number
    leak_rise: Number
    leak_rise_in_talk: Number
    leak_fall: Number
    # The talker.
    above_echo: Number
    above_noise: Number
    talk_slope: Number
    talk_rate: Number
    talk_threshold: Number
    talk_step: Number
    # The loss.
    oversubtraction: Number
    noise_weight: Number
    max_loss: Number
    release: Number
    attack: Number


def band_factors(config: AecConfig) -> BandFactors[float]:
    sample = 1000 / config.rate
    visit = config.bands * sample

    def per(milliseconds: float) -> float:
        return visit / (visit + milliseconds)

    return BandFactors(
        tilt=0.8 ** (16000 / config.rate),
        per_band=1 / config.bands,
        far_share=0.01,
        broadband_rate=sample / 4,
        broadband_decay=sample / 32,
        fast=per(10),
        slow=per(55),
        echo_rate=per(2),
        noise_fall=per(32),
        noise_threshold=1.5,
        noise_rate=per(1000),
        noise_rise=per(3000),
        stationary_rise=per(600),
        first_leak=0.3,
        first_spread=4,
        min_leak=1e-3,
        max_leak=64,
        stationary_margin=2.6,
        broadband_margin=1 / 300,
        leak_share=4,
        leak_rise=per(100),
        leak_rise_in_talk=per(4500),
        leak_fall=-per(2000),
        above_echo=16,
        above_noise=50,
        talk_slope=3,
        talk_rate=sample / 10,
        talk_threshold=0.03,
        talk_step=sample / 320,
        oversubtraction=18,
        noise_weight=0.45,
        max_loss=1 - 10 ** (-config.suppress_db / 20),
        release=per(2),
        attack=per(16),
    )


def resonators(config: AecConfig) -> Floats:
    """Rows b, a1, a2 of each band's `b (1 - z^-2) / (1 - a1 z^-1 - a2 z^-2)`, then the `b` that
    turns white noise of unit power into the band's share of the comfort noise."""
    return _design(config.bands, config.rate, config.comfort_noise).copy()


@cache
def _design(bands: int, rate: int, comfort_noise: bool) -> Floats:
    steps = np.arange(2 * bands + 1) / (2 * bands)
    places = _KNEE_HZ * np.expm1(steps * math.log1p(rate / 2 / _KNEE_HZ)) / rate
    width = np.tan(np.pi * _WIDTH * np.diff(places[::2]))
    b, a1, a2 = np.array([width, 2 * np.cos(2 * np.pi * places[1::2]), width - 1]) / (1 + width)
    delay = np.exp(-1j * np.linspace(0, np.pi, 4097))[:, None]
    shapes = (1 - delay**2) / (1 - a1 * delay - a2 * delay**2)
    # The bands then add up to about 1.
    b /= np.median((b * shapes).real.sum(axis=1))
    # Powers are measured through two resonators, and the noise is made so too. Between their
    # centres two neighbours are in opposite phase, and would cancel without the signs.
    twice, signs = (b * shapes) ** 2, (-1.0) ** np.arange(bands)
    # Not a matrix product, after which the threads of BLAS would spin for a tenth of a second.
    summed = np.sum(twice * signs, axis=1)
    spread = np.mean(np.abs(twice) ** 2, axis=0) * np.median(np.abs(summed) ** 2)
    comfort = _COMFORT * comfort_noise * signs / np.sqrt(bands * spread)
    return np.array([b, a1, a2, b * comfort])
