"""Subband system identification in integers: the definition of the hardware's bits."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from fxadapt.arrays import Codes
from fxadapt.cores.fsf.bands import (
    COEFF,
    CROSS,
    FFT,
    GAIN,
    POWER,
    SAMPLE,
    SUM,
    adapt_bands,
    faded,
    multiply_spectra,
)
from fxadapt.cores.fsf.config import GUARD_MARGIN, GUARD_MEMORY, FsfConfig
from fxadapt.fixed.arithmetic import (
    Words,
    count_overflows,
    multiply,
    round_shift,
    round_wide,
    rounded,
    rounder,
    saturate,
)
from fxadapt.fixed.compile import kernel
from fxadapt.fixed.reciprocal import bit_length
from fxadapt.fixed.vector import inner_product
from fxadapt.frame.engine import Beats
from fxadapt.frame.model import RESCUED, SATURATED, Model
from fxadapt.parts.fft.model import HALVE, KEEP, FftTables, converted, fft_tables, forward, inverse
from fxadapt.parts.history import extended

STOPPED, BYPASSED = 4, 8
# Places in `_State.scalars`. `_RAISED` holds the flags that wait for an output beat, and
# `_COUNTED` the overflows that are already in them.
_FILLED, _QUIET, _LEVEL, _EXCESS, _RAISED, _COUNTED = range(6)


class _State(NamedTuple):
    coeff: Codes
    far_sum: Codes
    mic_sum: Codes
    gain: Codes
    power: Codes
    # What the last block added to `far_sum`.
    change: Codes
    scalars: Codes


class _Settings(NamedTuple):
    tracking: bool
    filter: bool
    guard: bool
    leak_shift: int
    # These two are 0 if unused.
    damping_shift: int
    floor_shift: int
    silence: int
    mu: int
    delta: int
    freeze: int


class FsfModel(Model[FsfConfig]):
    def reset(self) -> None:
        super().reset()
        bands = self.config.bands
        lengths = [bands] * 4 + [bands // 2 + 1, bands, _COUNTED + 1]
        self._state = _State(*(np.zeros(length, np.int64) for length in lengths))
        self._state.scalars[_QUIET] = bands
        self.coeff = self._state.coeff
        self._history = np.zeros(bands, np.int64)
        self._plans = [fft_tables(size, self.config.formats.twiddle) for size in (bands, 2 * bands)]

    def _step(self, codes: Codes) -> Beats:
        config, state = self.config, self._state
        settings = _Settings(
            tracking=config.tracking,
            filter=config.filter,
            guard=config.guard,
            leak_shift=config.leak_shift,
            damping_shift=config.level_shift(config.damping) or 0,
            floor_shift=config.level_shift(config.floor) or 0,
            silence=config.silence_code,
            **({"mu": 0} | self.controls),
        )
        filled = int(state.scalars[_FILLED])
        count = config.outputs_after(filled + len(codes)) - config.outputs_after(filled)
        output, flags = np.empty(count, np.int64), np.empty(count, np.int64)
        past = extended(self._history, codes[:, 0]) if config.filter else self._history
        short, long = self._plans
        _identify(codes, past, output, flags, state, settings, short, long, self.words)
        self._history = past[: config.bands].copy()
        return Beats(output[:, None], flags)

    def state(self) -> dict[str, Codes]:
        names = ("coeff", "far_sum", "mic_sum", "gain", "power")
        return {name: getattr(self._state, name).copy() for name in names}

    def health(self) -> dict[str, float]:
        """The largest sum, band power and band tap, as shares of their words' ranges."""
        state, f = self._state, self.config.formats
        return {
            "sum_peak": float(np.abs([state.far_sum, state.mic_sum]).max() / -f.sum.low),
            "power_peak": float(state.power.max() / f.power.high),
            "gain_peak": float(np.abs(state.gain).max() / -f.gain.low),
        }


@kernel
def _padded(codes: Codes, frac: int, words: Words) -> Codes:
    longer = np.zeros(2 * len(codes), np.int64)
    for i in range(len(codes)):
        longer[i] = codes[i]
    return converted(longer, frac, words, FFT)


@kernel
def _add_tail(mic: Codes, state: _State, long: FftTables, words: Words) -> None:
    """Add the part of `coeff * change` that falls into the next block."""
    taps = forward(_padded(state.coeff, words[COEFF].frac, words), long, KEEP, words, FFT)
    change = forward(_padded(state.change, words[SUM].frac, words), long, HALVE, words, FFT)
    multiply_spectra(taps, change, words)
    whole = inverse(taps, long, KEEP, words, FFT)
    for i in range(len(mic)):
        mic[i] = saturate(mic[i] + whole[len(mic) + i], words[FFT])


