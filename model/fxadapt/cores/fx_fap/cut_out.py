"""The safety cut-out in integers."""

from fxadapt.cores.fx_fap import tuning
from fxadapt.cores.fx_fap.levels import average, quotient, times_power
from fxadapt.cores.fx_fap.plan import Plan
from fxadapt.fixed.arithmetic import saturate
from fxadapt.fixed.compile import inline
from fxadapt.fixed.records import Scalars, Word, Words, scalars

_FULL, _MOST = 1 << tuning.FADE.frac, tuning.COUNT.high


def new_cut_out(plan: Plan) -> Scalars:
    return scalars(
        "smoothed_noises smoothed_references ratio cusum_rebuilt cusum_expected clipping "
        "timer hold_off muted tripped fade pauses cut_outs",
        timer=plan.times.calibration,
        fade=0 if plan.cut_out else _FULL,
    )


@inline
def update(
    s: Scalars, levels: Scalars, clipped: int, measuring: bool, plan: Plan, aux: Words
) -> None:
    _sequence(s, _alarm(s, levels, clipped, plan, aux), measuring, plan)
    _estimate_ratio(s, levels, plan, aux)


@inline
def _cusum(total: int, errors: int, noises: int, bits: int, word: Word) -> int:
    allowed = (noises >> bits) + (noises >> bits + tuning.MARGIN_BITS)
    return saturate(total + (errors >> bits) - allowed, word)


@inline
def _alarm(s: Scalars, levels: Scalars, clipped: int, plan: Plan, aux: Words) -> bool:
    mean, bits = aux.mean_power, plan.level_bits - tuning.THRESHOLD_BITS
    expected = times_power(s.ratio, levels.references, aux)
    unmuted = s.timer <= plan.times.confirmation
    limit = saturate(
        (expected << tuning.OVERDRIVE_BITS) + (levels.errors >> tuning.FLOOR_BITS), mean
    )
    if unmuted and (levels.correlated or levels.anti_noise > limit):
        s.cusum_rebuilt = _cusum(s.cusum_rebuilt, levels.errors_now, levels.noises_now, bits, mean)
        s.cusum_expected = _cusum(s.cusum_expected, levels.errors_now, expected, bits, mean)
    else:
        s.cusum_rebuilt = s.cusum_expected = 0
    s.clipping = average(s.clipping, clipped << mean.frac, plan.level_bits, mean)
    clips = unmuted and s.clipping > 1 << mean.frac - tuning.CLIP_BITS
    return bool(s.cusum_rebuilt > levels.noises or s.cusum_expected > expected or clips)


@inline
def _sequence(s: Scalars, alarm: bool, measuring: bool, plan: Plan) -> None:
    times = plan.times
    if alarm and s.timer:
        s.timer, s.tripped, s.cut_outs = times.cut_out, 1, min(s.cut_outs + 1, _MOST)
    elif alarm:
        s.timer, s.pauses = times.pause, min(s.pauses + 1, _MOST)
    else:
        s.timer = times.pause if measuring else max(s.timer - 1, 0)
    s.hold_off, s.muted = s.timer > times.calibration, s.timer > times.confirmation
    s.tripped &= s.hold_off
    slope = _FULL << tuning.FADE_BITS >> plan.level_bits
    s.fade = max(s.fade - slope, 0) if s.muted else min(s.fade + slope, _FULL)


@inline
def _estimate_ratio(s: Scalars, levels: Scalars, plan: Plan, aux: Words) -> None:
    mean, bits = aux.mean_power, plan.level_bits + tuning.SHORT_TERM_BITS
    s.smoothed_noises = average(s.smoothed_noises, levels.noises_now, bits, mean)
    s.smoothed_references = average(s.smoothed_references, levels.references_now, bits, mean)
    if s.hold_off:
        s.smoothed_noises = s.smoothed_references = 0
    ratio = quotient(s.smoothed_noises, s.smoothed_references, aux.ratio, aux)
    if s.muted:
        s.ratio = ratio
    elif s.ratio > 2 * ratio:
        s.ratio -= s.ratio >> plan.level_bits
