"""The voice switch, as steps of a program."""

from fxadapt.cores.aec.config import RATIO
from fxadapt.cores.aec.tuning import factors
from fxadapt_rtl.cores.aec.arithmetic import AecProgram
from fxadapt_rtl.schedule.terms import Cell, Condition, nonzero, select, when


def switch_loss(p: AecProgram, out: Cell, echo: Cell) -> dict[str, Cell]:
    """The share of the output to take away, as `loss`, and the states that decide it."""
    k, power = p.k, p.power
    out_power, calm_power = (p.mean(out * out, rate, power) for rate in (k.fast, k.medium))
    envelope, noise = p.state(power), p.state(power, p.first.first_noise)
    decayed = p.let(power, envelope - envelope * k.envelope_decay)
    p.set(envelope, p.larger(p.mean(echo * echo, k.fast, power), decayed))
    change = p.choose(p.less(noise, calm_power, power), k.noise_rise, k.noise_fall)
    p.set(noise, p.larger(p.let(power, noise + noise * change), p.at.least_noise))

    leak = p.state(RATIO, factors(p.config).most_leak)
    allowed = p.let(power, envelope * leak)
    talk = _hold(p, p.less(allowed + noise * k.noise_margin, out_power, power), k.talk_step)
    heard = p.less(noise * k.heard_margin, envelope, power)
    far = _hold(p, heard, k.far_step)

    rise = p.choose(nonzero(talk), k.leak_rise_in_talk, k.leak_rise)
    change = p.choose(p.less(allowed * k.leak_share + noise, out_power, power), rise, k.leak_fall)
    moved = p.clamp(p.let(RATIO, leak + leak * change), k.least_leak, k.most_leak)
    p.set(leak, select(heard, moved, leak))

    closing, loss = nonzero(p.let(RATIO, when(~nonzero(talk), far))), p.state(RATIO)
    goal = when(closing, p.let(RATIO, p.one - k.closed))
    loss = p.set(loss, p.towards(loss, goal, p.choose(closing, k.closing, k.instant)))
    return {"loss": loss, "talk_hold": talk, "far_hold": far, "noise": noise}


def _hold(p: AecProgram, condition: Condition, step: Cell) -> Cell:
    """1 while the condition holds, after which it runs down to 0."""
    held = p.state(RATIO)
    return p.set(held, select(condition, p.one, p.larger(p.let(RATIO, held - step), p.zero)))
