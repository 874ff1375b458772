"""The work of `fsf` on each band, in integers. Spectra are laid out as in `parts.fft.model`."""

from __future__ import annotations

from typing import NamedTuple

from fxadapt.arrays import Codes
from fxadapt.cores.fsf.config import INVERSE_BITS, MU
from fxadapt.fixed.arithmetic import multiply, round_shift, saturate
from fxadapt.fixed.compile import inline, kernel
from fxadapt.fixed.reciprocal import bit_length, reciprocal
from fxadapt.fixed.records import Scalars, Word, Words
from fxadapt.parts.fft.model import FftTables

_MU_FRAC = MU.frac
_TOP = 61

Pair = tuple[int, int]


class State(NamedTuple):
    coeff: Codes
    far_sum: Codes
    mic_sum: Codes
    gain: Codes
    power: Codes
    # What the last block added to `far_sum`.
    change: Codes
    # Room for the transforms of one block, and of two.
    far_work: Codes
    mic_work: Codes
    long_taps: Codes
    long_change: Codes
    # Samples `filled` into the block and for which the far end has been `quiet`, its `level`, the
    # guard's `excess`, the flags `raised` for the next beat, and the overflows `counted` in them.
    # A block ago, the level lay `peak_gap` below its `peak`.
    scalars: Scalars


class Settings(NamedTuple):
    # For transforms of one block and of two.
    short: FftTables
    long: FftTables
    tracking: bool
    filter: bool
    guard: bool
    peak: bool
    peak_shift: int
    most_peak: int
    leak_shift: int
    # These two are 0 if unused.
    damping_shift: int
    floor_shift: int
    silence: int
    mu: int
    delta: int
    freeze: int


@inline
def _band(spectrum: Codes, k: int) -> Pair:
    return spectrum[k], spectrum[len(spectrum) - k] if 0 < 2 * k < len(spectrum) else 0


@inline
def _store(spectrum: Codes, k: int, real: int, imaginary: int) -> None:
    spectrum[k] = real
    if 0 < 2 * k < len(spectrum):
        spectrum[len(spectrum) - k] = imaginary


@inline
def _product(a: Pair, b: Pair, frac: int, word: Word) -> Pair:
    """Each of the four real products is rounded by itself."""
    return (
        multiply(a[0], b[0], frac, word) - multiply(a[1], b[1], frac, word),
        multiply(a[0], b[1], frac, word) + multiply(a[1], b[0], frac, word),
    )


@inline
def _squared(a: Pair, frac: int, word: Word) -> int:
    return multiply(a[0], a[0], frac, word) + multiply(a[1], a[1], frac, word)


@inline
def decayed(power: int, mu: int, word: Word) -> int:
    """`power (1 - mu)`. The hardware multiplies the wide word in two halves."""
    split, frac = bit_length(word.high) // 2, word.frac + _MU_FRAC
    high, low = power >> split, power & ((1 << split) - 1)
    return power - multiply(high, mu, frac - split, word) - multiply(low, mu, frac, word)


@inline
def _level_share(s: Scalars, shift: int, power: Word) -> int:
    level, peak_gap = s.level, s.peak_gap
    return round_shift(level, shift, power.rounding) + round_shift(peak_gap, shift, power.rounding)


@inline
def _updated_tap(tap: int, cross: int, inverse: Pair, gain: Word) -> int:
    """`tap + cross / power`, given the power's mantissa and exponent."""
    shift = inverse[1] - gain.frac
    step = round_shift(cross, shift, gain.rounding)
    if shift < 0 and abs(cross) >> (_TOP + shift):
        # Far out of range, and perhaps of an int64: keep the sign, and the bits that a wrap keeps.
        step = (step & ((1 << _TOP) - 1)) + (1 << _TOP if cross > 0 else -2 << _TOP)
    change = multiply(saturate(step, gain), inverse[0], gain.frac + INVERSE_BITS, gain)
    return saturate(tap + change, gain)


@kernel
def multiply_spectra(a: Codes, b: Codes, words: Words) -> None:
    """`a *= b`."""
    fft = words.fft
    for k in range(len(a) // 2 + 1):
        real, imaginary = _product(_band(a, k), _band(b, k), 2 * fft.frac, fft)
        _store(a, k, saturate(real, fft), saturate(imaginary, fft))


@kernel
def adapt_bands(
    far: Codes, mic: Codes, divergence: int, state: State, settings: Settings, words: Words
) -> int:
    """Update every band's power and tap. Gives `divergence` plus half the band errors' power."""
    fft, gain, power, cross = words.fft, words.gain, words.power, words.cross
    gains, powers, tracking, frac = state.gain, state.power, settings.tracking, 2 * fft.frac
    damping, floor = 0, settings.delta
    if settings.damping_shift:
        damping = _level_share(state.scalars, settings.damping_shift, power)
    if settings.floor_shift:
        floor += _level_share(state.scalars, settings.floor_shift, power)
    for k in range(len(powers)):
        x, d, h = _band(far, k), _band(mic, k), _band(gains, k)
        old = decayed(powers[k], settings.mu, power) if tracking else powers[k]
        powers[k] = r = saturate(old + _squared(x, frac, power), power)

        echo = _product(h, x, gain.frac + fft.frac, fft)
        e = saturate(d[0] - echo[0], fft), saturate(d[1] - echo[1], fft)
        if tracking:
            # The first and the last band have no mirror image, so they count half.
            real = k == 0 or k == len(powers) - 1
            divergence = saturate(divergence + _squared(e, frac + real, cross), cross)

        c0 = saturate(multiply(e[0], x[0], frac, cross) + multiply(e[1], x[1], frac, cross), cross)
        c1 = saturate(multiply(e[1], x[0], frac, cross) - multiply(e[0], x[1], frac, cross), cross)
        inverse = reciprocal(saturate(r + damping, power), INVERSE_BITS)
        if r > floor:
            h = _updated_tap(h[0], c0, inverse, gain), _updated_tap(h[1], c1, inverse, gain)
            _store(gains, k, h[0], h[1])
    return divergence
