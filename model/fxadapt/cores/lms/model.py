"""Delayed NLMS in integers: the definition of the hardware's bits."""

from __future__ import annotations

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from fxadapt.arrays import Codes, zero_codes
from fxadapt.cores.lms.config import (
    DOUBT_BITS,
    DOUBT_WEIGHT,
    GAIN_BITS,
    HELD_SHARE_BITS,
    HOLD_BITS,
    POWER_BITS,
    STEP,
    STEP_BITS,
    STEP_LEAD,
    STEP_SHIFT,
    LmsConfig,
)
from fxadapt.cores.lms.constellation import TABLE_BITS
from fxadapt.fixed.arithmetic import (
    FLOOR,
    multiply,
    rescale,
    round_shift,
    rounded,
    rounder,
    saturate,
)
from fxadapt.fixed.compile import in_place_kernel, inline
from fxadapt.fixed.convert import quantise
from fxadapt.fixed.format import Format
from fxadapt.fixed.reciprocal import bit_length, reciprocal
from fxadapt.fixed.records import Scalars, Words, count_overflows, scalars
from fxadapt.fixed.seed_table import SEED_FRAC
from fxadapt.fixed.vector import convert, inner_product
from fxadapt.frame.engine import Beats
from fxadapt.frame.model import SATURATED, Model

# Further bits of `Beats.flags`.
BLIND, REPEATED = 2, 4
_MOST_DOUBT, _STEP_FRAC = 2**DOUBT_BITS - 1, STEP.frac


class Settings(NamedTuple):
    """As `LmsConfig` has them."""

    axes: int
    references: int
    taps: int
    size_bits: int
    floor_length: int
    gain_shift: int
    leak_bits: int
    offset_bits: int
    blocked_fields: int
    delay: int
    equalises: bool
    samples_per_symbol: int


class State(NamedTuple):
    """An index `axis` is 0 for I and 1 for Q."""

    coeff_i: Codes
    coeff_q: Codes
    # A row for each field of the references: its past, newest first, in a ring that is stored
    # twice over so that any stretch of it is contiguous.
    x: Codes
    # Rings of the gains that wait for their turn, and of the last input, with an axis to a column.
    gains: Codes
    late: Codes
    offsets: Codes
    # By axis.
    error: Codes
    symbol: Codes
    scalars: Scalars
    # The constellation's tables.
    targets: Codes
    doubtful: Codes
    # Room to work in.
    sums: Codes
    top: Codes
    estimate: Codes


class LmsModel(Model[LmsConfig]):
    def reset(self) -> None:
        super().reset()
        c = self.config
        self._settings = Settings(*(getattr(c, name) for name in Settings._fields))
        self._state = State(
            coeff_i=quantise(np.array(c.first_coefficients), c.formats.coeff),
            coeff_q=zero_codes(c.size),
            x=zero_codes(c.axes * c.references, 2 * (c.taps + c.lag + 1)),
            gains=zero_codes(c.lag + 1, c.axes),
            late=zero_codes(c.delay + 1, c.axes),
            offsets=zero_codes(c.blocked_fields),
            error=zero_codes(c.axes),
            symbol=zero_codes(c.axes),
            scalars=scalars(
                "newest turn late_turn energy held training doubt between",
                energy=c.least_power,
                training=c.training_samples,
                doubt=_MOST_DOUBT,
            ),
            targets=quantise(c.symbols.targets(), c.formats.sample),
            doubtful=np.array(c.symbols.doubtful(), np.int64),
            sums=zero_codes(c.taps),
            top=zero_codes(c.taps),
            estimate=zero_codes(c.axes),
        )

    def _step(self, codes: Codes) -> Beats:
        out = self._new_beats(len(codes))
        _filter(codes, out, self._mu, self._state, self._settings, self.words)
        return out

    def state(self) -> dict[str, Codes]:
        c, s = self.config, self._state
        state = {name: self.read_table(name) for name in c.tables}
        if c.offset_bits:
            state = {"offsets": s.offsets.copy()} | state
        return state | {"held": np.array([s.scalars["held"]])}

    @property
    def _stored_as(self) -> Mapping[str, str | Format]:
        c = self.config
        return {**dict.fromkeys(c.tables, "coeff"), "offsets": c.offset, "held": c.power}

    def health(self) -> dict[str, float]:
        return {"coeff_peak": max(map(self._peak, self.config.tables))}

    def _table(self, name: str) -> Codes:
        return self._state.coeff_q if name == "coeff_q" else self._state.coeff_i


@in_place_kernel
def _filter(codes: Codes, out: Beats, mu: int, s: State, c: Settings, words: Words) -> None:
    now = s.scalars
    for k in range(len(codes)):
        overflows = count_overflows(words)
        _take(codes[k], s, c, words)
        _estimate(mu, s, c, words)
        flags = 0
        if c.equalises:
            flags = _decide(out.codes[k], s, c, words)
        else:
            for axis in range(c.axes):
                primary = s.late[now.late_turn, axis]
                s.error[axis] = saturate(primary - s.estimate[axis], words.sample)
                out.codes[k, axis] = s.error[axis]
        _keep_gain(_step_size(mu, s, c), s, c, words)
        out.flags[k] = flags + SATURATED * (count_overflows(words) != overflows)


