"""The suppressor in integers.

All but `suppression` works on the sample before, so that the hardware can do it during its pass.
"""

from __future__ import annotations

from fxadapt.arrays import Codes
from fxadapt.cores.aec.arithmetic import (
    FRAC,
    MOST_LEVEL,
    ONE,
    SQUARE_BITS,
    clamp,
    level_of,
    part,
    quotient,
    towards,
)
from fxadapt.cores.aec.config import LEVEL, RATIO, AecConfig
from fxadapt.cores.aec.suppressor import tuning
from fxadapt.cores.aec.suppressor.state import Bands, Resonators, Suppressor, new_suppressor
from fxadapt.cores.aec.suppressor.tuning import (
    LIMITED,
    LOUDER_BITS,
    STEP_BITS,
    WHOLE_BITS,
    BandFactors,
)
from fxadapt.fixed.arithmetic import HALF_UP, multiply, rescale, rounded, rounder, saturate
from fxadapt.fixed.compile import inline
from fxadapt.fixed.convert import quantise
from fxadapt.fixed.records import Words
from fxadapt.parts.prbs.model import next_prbs

_LEAST_NOISE, _LOW, _HIGH = LEVEL.code(tuning.LEAST_NOISE), LIMITED.low, LIMITED.high
_FIRST_NOISE = LEVEL.code(tuning.FIRST_NOISE)


def fixed_suppressor(config: AecConfig) -> Suppressor:
    table = quantise(tuning.resonators(config), RATIO)
    return new_suppressor(tuning.band_codes(config), table)


@inline
def _short_part(value: int, factor: int) -> int:
    """`part` for the banks, whose products fit 62 bits, so that their loops vectorise."""
    return rounded(value * factor, rounder(FRAC, HALF_UP))


@inline
def _resonate(r: Resonators, i: int, given: int, table: Codes) -> int:
    out = given + r.first[i]
    r.out[i] = out
    r.first[i] = r.second[i] + _short_part(out, table[1, i])
    r.second[i] = _short_part(out, table[2, i]) - given
    return int(out)


@inline
def _split(r: Resonators, value: int, gains: Codes, table: Codes) -> None:
    for i in range(len(gains)):
        _resonate(r, i, _short_part(value, gains[i]), table)


@inline
def _narrow(r: Resonators, wide: Codes, table: Codes) -> None:
    for i in range(len(wide)):
        _resonate(r, i, _short_part(wide[i], table[0, i]), table)


@inline
def _add_squares(sums: Codes, values: Codes) -> None:
    for i in range(len(sums)):
        square = rounded(values[i] * values[i], rounder(SQUARE_BITS, HALF_UP))
        sums[i] = min(sums[i] + square, MOST_LEVEL)


@inline
def _follow_floors(b: Bands, i: int, frozen: int, k: BandFactors[int]) -> None:
    calm, noise = b.calm[i], b.noise[i]
    if not frozen:
        if calm < part(noise, k.noise_near):
            noise = towards(noise, calm, k.noise_fall if calm < noise else k.noise_rate)
        else:
            noise += part(noise, k.noise_rise)
    b.noise[i] = max(noise, _LEAST_NOISE)
    risen = b.steady[i] + part(b.steady[i], k.steady_rise)
    b.steady[i] = max(min(calm, risen), b.noise[i])


@inline
def _moved(leak: int, rises: bool, talk: int, k: BandFactors[int]) -> int:
    rise = k.leak_rise_in_talk if talk else k.leak_rise
    leak += part(leak, rise if rises else k.leak_fall)
    return clamp(leak, k.least_leak, k.most_leak)


@inline
def _echo_left(s: Suppressor, i: int, frozen: int) -> int:
    """The power that the two leaks foretell. Then they learn from what was found."""
    b, u, k = s.bands, s.scalars, s.k
    whole = rounded(u.envelope, rounder(WHOLE_BITS, HALF_UP))
    own, spread = (
        min(part(b.echo[i], b.leak[i]), MOST_LEVEL),
        min(part(whole, b.spread[i]), MOST_LEVEL),
    )
    excess = max(b.calm[i] - part(b.steady[i], k.steady_margin), 0)
    if not frozen and part(b.noise[i], k.echo_margin) < b.echo[i]:
        rises = part(own, k.leak_share) < excess
        b.leak[i] = _moved(b.leak[i], rises, u.talk_hold, k)
    if not frozen and part(b.noise[i], k.whole_margin) < whole:
        rises = part(spread, k.spread_share) + own < excess
        b.spread[i] = _moved(b.spread[i], rises, u.talk_hold, k)
    return min(own + spread, MOST_LEVEL)


