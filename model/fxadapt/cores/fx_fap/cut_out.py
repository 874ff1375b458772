"""The safety cut-out in integers."""

from fxadapt.cores.fx_fap import tuning
from fxadapt.cores.fx_fap.levels import quotient, times_power, towards
from fxadapt.cores.fx_fap.plan import Plan
from fxadapt.fixed.arithmetic import saturate
from fxadapt.fixed.compile import inline
from fxadapt.fixed.records import Scalars, Word, Words, scalars

_FULL, _MOST = 1 << tuning.FADE.frac, tuning.COUNT.high


def new_guard(plan: Plan) -> Scalars:
    return scalars(
        "heard_noises heard_references ratio over_rebuilt over_expected clipping "
        "timer resting muted condemned fade pauses cut_outs",
        timer=plan.times.listening,
        fade=0 if plan.cut_out else _FULL,
    )


@inline
def watch(
    g: Scalars, levels: Scalars, clipped: int, measuring: bool, plan: Plan, quiet: Words
) -> None:
    _sequence(g, _alarm(g, levels, clipped, plan, quiet), measuring, plan)
    _learn_ratio(g, levels, plan, quiet)


@inline
def _excess(so_far: int, errors: int, noises: int, bits: int, word: Word) -> int:
    allowed = (noises >> bits) + (noises >> bits + tuning.MARGIN_BITS)
    return saturate(so_far + (errors >> bits) - allowed, word)


@inline
def _alarm(g: Scalars, levels: Scalars, clipped: int, plan: Plan, quiet: Words) -> bool:
    mean, bits = quiet.mean_power, plan.level_bits - tuning.ALLOWANCE_BITS
    expected = times_power(g.ratio, levels.references, quiet)
    audible = g.timer <= plan.times.probation
    harmless = saturate(
        (expected << tuning.SUSPECT_BITS) + (levels.errors >> tuning.FAINT_BITS), mean
    )
    if audible and (levels.related or levels.played > harmless):
        g.over_rebuilt = _excess(g.over_rebuilt, levels.errors_now, levels.noises_now, bits, mean)
        g.over_expected = _excess(g.over_expected, levels.errors_now, expected, bits, mean)
    else:
        g.over_rebuilt = g.over_expected = 0
    g.clipping = towards(g.clipping, clipped << mean.frac, plan.level_bits, mean)
    clips = audible and g.clipping > 1 << mean.frac - tuning.CLIP_BITS
    return bool(g.over_rebuilt > levels.noises or g.over_expected > expected or clips)


@inline
def _sequence(g: Scalars, alarm: bool, measuring: bool, plan: Plan) -> None:
    times = plan.times
    if alarm and g.timer:
        g.timer, g.condemned, g.cut_outs = times.cut_out, 1, min(g.cut_outs + 1, _MOST)
    elif alarm:
        g.timer, g.pauses = times.pause, min(g.pauses + 1, _MOST)
    else:
        g.timer = times.pause if measuring else max(g.timer - 1, 0)
    g.resting, g.muted = g.timer > times.listening, g.timer > times.probation
    g.condemned &= g.resting
    slope = _FULL << tuning.FADE_BITS >> plan.level_bits
    g.fade = max(g.fade - slope, 0) if g.muted else min(g.fade + slope, _FULL)


@inline
def _learn_ratio(g: Scalars, levels: Scalars, plan: Plan, quiet: Words) -> None:
    mean, bits = quiet.mean_power, plan.level_bits + tuning.RECENT_BITS
    g.heard_noises = towards(g.heard_noises, levels.noises_now, bits, mean)
    g.heard_references = towards(g.heard_references, levels.references_now, bits, mean)
    if g.resting:
        g.heard_noises = g.heard_references = 0
    ratio = quotient(g.heard_noises, g.heard_references, quiet.ratio, quiet)
    if g.muted:
        g.ratio = ratio
    elif g.ratio > 2 * ratio:
        g.ratio -= g.ratio >> plan.level_bits