@kernel
def _measure(state: _State, settings: _Settings, words: Words) -> int:
    """Update the far end's level. Gives minus the error power that is allowed."""
    power, cross, bits = words[POWER], words[CROSS], bit_length(len(state.coeff)) - 1
    level = saturate(faded(state.scalars[_LEVEL], settings.mu, power), power)
    harm, frac = saturate(-(settings.delta << bits), cross), 2 * words[SUM].frac + bits
    for i in range(len(state.coeff)):
        level = saturate(level + multiply(state.far_sum[i], state.far_sum[i], frac, power), power)
        harm = saturate(harm - multiply(state.mic_sum[i], state.mic_sum[i], frac, cross), cross)
    state.scalars[_LEVEL] = level
    return harm


@kernel
def _update(
    state: _State, settings: _Settings, short: FftTables, long: FftTables, words: Words
) -> int:
    """Make a new estimate from the sums. Gives the flags that this raises."""
    harm = 0
    far = converted(state.far_sum, words[SUM].frac, words, FFT)
    mic = converted(state.mic_sum, words[SUM].frac, words, FFT)
    if settings.tracking:
        _add_tail(mic, state, long, words)
        harm = _measure(state, settings, words)
    far, mic = forward(far, short, HALVE, words, FFT), forward(mic, short, HALVE, words, FFT)

    overflows, tracking = words[POWER].overflows, settings.tracking
    mu, level, rounding = settings.mu, state.scalars[_LEVEL], words[POWER].rounding
    damping, floor = 0, settings.delta
    if settings.damping_shift:
        damping = round_shift(level, settings.damping_shift, rounding)
    if settings.floor_shift:
        floor += round_shift(level, settings.floor_shift, rounding)
    harm = adapt_bands(far, mic, state.gain, state.power, words, tracking, mu, floor, damping, harm)
    gains = converted(state.gain, words[GAIN].frac, words, FFT)
    if not tracking and words[POWER].overflows != overflows:
        return STOPPED
    if harm > 0:
        state.gain[:] = 0
        state.coeff[:] = 0
        return RESCUED
    taps = converted(inverse(gains, short, HALVE, words, FFT), words[FFT].frac, words, COEFF)
    for i in range(len(taps)):
        state.coeff[i] = taps[i]
    return 0


@kernel
def _identify(
    codes: Codes,
    past: Codes,
    output: Codes,
    flags: Codes,
    state: _State,
    settings: _Settings,
    short: FftTables,
    long: FftTables,
    words: Words,
) -> None:
    sample, coeff, total = words[SAMPLE], words[COEFF], words[SUM]
    taps, far_sum, mic_sum, scalars = state.coeff, state.far_sum, state.mic_sum, state.scalars
    i, quiet, excess = scalars[_FILLED], scalars[_QUIET], scalars[_EXCESS]
    raised, counted = scalars[_RAISED], scalars[_COUNTED]
    bands, given, sample_bits = len(taps), 0, bit_length(sample.high) + 1
    leak, places = rounder(settings.leak_shift, total.rounding), total.frac - sample.frac
    for k in range(len(codes)):
        far, mic = codes[k, 0], codes[k, 1]
        quiet = 0 if abs(far) > settings.silence else min(quiet + 1, bands)
        if not raised & STOPPED:
            x, d = (far << places, mic << places) if quiet < bands else (0, 0)
            if settings.tracking:
                x, d = x - rounded(far_sum[i], leak), d - rounded(mic_sum[i], leak)
            overflows, state.change[i] = total.overflows, x
            far_sum[i], mic_sum[i] = (
                saturate(far_sum[i] + x, total),
                saturate(mic_sum[i] + d, total),
            )
            if not settings.tracking and total.overflows != overflows:
                raised |= STOPPED
        i = (i + 1) & (bands - 1)

        if settings.filter:
            echo = inner_product(taps, coeff, past[len(codes) - 1 - k :], sample_bits)
            error = saturate(mic - round_wide(echo, coeff.frac, sample.rounding), sample)
            bypassed = settings.guard and excess > 0
            output[k] = mic if bypassed else error
            excess += abs(error) - abs(mic) - (abs(mic) >> GUARD_MARGIN) - (excess >> GUARD_MEMORY)
            flags[k] = (
                raised | BYPASSED * bypassed | SATURATED * (count_overflows(words) != counted)
            )
            raised, counted = raised & STOPPED, count_overflows(words)
        if i == 0 and quiet < bands and not (settings.freeze or raised & STOPPED):
            raised |= _update(state, settings, short, long, words)
        if i == 0 and not settings.filter:
            for tap in range(bands):
                output[given + tap], flags[given + tap] = taps[tap], raised & STOPPED
            flags[given] = raised | SATURATED * (count_overflows(words) != counted)
            raised, counted, given = raised & STOPPED, count_overflows(words), given + bands
    scalars[_FILLED], scalars[_QUIET], scalars[_EXCESS] = i, quiet, excess
    scalars[_RAISED], scalars[_COUNTED] = raised, counted