@inline
def _set_loss(s: Suppressor, i: int, left: int, words: Words) -> None:
    b, u, k, level, ratio = s.bands, s.scalars, s.k, words.level, words.ratio
    echo = left if u.talk_hold else min(part(left, k.alone), MOST_LEVEL)
    wanted = min(max(b.quick[i] - echo, 0) + part(b.noise[i], k.kept_noise), MOST_LEVEL)
    # A quotient has 8 bits, so it is taken of the smaller share.
    both = min(echo + wanted, MOST_LEVEL)
    share = quotient(min(echo, wanted), level.frac, both, level.frac, ratio)
    goal, before = min(share if echo < wanted else ONE - share, k.most_loss), b.loss[i]
    b.loss[i] = towards(before, goal, k.opening if goal < before else k.closing)
    u.losses += b.loss[i] - before
    u.loss = part(u.losses, k.per_band)


@inline
def _set_comfort(b: Bands, i: int) -> None:
    """The noise's amplitude times 1 - gain**2. The amplitude steps towards its power's root."""
    size, loss = b.size[i], b.loss[i]
    step = rounded(size, rounder(STEP_BITS, HALF_UP))
    square = level_of(size, size)
    louder = square < min(b.noise[i], b.quick[i] << LOUDER_BITS)
    b.size[i] = size + step + 1 if louder else size - step
    b.comfort[i] = part(b.size[i], part(loss, 2 * ONE - loss))


@inline
def _hear_talker(s: Suppressor, i: int, left: int, words: Words) -> None:
    u, k, level, ratio, noise = s.scalars, s.k, words.level, words.ratio, s.bands.noise[i]
    usual = min(part(left, k.above_echo) + part(noise, k.above_noise), MOST_LEVEL)
    shown = 0
    if usual < s.bands.quick[i]:
        above = quotient(s.bands.quick[i] - usual, level.frac, usual, level.frac, ratio)
        shown = min(part(above, k.steepness), ONE)
    u.talk = towards(u.talk, shown, k.talk_rate)
    u.talk_hold = ONE if k.talking < u.talk else max(u.talk_hold - k.talk_step, 0)


@inline
def revise(x: int, echo_known: int, frozen: int, s: Suppressor, words: Words) -> None:
    """Measure the sample before, and set one band's loss. `x` is the far end."""
    b, u, k, table = s.bands, s.scalars, s.k, s.table
    far = clamp(rescale(x, words.history.frac, words.band), _LOW, _HIGH)
    power = level_of(u.estimate, u.estimate)
    power += level_of(part(far, k.far_share), far)
    u.whole = towards(u.whole, power, k.whole_rate)
    u.envelope = max(u.whole, u.envelope - part(u.envelope, k.whole_decay))

    u.echo = clamp(u.estimate + part(u.echo, k.tilt), _LOW, _HIGH)
    _split(s.echo_wide, u.echo, table[0], table)
    u.signs = next_prbs(u.signs)
    _split(s.noise_wide, ONE if u.signs & 1 else -ONE, table[3], table)
    _narrow(s.error_narrow, s.error_wide.out, table)
    _narrow(s.echo_narrow, s.echo_wide.out, table)
    _narrow(s.noise_narrow, s.noise_wide.out, table)

    i = u.turn
    u.turn = i + 1 if i + 1 < len(b.loss) else 0
    # After a reset the hardware holds zeros, until a band's first visit.
    if b.noise[i] == 0:
        b.noise[i], b.leak[i], b.spread[i] = _FIRST_NOISE, k.first_leak, k.first_spread
    b.quick[i] = towards(b.quick[i], b.error_sum[i], k.quick)
    b.calm[i] = towards(b.calm[i], b.error_sum[i], k.calm)
    b.echo[i] = towards(b.echo[i], b.echo_sum[i], k.echo_rate)
    b.error_sum[i] = b.echo_sum[i] = 0
    _add_squares(b.error_sum, s.error_narrow.out)
    _add_squares(b.echo_sum, s.echo_narrow.out)

    _follow_floors(b, i, frozen, k)
    foretold = _echo_left(s, i, frozen)
    left = foretold if echo_known else 0
    _set_loss(s, i, left, words)
    _set_comfort(b, i)
    _hear_talker(s, i, left, words)


@inline
def suppression(f: int, y: int, s: Suppressor, words: Words) -> int:
    """What to add to the error `f`, at its last place. `y` is the echo's estimate."""
    b, u, k, band, error = s.bands, s.scalars, s.k, words.band, words.error
    u.estimate = clamp(rescale(y, error.frac, band), _LOW, _HIGH)
    u.error = clamp(rescale(f, error.frac, band) + part(u.error, k.tilt), _LOW, _HIGH)
    _split(s.error_wide, u.error, s.table[0], s.table)
    change, parts, noises = -_short_part(u.error, u.loss), s.error_wide.out, s.noise_narrow.out
    for i in range(len(parts)):
        change += _short_part(noises[i], b.comfort[i]) + _short_part(parts[i], u.loss - b.loss[i])
    before, u.change = u.change, clamp(change, band.low, band.high)
    frac = band.frac + FRAC
    return saturate(
        rescale(u.change, band.frac, error) - multiply(before, k.tilt, frac, error), error
    )
