"""The voice switch in integers."""

from fxadapt.cores.aec.arithmetic import ONE, clamp, follow, mean_product, times
from fxadapt.cores.aec.tuning import Factors, Levels
from fxadapt.fixed.arithmetic import saturate
from fxadapt.fixed.compile import inline
from fxadapt.fixed.records import Scalars, Words


@inline
def switch(u: Scalars, k: Factors[int], at: Levels[int], words: Words) -> None:
    """Set `u.loss`, the share of the output to take away, from `u.out` and `u.echo`."""
    error, power, ratio = words.error, words.power, words.ratio
    u.out_power = mean_product(u.out_power, u.out, u.out, k.fast, error, power)
    u.calm_power = mean_product(u.calm_power, u.out, u.out, k.medium, error, power)
    u.echo_power = mean_product(u.echo_power, u.echo, u.echo, k.fast, error, power)
    u.envelope = max(u.echo_power, u.envelope - times(u.envelope, k.envelope_decay, power))
    change = k.noise_rise if u.noise < u.calm_power else k.noise_fall
    u.noise = max(saturate(u.noise + times(u.noise, change, power), power), at.least_noise)

    allowed = times(u.envelope, u.leak, power)
    talk = allowed + times(u.noise, k.noise_margin, power) < u.out_power
    heard = times(u.noise, k.heard_margin, power) < u.envelope
    u.talk_hold = ONE if talk else max(u.talk_hold - k.talk_step, 0)
    u.far_hold = ONE if heard else max(u.far_hold - k.far_step, 0)
    if heard:
        rise = k.leak_rise_in_talk if u.talk_hold else k.leak_rise
        above = times(allowed, k.leak_share, power) + u.noise < u.out_power
        leak = u.leak + times(u.leak, rise if above else k.leak_fall, ratio)
        u.leak = clamp(leak, k.least_leak, k.most_leak)
    if u.far_hold and not u.talk_hold:
        u.loss = follow(u.loss, ONE - k.closed, k.closing, ratio)
    else:
        u.loss = follow(u.loss, 0, k.instant, ratio)
