"""The tracker in float64, in the notation of docs/cores/line.md."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from fxadapt.arrays import Floats
from fxadapt.cores.line.config import SILENCE, LineConfig
from fxadapt.cores.line.tracking import plan
from fxadapt.cores.line.tracking.plan import EVIDENCE, LLR, PERSISTENCE, PHASE_STEP, TUNING
from fxadapt.fixed.compile import inline, kernel
from fxadapt.fixed.records import Scalars, scalars
from fxadapt.frame.engine import Reference

_MOST_STEP, _MOST_LLR, _MOST_EVIDENCE = (
    2.0 ** (f.integer - f.signed) for f in (PHASE_STEP, LLR, EVIDENCE)
)
_MOST_PERSISTENCE = PERSISTENCE.high
_COMB = np.dtype(
    [(name, float) for name in ("angle", "max_offset", "phase", "offset", "J", "b", "momentum")]
    + [(name, int) for name in ("first", "count")]
)
_HARMONIC = np.dtype(
    [(name, complex) for name in ("z", "w", "v", "v_next", "v_post", "momentum")]
    + [(name, float) for name in ("P", "T", "b", "floor", "peak", "evidence")]
    + [(name, int) for name in ("present", "persistence", "unresolved")]
)


class _Settings(NamedTuple):
    block: int
    delta: float
    learns: bool


class TrackerReference(Reference[LineConfig]):
    def reset(self) -> None:
        c = self.config
        combs = plan.combs(c)
        self._combs = np.zeros(len(combs), _COMB)
        for name in ("angle", "max_offset", "first"):
            self._combs[name] = [getattr(comb, name) for comb in combs]
        self._combs["count"] = [len(comb.orders) for comb in combs]
        self._harmonics = np.zeros(self._combs["count"].sum(), _HARMONIC)
        self._harmonics["unresolved"] = [each for comb in combs for each in comb.unresolved]
        self._settings = _Settings(c.block, c.floor, learns=c.mu > 0)
        self._now = scalars("phase zeros warm_up baseline", float)
        _start(self._combs, self._harmonics, self._now)

    def process_block(self, block: Floats) -> Floats:
        x = np.ascontiguousarray(block[:, 0])
        return _filter(x, self._combs, self._harmonics, self._now, self._settings)[:, None]

    def tracked(self) -> tuple[Floats, Floats, Floats]:
        """Each oscillator's offset in radians a block; each harmonic's bandwidth and presence."""
        harmonics = self._harmonics
        return self._combs["offset"].copy(), harmonics["b"].copy(), 1.0 * harmonics["present"]


@kernel
def _start(combs: Any, harmonics: Any, now: Scalars) -> None:
    now.phase, now.warm_up, now.baseline = 0, plan.WARM_UP, 0.0
    for c in combs:
        c.phase = c.offset = c.momentum = 0.0
        c.J, c.b = plan.LEAST_INFORMATION, TUNING.phase_first
    for h in harmonics:
        h.w = h.v = h.v_next = h.v_post = h.momentum = 0j
        h.floor = h.peak = h.evidence = 0.0
        h.P, h.b, h.present, h.persistence = plan.FIRST_VARIANCE, TUNING.first, 0, _MOST_PERSISTENCE


@inline
def _power(value: complex) -> float:
    return value.real**2 + value.imag**2


@inline
def _statistics(h: Any, warm_up: bool, delta: float) -> None:
    """T, the variance of this block's error, and the evidence that the harmonic is there."""
    if not h.present:
        h.v -= h.w / 2
        h.v_next -= h.w / 2
    # An error that stays the same from block to block is no noise, unless it has only just begun.
    change = _power(h.v - h.v_post)
    h.peak = max(change, h.peak - h.peak / 2**plan.PEAK_BITS)
    noise = TUNING.of_change * change + TUNING.of_error * min(_power(h.v), h.peak)
    h.floor += (min(noise, 2 * h.floor + delta) - h.floor) / 2**plan.FLOOR_BITS
    if warm_up:
        h.floor = noise
    # Ordinary blocks all count alike, and loud ones for less.
    h.T = max(h.floor, noise - h.floor) + delta + _power(h.w) / 2**plan.SNR_LIMIT_BITS
    h.T += h.P + h.P / 2**plan.HEADROOM_BITS
    h.evidence -= h.evidence / 2**plan.LEAK_BITS
    bias = 0 if h.present else h.P / 2**plan.BIAS_BITS
    saved = (_power(h.v + h.w) - _power(h.v) - bias) / h.T
    h.evidence = min(max(h.evidence + min(max(saved, -_MOST_LLR), _MOST_LLR), 0), _MOST_EVIDENCE)
    if _power(h.v + h.w) + change < _power(h.w) / 2**plan.DROPOUT_BITS:
        h.evidence = 0.0


@inline
def _bandwidth(b: float, widens: bool) -> float:
    return b + b * (TUNING.widen if widens else -TUNING.narrow * b - TUNING.shrink)


