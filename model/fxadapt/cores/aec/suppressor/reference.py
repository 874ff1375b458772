"""The suppressor in float64."""

from __future__ import annotations

from fxadapt.arrays import Floats
from fxadapt.cores.aec.config import AecConfig
from fxadapt.cores.aec.suppressor import tuning
from fxadapt.cores.aec.suppressor.state import Bands, Resonators, Suppressor, new_suppressor
from fxadapt.cores.aec.suppressor.tuning import (
    LEAST_NOISE,
    LOUDER_BITS,
    STEP_BITS,
    WHOLE_BITS,
    BandFactors,
)
from fxadapt.fixed.compile import inline
from fxadapt.parts.prbs.model import next_prbs


def float_suppressor(config: AecConfig) -> Suppressor:
    k = BandFactors(*map(float, tuning.band_factors(config)))
    new = new_suppressor(k, tuning.resonators(config))
    new.bands.noise[:] = tuning.FIRST_NOISE
    new.bands.leak[:], new.bands.spread[:] = k.first_leak, k.first_spread
    return new


@inline
def _resonate(r: Resonators, i: int, scaled: float, table: Floats) -> float:
    r.out[i] = scaled + r.first[i]
    r.first[i] = table[1, i] * r.out[i] + r.second[i]
    r.second[i] = table[2, i] * r.out[i] - scaled
    return float(r.out[i])


@inline
def _follow_floors(b: Bands, i: int, learning: bool, k: BandFactors[float]) -> None:
    calm, noise = b.calm[i], b.noise[i]
    if learning and calm < k.noise_near * noise:
        noise += (k.noise_fall if calm < noise else k.noise_rate) * (calm - noise)
    elif learning:
        noise += k.noise_rise * noise
    b.noise[i] = noise = max(noise, LEAST_NOISE)
    b.steady[i] = max(min(calm, b.steady[i] * (1 + k.steady_rise)), noise)


@inline
def _visit(s: Suppressor, i: int, echo_known: bool, learning: bool) -> None:
    b, u, k = s.bands, s.scalars, s.k
    b.quick[i] += k.quick * (b.error_sum[i] - b.quick[i])
    b.calm[i] += k.calm * (b.error_sum[i] - b.calm[i])
    b.echo[i] += k.echo_rate * (b.echo_sum[i] - b.echo[i])
    b.error_sum[i] = b.echo_sum[i] = 0
    _follow_floors(b, i, learning, k)
    power, noise, whole = b.quick[i], b.noise[i], u.envelope / 2**WHOLE_BITS

    own, spread = b.leak[i] * b.echo[i], b.spread[i] * whole
    excess = b.calm[i] - k.steady_margin * b.steady[i]
    rise = k.leak_rise_in_talk if u.talk_hold else k.leak_rise
    if learning and k.echo_margin * noise < b.echo[i]:
        change = rise if k.leak_share * own < excess else k.leak_fall
        b.leak[i] = min(max(b.leak[i] * (1 + change), k.least_leak), k.most_leak)
    if learning and k.whole_margin * noise < whole:
        change = rise if k.spread_share * spread + own < excess else k.leak_fall
        b.spread[i] = min(max(b.spread[i] * (1 + change), k.least_leak), k.most_leak)

    left = own + spread if echo_known else 0.0
    echo = left * (1 if u.talk_hold else k.alone)
    goal = min(echo / (max(power, echo) + k.kept_noise * noise), k.most_loss)
    change = (k.opening if goal < b.loss[i] else k.closing) * (goal - b.loss[i])
    b.loss[i] += change
    u.loss += k.per_band * change

    step = b.size[i] / 2**STEP_BITS
    louder = b.size[i] ** 2 < min(noise, power * 2**LOUDER_BITS)
    b.size[i] += step + 2.0**-26 if louder else -step
    b.comfort[i] = b.size[i] * b.loss[i] * (2 - b.loss[i])

    shown = k.steepness * (power / (k.above_echo * left + k.above_noise * noise) - 1)
    u.talk += k.talk_rate * (min(max(shown, 0), 1) - u.talk)
    u.talk_hold = 1 if u.talk > k.talking else max(u.talk_hold - k.talk_step, 0)


@inline
def suppression(
    f: float, y: float, x: float, echo_known: bool, learning: bool, s: Suppressor
) -> float:
    """What to add to the error `f`. `y` is the echo's estimate, and `x` the far end."""
    b, u, k, table = s.bands, s.scalars, s.k, s.table
    u.whole += k.whole_rate * (y * y + k.far_share * x * x - u.whole)
    u.envelope = max(u.whole, u.envelope * (1 - k.whole_decay))
    _visit(s, int(u.turn), echo_known, learning)
    u.turn = (u.turn + 1) % len(b.loss)

    u.signs = signs = next_prbs(int(u.signs))
    white = 2 * (signs & 1) - 1
    u.error, u.echo, change = f + k.tilt * u.error, y + k.tilt * u.echo, 0.0
    for i, gain in enumerate(table[0]):
        error = _resonate(s.error_wide, i, gain * u.error, table)
        echo = _resonate(s.echo_wide, i, gain * u.echo, table)
        noise = _resonate(s.noise_wide, i, table[3, i] * white, table)
        b.error_sum[i] += _resonate(s.error_narrow, i, gain * error, table) ** 2
        b.echo_sum[i] += _resonate(s.echo_narrow, i, gain * echo, table) ** 2
        noise = _resonate(s.noise_narrow, i, gain * noise, table)
        change += b.comfort[i] * noise - (b.loss[i] - u.loss) * error
    before, u.change = u.change, change - u.loss * u.error
    return float(u.change - k.tilt * before)
