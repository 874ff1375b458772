"""The suppressor in float64."""

from __future__ import annotations

from fxadapt.arrays import Floats
from fxadapt.cores.aec.config import AecConfig
from fxadapt.cores.aec.suppressor import tuning
from fxadapt.cores.aec.suppressor.state import Bands, Resonators, Suppressor, new_suppressor
from fxadapt.cores.aec.suppressor.tuning import BandFactors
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
def _track_floors(b: Bands, i: int, learning: bool, k: BandFactors[float]) -> None:
    slow, noise = b.slow[i], b.noise[i]
    if learning and slow < k.noise_threshold * noise:
        noise += (k.noise_fall if slow < noise else k.noise_rate) * (slow - noise)
    elif learning:
        noise += k.noise_rise * noise
    b.noise[i] = noise = max(noise, tuning.MIN_NOISE)
    b.stationary[i] = max(min(slow, b.stationary[i] * (1 + k.stationary_rise)), noise)


@inline
def _visit(s: Suppressor, i: int, echo_known: bool, linear: bool, learning: bool) -> None:
    b, u, k = s.bands, s.scalars, s.k
    b.fast[i] += k.fast * (b.error_sum[i] - b.fast[i])
    b.slow[i] += k.slow * (b.error_sum[i] - b.slow[i])
    b.echo[i] += k.echo_rate * (b.echo_sum[i] - b.echo[i])
    b.error_sum[i] = b.echo_sum[i] = 0
    _track_floors(b, i, learning, k)
    power, noise, broadband = b.fast[i], b.noise[i], u.envelope / 2**tuning.BROADBAND_BITS

    in_band, spread = b.leak[i] * b.echo[i], b.spread[i] * broadband
    excess = b.slow[i] - k.stationary_margin * b.stationary[i]
    rise = k.leak_rise_in_talk if u.talk_hold else k.leak_rise
    # The leaks fall slowly so as to be ready for the next distorted peak. A linear path has none.
    fall = -k.leak_rise if linear else k.leak_fall
    if learning and k.broadband_margin * noise < broadband:
        change = rise if k.leak_share * in_band < excess else fall
        b.leak[i] = min(max(b.leak[i] * (1 + change), k.min_leak), k.max_leak)
        change = rise if k.leak_share * spread + in_band < excess else fall
        b.spread[i] = min(max(b.spread[i] * (1 + change), k.min_leak), k.max_leak)

    residual = in_band + spread if echo_known else 0.0
    # What the noise masks needs no loss, which would only swap that noise for comfort noise.
    masked = k.noise_weight * noise
    echo = max(residual * (1 if u.talk_hold else k.oversubtraction) - masked, 0)
    target = min(echo / (max(power, echo) + masked), k.max_loss)
    change = (k.release if target < b.loss[i] else k.attack) * (target - b.loss[i])
    b.loss[i] += change
    u.loss += k.per_band * change

    step = b.amplitude[i] / 2**tuning.STEP_BITS
    rises = b.amplitude[i] ** 2 < min(noise, power * 2**tuning.HEADROOM_BITS)
    b.amplitude[i] += step + 2.0**-26 if rises else -step
    b.comfort[i] = b.amplitude[i] * b.loss[i] * (2 - b.loss[i])

    score = k.talk_slope * (power / (k.above_echo * residual + k.above_noise * noise) - 1)
    u.talk += k.talk_rate * (min(max(score, 0), 1) - u.talk)
    u.talk_hold = 1 if u.talk > k.talk_threshold else max(u.talk_hold - k.talk_step, 0)


@inline
def suppression(
    f: float, y: float, x: float, echo_known: bool, linear: bool, learning: bool, s: Suppressor
) -> float:
    """What to add to the error `f`. `y` is the echo's estimate, and `x` the far end."""
    b, u, k, table = s.bands, s.scalars, s.k, s.table
    u.broadband += k.broadband_rate * (y * y + k.far_share * x * x - u.broadband)
    u.envelope = max(u.broadband, u.envelope * (1 - k.broadband_decay))
    _visit(s, int(u.band_index), echo_known, linear, learning)
    u.band_index = (u.band_index + 1) % len(b.loss)

    u.prbs = prbs = next_prbs(int(u.prbs))
    white = 2 * (prbs & 1) - 1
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
