"""Subband system identification in integers: the definition of the hardware's bits."""

from __future__ import annotations

from collections.abc import Mapping
from typing import ClassVar

import numpy as np

from fxadapt.arrays import Codes, zero_codes
from fxadapt.cores.fsf.bands import Settings, State, adapt_bands, decayed, multiply_spectra
from fxadapt.cores.fsf.config import GUARD_MARGIN, GUARD_MEMORY, FsfConfig
from fxadapt.fixed.arithmetic import multiply, rounded, rounder, saturate
from fxadapt.fixed.compile import kernel
from fxadapt.fixed.format import Format
from fxadapt.fixed.reciprocal import bit_length
from fxadapt.fixed.records import Words, count_overflows, scalars
from fxadapt.fixed.vector import convert, filtered
from fxadapt.frame.engine import Beats
from fxadapt.frame.model import RESCUED, SATURATED, Guard, Model
from fxadapt.parts.fft.model import HALVE, KEEP, FftTables, fft_tables, forward, inverse
from fxadapt.parts.history import History

STOPPED, BYPASSED = 4, 8


class FsfModel(Model[FsfConfig]):
    GUARDS: ClassVar = {"divergence": Guard("gain", "the estimate made the echo louder")}

    def reset(self) -> None:
        super().reset()
        bands, twiddle = self.config.bands, self.config.formats.twiddle
        self.coeff, self._far = zero_codes(bands), History(bands)
        self._state = State(
            coeff=self.coeff,
            far_sum=zero_codes(bands),
            mic_sum=zero_codes(bands),
            gain=zero_codes(bands),
            power=zero_codes(bands // 2 + 1),
            change=zero_codes(bands),
            far_work=zero_codes(bands),
            mic_work=zero_codes(bands),
            long_taps=zero_codes(2 * bands),
            long_change=zero_codes(2 * bands),
            scalars=scalars("filled quiet level peak peak_gap excess raised counted", quiet=bands),
        )
        self._short, self._long = fft_tables(bands, twiddle), fft_tables(2 * bands, twiddle)

    def _step(self, codes: Codes) -> Beats:
        config, state = self.config, self._state
        settings = Settings(
            short=self._short,
            long=self._long,
            tracking=config.tracking,
            filter=config.filter,
            guard=config.guard,
            peak=config.peak,
            peak_shift=config.peak_shift,
            most_peak=config.peak_format.high,
            leak_shift=config.leak_shift,
            damping_shift=config.level_shift(config.damping) or 0,
            floor_shift=config.level_shift(config.floor) or 0,
            silence=config.silence_code,
            **({"mu": 0} | self.controls),
        )
        filled = int(state.scalars["filled"])
        out = self._new_beats(
            config.outputs_after(filled + len(codes)) - config.outputs_after(filled)
        )
        past = self._far.extend(codes[:, 0]) if config.filter else self._far.samples
        _identify(codes, past, out, state, settings, self.words)
        return out

    def state(self) -> dict[str, Codes]:
        names = ("far_sum", "mic_sum", "power", "gain", "coeff")
        return {name: getattr(self._state, name).copy() for name in names}

    @property
    def _stored_as(self) -> Mapping[str, str | Format]:
        return {"far_sum": "sum", "mic_sum": "sum"}

    @property
    def guards(self) -> dict[str, int]:
        return {"divergence": self.rescues} if self.config.tracking else {}

    def health(self) -> dict[str, float]:
        """The largest sum, band power and band tap, as shares of their words' ranges."""
        state, f = self._state, self.config.formats
        return {
            "sum_peak": float(np.abs([state.far_sum, state.mic_sum]).max() / -f.sum.low),
            "power_peak": float(state.power.max() / f.power.high),
            "gain_peak": float(np.abs(state.gain).max() / -f.gain.low),
        }


@kernel
def _add_tail(mic: Codes, state: State, long: FftTables, words: Words) -> None:
    """Add the part of `coeff * change` that falls into the next block."""
    taps, change, bands = state.long_taps, state.long_change, len(mic)
    convert(state.coeff, words.coeff.frac, taps, words.fft)
    convert(state.change, words.sum.frac, change, words.fft)
    for i in range(bands, 2 * bands):
        taps[i] = change[i] = 0
    forward(taps, long, KEEP, words.fft)
    forward(change, long, HALVE, words.fft)
    multiply_spectra(taps, change, words)
    inverse(taps, long, KEEP, words.fft)
    for i in range(bands):
        mic[i] = saturate(mic[i] + taps[bands + i], words.fft)


@kernel
def _measure(state: State, settings: Settings, words: Words) -> int:
    """Update the far end's level. Gives minus the error power that is allowed."""
    power, cross, bits = words.power, words.cross, bit_length(len(state.coeff)) - 1
    if settings.peak:
        s = state.scalars
        s.peak -= s.peak >> settings.peak_shift
        s.peak_gap = max(s.peak - s.level, 0)
        s.peak = min(s.level + s.peak_gap, settings.most_peak)
    level = saturate(decayed(state.scalars.level, settings.mu, power), power)
    divergence, frac = saturate(-(settings.delta << bits), cross), 2 * words.sum.frac + bits
    for i in range(len(state.coeff)):
        level = saturate(level + multiply(state.far_sum[i], state.far_sum[i], frac, power), power)
        square = multiply(state.mic_sum[i], state.mic_sum[i], frac, cross)
        divergence = saturate(divergence - square, cross)
    state.scalars.level = level
    return divergence


@kernel
def _update(state: State, settings: Settings, words: Words) -> int:
    """Make a new estimate from the sums. Gives the flags that this raises."""
    divergence, short, far, mic = 0, settings.short, state.far_work, state.mic_work
    convert(state.far_sum, words.sum.frac, far, words.fft)
    convert(state.mic_sum, words.sum.frac, mic, words.fft)
    if settings.tracking:
        _add_tail(mic, state, settings.long, words)
        divergence = _measure(state, settings, words)
    forward(far, short, HALVE, words.fft)
    forward(mic, short, HALVE, words.fft)

    overflows = words.power.overflows
    divergence = adapt_bands(far, mic, divergence, state, settings, words)
    gains = state.far_work
    convert(state.gain, words.gain.frac, gains, words.fft)
    if not settings.tracking and words.power.overflows != overflows:
        return STOPPED
    if divergence > 0:
        state.gain[:] = 0
        state.coeff[:] = 0
        return RESCUED
    inverse(gains, short, HALVE, words.fft)
    convert(gains, words.fft.frac, state.coeff, words.coeff)
    return 0


@kernel
def _identify(
    codes: Codes, past: Codes, out: Beats, state: State, settings: Settings, words: Words
) -> None:
    sample, coeff, total = words.sample, words.coeff, words.sum
    taps, far_sum, mic_sum, s = state.coeff, state.far_sum, state.mic_sum, state.scalars
    i, quiet, excess = s.filled, s.quiet, s.excess
    raised, counted = s.raised, s.counted
    bands, given, output, flags = len(taps), 0, out.codes[:, 0], out.flags
    leak, places = rounder(settings.leak_shift, total.rounding), total.frac - sample.frac
    for k in range(len(codes)):
        far, mic = codes[k, 0], codes[k, 1]
        quiet = 0 if abs(far) > settings.silence else min(quiet + 1, bands)
        if not raised & STOPPED:
            x, d = (far << places, mic << places) if quiet < bands else (0, 0)
            if settings.tracking:
                x, d = x - rounded(far_sum[i], leak), d - rounded(mic_sum[i], leak)
            overflows, state.change[i] = total.overflows, x
            far_sum[i] = saturate(far_sum[i] + x, total)
            mic_sum[i] = saturate(mic_sum[i] + d, total)
            if not settings.tracking and total.overflows != overflows:
                raised |= STOPPED
        i = (i + 1) & (bands - 1)

        if settings.filter:
            echo = filtered(taps, coeff, past[len(codes) - 1 - k :], sample, sample)
            error = saturate(mic - echo, sample)
            bypassed = settings.guard and excess > 0
            output[k] = mic if bypassed else error
            excess += abs(error) - abs(mic) - (abs(mic) >> GUARD_MARGIN) - (excess >> GUARD_MEMORY)
            flags[k] = (
                raised | BYPASSED * bypassed | SATURATED * (count_overflows(words) != counted)
            )
            raised, counted = raised & STOPPED, count_overflows(words)
        if i == 0 and quiet < bands and not (settings.freeze or raised & STOPPED):
            raised |= _update(state, settings, words)
        if i == 0 and not settings.filter:
            for tap in range(bands):
                output[given + tap], flags[given + tap] = taps[tap], raised & STOPPED
            flags[given] = raised | SATURATED * (count_overflows(words) != counted)
            raised, counted, given = raised & STOPPED, count_overflows(words), given + bands
    s.filled, s.quiet, s.excess = i, quiet, excess
    s.raised, s.counted = raised, counted
