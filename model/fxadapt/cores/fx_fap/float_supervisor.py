"""Step control, cut-out and the count of a measurement in float64."""

import numpy as np

from fxadapt.arrays import Floats
from fxadapt.cores.fx_fap import tuning
from fxadapt.cores.fx_fap.plan import Plan
from fxadapt.fixed.compile import inline, kernel
from fxadapt.fixed.records import Scalars, scalars
from fxadapt.parts.float_vector import inner
from fxadapt.parts.prbs.config import SEED

_NAMES = (
    "errors noises references anti_noise correlated "
    "nmse short_term long_term energy_sum "
    "smoothed_noises smoothed_references ratio cusum_rebuilt cusum_expected clipping "
    "timer tripped fade muted pauses cut_outs "
    "requested measuring prbs adapts clears clipped"
)


def new_status(plan: Plan, at_reset: bool) -> Scalars:
    return scalars(
        _NAMES,
        np.float64,
        short_term=1,
        long_term=1,
        timer=plan.times.calibration,
        fade=not plan.cut_out,
        requested=at_reset,
        prbs=SEED,
    )


@inline
def _average(mean: float, value: float, bits: int) -> float:
    return mean + (value - mean) / (1 << bits)


@inline
def _quotient(a: float, b: float) -> float:
    return a / b if b > 0 else 0.0


@kernel
def path_step(s: Scalars, plan: Plan, level: float) -> float:
    """Count a measurement down. A step of 1 / (the white noise's energy so far) weighs all of its
    samples alike, as least squares would."""
    s.measuring = plan.measure_total if s.requested else max(s.measuring - 1, 0)
    s.requested = 0
    if not 0 < s.measuring <= plan.measure_length:
        return 0.0
    return float(1 / (level**2 * (plan.step_offset + plan.measure_length - s.measuring)))


@kernel
def supervise(s: Scalars, plan: Plan, x: Floats, e: Floats, anti_noise: Floats) -> None:
    """Average the levels, and decide `fade`, `adapts` and `clears`."""
    errors, references, anti_noise_now = inner(e, e), inner(x, x), inner(anti_noise, anti_noise)
    noises = max(errors + 2 * inner(e, anti_noise) + anti_noise_now, 0.0)
    s.errors = _average(s.errors, errors, plan.level_bits)
    s.noises = _average(s.noises, noises, plan.level_bits)
    s.references = _average(s.references, references, plan.level_bits)
    s.anti_noise = _average(s.anti_noise, anti_noise_now, plan.level_bits)
    # Loudspeakers that add a third to the errors correlate with them by more than a half.
    s.correlated = (s.noises - s.errors - s.anti_noise) ** 2 > s.errors * s.anti_noise
    s.adapts, s.clears = not s.measuring, s.measuring > 0
    if plan.cut_out:
        _sequence(s, plan, _alarm(s, plan, errors, noises))
        _estimate_ratio(s, plan, noises, references)


@inline
def _alarm(s: Scalars, plan: Plan, errors: float, noises: float) -> bool:
    """A CUSUM test: whether the errors have been too loud by half a window's energy."""
    window, margin = 1 << plan.level_bits - tuning.THRESHOLD_BITS, 1 + 0.5**tuning.MARGIN_BITS
    expected = s.ratio * s.references
    s.cusum_rebuilt = max(s.cusum_rebuilt + (errors - margin * noises) / window, 0.0)
    s.cusum_expected = max(s.cusum_expected + (errors - margin * expected) / window, 0.0)
    muted = s.timer > plan.times.confirmation
    limit = expected * (1 << tuning.OVERDRIVE_BITS) + s.errors / (1 << tuning.FLOOR_BITS)
    if muted or not (s.correlated or s.anti_noise > limit):
        s.cusum_rebuilt = s.cusum_expected = 0
    s.clipping = _average(s.clipping, s.clipped, plan.level_bits)
    clips = not muted and s.clipping > 0.5**tuning.CLIP_BITS
    return bool(s.cusum_rebuilt > s.noises or s.cusum_expected > expected or clips)


@inline
def _sequence(s: Scalars, plan: Plan, alarm: bool) -> None:
    times = plan.times
    if s.measuring:
        s.timer = times.pause
    elif alarm and s.timer:
        s.timer, s.tripped, s.cut_outs = times.cut_out, 1, s.cut_outs + 1
    elif alarm:
        s.timer, s.pauses = times.pause, s.pauses + 1
    else:
        s.timer = max(s.timer - 1, 0)
    hold_off, s.muted = s.timer > times.calibration, s.timer > times.confirmation
    s.tripped = s.tripped and hold_off
    slope = (1 << tuning.FADE_BITS) / (1 << plan.level_bits)
    s.fade = max(s.fade - slope, 0.0) if s.muted else min(s.fade + slope, 1.0)
    s.adapts = not hold_off if plan.modified else not s.muted
    s.clears = s.clears or (s.tripped and not s.fade)


@inline
def _estimate_ratio(s: Scalars, plan: Plan, noises: float, references: float) -> None:
    """Only silence shows how loud the noises are for their references. Wrong paths inflate the
    rebuilt noises, so afterwards these may lower the ratio but never raise it."""
    bits = plan.level_bits + tuning.SHORT_TERM_BITS
    s.smoothed_noises = _average(s.smoothed_noises, noises, bits)
    s.smoothed_references = _average(s.smoothed_references, references, bits)
    if s.timer > plan.times.calibration:
        s.smoothed_noises = s.smoothed_references = 0
    ratio = _quotient(s.smoothed_noises, s.smoothed_references)
    if s.muted:
        s.ratio = ratio
    elif s.ratio > 2 * ratio:
        s.ratio = _average(s.ratio, 0.0, plan.level_bits)


@kernel
def step_size(s: Scalars, plan: Plan, mu: float) -> float:
    """What is left uncancelled is gradient noise, which the paths' delay makes audible. So the
    larger the NMSE, the smaller the step, unless the outputs stay muted for a window or more."""
    s.nmse = min(_quotient(s.errors, s.noises), 1.0)
    full_step = not plan.automatic or (plan.cut_out and s.timer > plan.times.settling)
    reduction = 0.0 if full_step else s.nmse * (1 - 0.5**tuning.MIN_STEP_BITS)
    return float(s.adapts * mu * (1 - reduction))


@kernel
def regularise(s: Scalars, plan: Plan, energy: float) -> float:
    """What is added to delta, given the sum of u_n'u_n over the microphones."""
    s.short_term = _average(s.short_term, s.nmse, plan.level_bits + tuning.SHORT_TERM_BITS)
    s.long_term = _average(s.long_term, s.short_term, plan.level_bits + tuning.LONG_TERM_BITS)
    added = s.short_term * s.energy_sum
    s.energy_sum = _average(s.energy_sum, 0.0, plan.taps_bits + tuning.MEMORY_BITS)
    s.energy_sum += s.adapts * energy * (1 << tuning.GROWTH_BITS) / (1 << plan.taps_bits)
    if s.clears or s.short_term > s.long_term * (1 << tuning.CHANGE_BITS):
        s.energy_sum = 0
    return float(added)
