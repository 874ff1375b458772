"""Step control, cut-out and the course of a measurement in float64."""

import numpy as np

from fxadapt.arrays import Floats
from fxadapt.cores.fx_fap import tuning
from fxadapt.cores.fx_fap.plan import Plan
from fxadapt.fixed.compile import inline, kernel
from fxadapt.fixed.records import Scalars, scalars
from fxadapt.parts.float_vector import inner
from fxadapt.parts.prbs.config import SEED

_NAMES = (
    "errors noises references played related "
    "share recent usual evidence "
    "heard_noises heard_references ratio over_rebuilt over_expected clipping "
    "timer condemned fade muted pauses cut_outs "
    "requested measuring signs adapts forgets clipped"
)


def new_watch(plan: Plan, at_reset: bool) -> Scalars:
    return scalars(
        _NAMES,
        np.float64,
        recent=1,
        usual=1,
        timer=plan.times.listening,
        fade=not plan.cut_out,
        requested=at_reset,
        signs=SEED,
    )


@inline
def _towards(mean: float, value: float, bits: int) -> float:
    return mean + (value - mean) / (1 << bits)


@inline
def _over(a: float, b: float) -> float:
    return a / b if b > 0 else 0.0


@kernel
def path_step(w: Scalars, plan: Plan, level: float) -> float:
    """Count a measurement down. A step of 1 / (the white noise's energy so far) weighs all of its
    samples alike, as least squares would."""
    w.measuring = plan.measure_total if w.requested else max(w.measuring - 1, 0)
    w.requested = 0
    if not 0 < w.measuring <= plan.measure_length:
        return 0.0
    return float(1 / (level**2 * (plan.head_start + plan.measure_length - w.measuring)))


@kernel
def supervise(w: Scalars, plan: Plan, x: Floats, e: Floats, played: Floats) -> None:
    """Follow the levels, and decide `fade`, `adapts` and `forgets`."""
    errors, references, anti_noise = inner(e, e), inner(x, x), inner(played, played)
    noises = max(errors + 2 * inner(e, played) + anti_noise, 0.0)
    w.errors = _towards(w.errors, errors, plan.level_bits)
    w.noises = _towards(w.noises, noises, plan.level_bits)
    w.references = _towards(w.references, references, plan.level_bits)
    w.played = _towards(w.played, anti_noise, plan.level_bits)
    # Loudspeakers that add a third to the errors correlate with them by more than a half.
    w.related = (w.noises - w.errors - w.played) ** 2 > w.errors * w.played
    w.adapts, w.forgets = not w.measuring, w.measuring > 0
    if plan.cut_out:
        _sequence(w, plan, _alarm(w, plan, errors, noises))
        _learn_ratio(w, plan, noises, references)


@inline
def _alarm(w: Scalars, plan: Plan, errors: float, noises: float) -> bool:
    """Whether the errors have been too loud by half a window of the noises' energy."""
    window, margin = 1 << plan.level_bits - tuning.ALLOWANCE_BITS, 1 + 0.5**tuning.MARGIN_BITS
    expected = w.ratio * w.references
    w.over_rebuilt = max(w.over_rebuilt + (errors - margin * noises) / window, 0.0)
    w.over_expected = max(w.over_expected + (errors - margin * expected) / window, 0.0)
    muted = w.timer > plan.times.probation
    suspect = w.played > expected * (1 << tuning.SUSPECT_BITS) + w.errors / (1 << tuning.FAINT_BITS)
    if muted or not (w.related or suspect):
        w.over_rebuilt = w.over_expected = 0
    w.clipping = _towards(w.clipping, w.clipped, plan.level_bits)
    clips = not muted and w.clipping > 0.5**tuning.CLIP_BITS
    return bool(w.over_rebuilt > w.noises or w.over_expected > expected or clips)


@inline
def _sequence(w: Scalars, plan: Plan, alarm: bool) -> None:
    times = plan.times
    if w.measuring:
        w.timer = times.pause
    elif alarm and w.timer:
        w.timer, w.condemned, w.cut_outs = times.cut_out, 1, w.cut_outs + 1
    elif alarm:
        w.timer, w.pauses = times.pause, w.pauses + 1
    else:
        w.timer = max(w.timer - 1, 0)
    resting, w.muted = w.timer > times.listening, w.timer > times.probation
    w.condemned = w.condemned and resting
    slope = (1 << tuning.FADE_BITS) / (1 << plan.level_bits)
    w.fade = max(w.fade - slope, 0.0) if w.muted else min(w.fade + slope, 1.0)
    w.adapts = not resting if plan.modified else not w.muted
    w.forgets = w.forgets or (w.condemned and not w.fade)


@inline
def _learn_ratio(w: Scalars, plan: Plan, noises: float, references: float) -> None:
    """Only silence shows how loud the noises are for their references. Wrong paths inflate the
    rebuilt noises, so afterwards these may lower the ratio but never raise it."""
    bits = plan.level_bits + tuning.RECENT_BITS
    w.heard_noises = _towards(w.heard_noises, noises, bits)
    w.heard_references = _towards(w.heard_references, references, bits)
    if w.timer > plan.times.listening:
        w.heard_noises = w.heard_references = 0
    ratio = _over(w.heard_noises, w.heard_references)
    if w.muted:
        w.ratio = ratio
    elif w.ratio > 2 * ratio:
        w.ratio = _towards(w.ratio, 0.0, plan.level_bits)


@kernel
def step_size(w: Scalars, plan: Plan, mu: float) -> float:
    """What is left uncancelled shakes the filters, which the paths' delay turns into noise. So the
    larger the errors' share, the smaller the step, unless it will be a while until it is heard."""
    w.share = min(_over(w.errors, w.noises), 1.0)
    eager = not plan.automatic or (plan.cut_out and w.timer > plan.times.calming)
    caution = 0.0 if eager else w.share * (1 - 0.5**tuning.CAUTION_BITS)
    return float(w.adapts * mu * (1 - caution))


@kernel
def regularise(w: Scalars, plan: Plan, energy: float) -> float:
    """What is added to delta, given the sum of u_n'u_n over the microphones."""
    w.recent = _towards(w.recent, w.share, plan.level_bits + tuning.RECENT_BITS)
    w.usual = _towards(w.usual, w.recent, plan.level_bits + tuning.USUAL_BITS)
    added = w.recent * w.evidence
    w.evidence = _towards(w.evidence, 0.0, plan.taps_bits + tuning.MEMORY_BITS)
    w.evidence += w.adapts * energy * (1 << tuning.GROWTH_BITS) / (1 << plan.taps_bits)
    if w.forgets or w.recent > w.usual * (1 << tuning.CHANGE_BITS):
        w.evidence = 0
    return float(added)