@inline
def _take(beat: Codes, s: State, c: Settings, words: Words) -> None:
    """Store a beat less its offsets, and slide the energy in the window."""
    now, ring = s.scalars, len(s.x[0]) // 2
    now.newest = (now.newest if now.newest > 0 else ring) - 1
    for field in range(len(beat)):
        new = beat[field]
        if c.blocked_fields > 0 and field < c.blocked_fields:
            change = new - (s.offsets[field] >> c.offset_bits)
            s.offsets[field] += change
            new = saturate(change, words.sample)
        if field < len(s.x):
            x = s.x[field][now.newest :]
            now.energy += new * new - x[c.taps] * x[c.taps]
            x[0] = x[ring] = new
        else:
            s.late[now.late_turn, field - len(s.x)] = new
    now.late_turn = now.late_turn + 1 if now.late_turn < c.delay else 0


@inline
def _estimate(mu: int, s: State, c: Settings, words: Words) -> None:
    """Add the oldest gain times conj(x) to the coefficients, and filter."""
    tap, sample, gain, age = words.tap, words.sample, s.gains[s.scalars.turn], len(s.gains)
    gain_q, total_i, total_q = gain[1] if c.axes > 1 else 0, 0, 0
    for reference in range(c.references):
        first, field = reference * c.taps, reference * c.axes
        x_i, x_q = s.x[field][s.scalars.newest :], s.x[field + c.axes - 1][s.scalars.newest :]
        _adapt(s.coeff_i[first:], gain[0], x_i[age:], gain_q, x_q[age:], mu, s, c, words)
        total_i += inner_product(s.top, tap, x_i, sample)[1]
        if c.axes > 1:
            total_q += inner_product(s.top, tap, x_q, sample)[1]
            _adapt(s.coeff_q[first:], gain_q, x_i[age:], -gain[0], x_q[age:], mu, s, c, words)
            total_i -= inner_product(s.top, tap, x_q, sample)[1]
            total_q += inner_product(s.top, tap, x_i, sample)[1]
    s.estimate[0] = rescale(total_i, tap.frac + sample.frac, sample)
    if c.axes > 1:
        s.estimate[1] = rescale(total_q, tap.frac + sample.frac, sample)


@inline
def _adapt(
    coeff: Codes, a: int, x: Codes, b: int, y: Codes, mu: int, s: State, c: Settings, words: Words
) -> None:
    """coeff += a x + b y, rounded once, less the leak. Its top bits go to `top`."""
    word, sums = words.coeff, s.sums
    shift = words.gain.frac + c.size_bits + words.sample.frac - word.frac
    how, gained = rounder(max(shift, 0), word.rounding), max(-shift, 0)
    for i in range(c.taps):
        sums[i] = coeff[i] + rounded((a << gained) * x[i] + (b << gained) * y[i], how)
    if c.leak_bits > 0 and mu > 0:
        leak = rounder(c.leak_bits, word.rounding)
        for i in range(c.taps):
            sums[i] -= rounded(coeff[i], leak)
    convert(sums, word.frac, coeff, word)
    convert(coeff[: c.taps], word.frac, s.top, words.tap)


@inline
def _decide(output: Codes, s: State, c: Settings, words: Words) -> int:
    """The equaliser's output and error. Gives the flags."""
    now, sample = s.scalars, words.sample
    blind, between = int(now.training == 0 and now.doubt > _MOST_DOUBT // 2), now.between
    for axis in range(c.axes):
        s.error[axis] = 0
        if between == 0:
            s.symbol[axis] = saturate(s.estimate[axis], sample)
            top = (s.symbol[axis] - sample.low) >> (sample.frac + 1 - TABLE_BITS)
            target = s.late[now.late_turn, axis] if now.training else s.targets[axis, blind, top]
            s.error[axis] = saturate(target - s.symbol[axis], sample)
            if axis == 0:
                doubt = now.doubt + (DOUBT_WEIGHT if s.doubtful[top] else -1)
                now.doubt = min(max(doubt, 0), _MOST_DOUBT)
        output[axis] = s.symbol[axis]
    now.training, now.between = max(now.training - 1, 0), c.samples_per_symbol - 1 - between
    return int(BLIND * blind + REPEATED * between)


@inline
def _step_size(mu: int, s: State, c: Settings) -> int:
    """mu over the mean power, with no more significant bits than a multiplier takes."""
    now = s.scalars
    power = now.energy + (now.held >> HELD_SHARE_BITS)
    now.held = now.energy if now.energy > now.held else now.held - (now.held >> HOLD_BITS)
    length = bit_length(power)
    mantissa = reciprocal(2 * round_shift(power, length - POWER_BITS, FLOOR) + 1, SEED_FRAC)[0]
    step = mu * mantissa << STEP_LEAD >> (length - c.floor_length)
    shift = STEP_SHIFT * (int(step >> STEP_BITS > 0) + int(step >> STEP_BITS + STEP_SHIFT > 0))
    return step >> shift << shift


@inline
def _keep_gain(step: int, s: State, c: Settings, words: Words) -> None:
    """Put step times error in place of the oldest gain. A large one loses its low bits."""
    word, gain, large = words.gain, s.gains[s.scalars.turn], False
    limit, small = 1 << (GAIN_BITS - 1 + word.frac), (word.high + 1) >> c.gain_shift
    for axis in range(c.axes):
        exact = multiply(s.error[axis], step, words.sample.frac + _STEP_FRAC, word)
        gain[axis] = saturate(min(max(exact, -limit), limit - 1), word)
        large = large or not -small <= exact < small
    if large:
        for axis in range(c.axes):
            gain[axis] = gain[axis] >> c.gain_shift << c.gain_shift
    s.scalars.turn = s.scalars.turn + 1 if s.scalars.turn + 1 < len(s.gains) else 0