@inline
def _steer(c: Any, harmonics: Any) -> tuple[float, bool]:
    """Move the oscillator by the weighted phase errors of its harmonics.

    Returns the correction, and whether any harmonic contributed.
    """
    error = drift = 0.0
    steered = False
    for k in range(1, c.count + 1):
        h = harmonics[c.first + k - 1]
        if h.present and not h.unresolved and (k == 1 or h.persistence >= plan.STEER_BLOCKS):
            steered = True
            c.J += k**2 * _power(h.w) / h.T
            error += k * (h.w.conjugate() * h.v).imag / h.T
            drift += k * h.b * (h.w.conjugate() * h.momentum).imag / h.T
    phase_step = min(max(error / c.J, -_MOST_STEP), _MOST_STEP)
    c.phase = (c.phase + phase_step) % (2 * np.pi)
    c.momentum += phase_step - c.b * c.momentum
    # A wide weight absorbs a frequency error by rotating, and so hides it from the phase error.
    drift_step = min(max(drift / c.J, -_MOST_STEP), _MOST_STEP)
    c.offset += TUNING.loop_gain * c.b * phase_step + drift_step / 2
    if not steered:
        c.offset -= c.offset / 2**plan.OFFSET_LEAK_BITS
    c.offset = min(max(c.offset, -c.max_offset), c.max_offset)
    widens = c.momentum**2 * c.J > TUNING.phase_threshold
    b = _bandwidth(c.b, widens)
    c.J *= 1 - c.b - (TUNING.widen if widens and b < TUNING.phase_widest else 0)
    c.J = max(c.J, plan.LEAST_INFORMATION)
    b = min(max(b, TUNING.phase_narrowest), TUNING.phase_widest)
    c.b = b if steered else TUNING.phase_first
    return float(phase_step), steered


@inline
def _learn(h: Any, phase_step: float, steered: bool) -> None:
    """Move a weight by what is left of its error once its phasor has rotated."""
    onset = not h.present and _power(h.v) > h.T * 2**plan.ONSET_BITS
    rotated, gain = 1j * phase_step * h.w, h.P / h.T
    step = gain * (h.v - rotated)
    h.v_post, h.v, h.v_next = h.v - rotated - step, h.v_next - (rotated + step) / 2, 0j
    h.momentum += step - TUNING.decay * h.b * h.momentum
    w_power = _power(h.w)
    h.w += step + (0 if h.unresolved else TUNING.momentum_gain * h.b * h.momentum)
    h.P -= gain * h.P
    count = 1 if h.evidence >= TUNING.absent else -1
    h.persistence = min(max(h.persistence + count, 0), _MOST_PERSISTENCE)
    level = TUNING.absent if h.present else TUNING.present
    confirmed = h.persistence >= plan.CONFIRM_BLOCKS
    h.present = h.evidence >= level and confirmed and (steered or not h.unresolved)

    expected = w_power / 2**plan.VARIATION_BITS if h.b < TUNING.widest / 2 else 0.0
    moves = _power(h.momentum) + expected > TUNING.threshold * h.P
    widens = onset or (moves and w_power > h.P)
    b = _bandwidth(h.b, widens)
    widest = TUNING.widest_unresolved if h.unresolved else TUNING.widest
    h.P += h.P * (h.b + (TUNING.widen if widens and b < widest else 0))
    h.b = min(max(b, TUNING.narrowest), widest)


@kernel
def _filter(x: Floats, combs: Any, harmonics: Any, now: Scalars, settings: _Settings) -> Floats:
    e = x.copy()
    for n in range(len(x)):
        now.zeros = 0 if x[n] else now.zeros + 1
        if now.zeros == SILENCE and settings.learns:
            _start(combs, harmonics, now)
        if now.zeros >= SILENCE:
            continue
        for c in combs:
            c.phase += c.angle + c.offset / settings.block
            z, fundamental = 1 + 0j, np.exp(1j * c.phase)
            for h in harmonics[c.first : c.first + c.count]:
                h.z = z = z * fundamental
                e[n] -= h.present * (h.w * z).real
        # An offset would leak through the window, unless a block were a whole number of cycles.
        share = 2 / settings.block * (e[n] - now.baseline)
        now.baseline += share / 2
        # A triangular window over two blocks: its rise belongs to the next measurement.
        rise = (now.phase + 0.5) / settings.block
        for h in harmonics:
            h.v += (1 - rise) * share * h.z.conjugate()
            h.v_next += rise * share * h.z.conjugate()
        now.phase = (now.phase + 1) % settings.block
        if now.phase or not settings.learns:
            continue
        for h in harmonics:
            _statistics(h, now.warm_up > 0, settings.delta)
        for c in combs:
            phase_step, steered = _steer(c, harmonics)
            for k in range(1, c.count + 1):
                _learn(harmonics[c.first + k - 1], k * phase_step, steered)
        now.warm_up = max(now.warm_up - 1, 0)
    return e
