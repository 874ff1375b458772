"""The tracker in float64, in the notation of docs/cores/line.md."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from fxadapt.arrays import Floats
from fxadapt.cores.line.config import SILENCE, LineConfig
from fxadapt.cores.line.tracking import plan
from fxadapt.cores.line.tracking.plan import EVIDENCE, STANDING, TUNING, TURN, VOTE
from fxadapt.fixed.compile import inline, kernel
from fxadapt.fixed.records import Scalars, scalars
from fxadapt.frame.engine import Reference

_MOST_TURN, _MOST_VOTE, _MOST_EVIDENCE = (
    2.0 ** (f.integer - f.signed) for f in (TURN, VOTE, EVIDENCE)
)
_MOST_STANDING = STANDING.high
_COMB = np.dtype(
    [(name, float) for name in ("angle", "reach", "phase", "offset", "J", "b", "momentum")]
    + [(name, int) for name in ("first", "count")]
)
_HARMONIC = np.dtype(
    [(name, complex) for name in ("z", "w", "v", "v_next", "left", "momentum")]
    + [(name, float) for name in ("P", "T", "b", "floor", "peak", "evidence")]
    + [(name, int) for name in ("present", "standing", "crowded")]
)


class _Rules(NamedTuple):
    block: int
    delta: float
    learns: bool


class TrackerReference(Reference[LineConfig]):
    def reset(self) -> None:
        c = self.config
        combs = plan.combs(c)
        self._combs = np.zeros(len(combs), _COMB)
        for name in ("angle", "reach", "first"):
            self._combs[name] = [getattr(comb, name) for comb in combs]
        self._combs["count"] = [len(comb.orders) for comb in combs]
        self._harmonics = np.zeros(self._combs["count"].sum(), _HARMONIC)
        self._harmonics["crowded"] = [each for comb in combs for each in comb.crowded]
        self._rules = _Rules(c.block, c.floor, learns=c.mu > 0)
        self._now = scalars("phase zeros youth")
        _start(self._combs, self._harmonics, self._now)

    def process_block(self, block: Floats) -> Floats:
        x = np.ascontiguousarray(block[:, 0])
        return _filter(x, self._combs, self._harmonics, self._now, self._rules)[:, None]

    def tracked(self) -> tuple[Floats, Floats, Floats]:
        """Each oscillator's offset in radians a block; each harmonic's bandwidth and presence."""
        harmonics = self._harmonics
        return self._combs["offset"].copy(), harmonics["b"].copy(), 1.0 * harmonics["present"]


@kernel
def _start(combs: Any, harmonics: Any, now: Scalars) -> None:
    now.phase, now.youth = 0, plan.YOUTH
    for c in combs:
        c.phase = c.offset = c.momentum = 0.0
        c.J, c.b = plan.LEAST_INFORMATION, TUNING.phase_first
    for h in harmonics:
        h.w = h.v = h.v_next = h.left = h.momentum = 0j
        h.floor = h.peak = h.evidence = 0.0
        h.P, h.b, h.present, h.standing = plan.FIRST_VARIANCE, TUNING.first, 0, _MOST_STANDING


@inline
def _power(value: complex) -> float:
    return value.real**2 + value.imag**2


@inline
def _weigh(h: Any, young: bool, delta: float) -> None:
    """T, the variance of this block's error, and the evidence that the harmonic is there."""
    if not h.present:
        h.v -= h.w / 2
        h.v_next -= h.w / 2
    # An error that stays the same from block to block is no noise, unless it has only just begun.
    change = _power(h.v - h.left)
    h.peak = max(change, h.peak - h.peak / 2**plan.PEAK_BITS)
    noise = TUNING.of_change * change + TUNING.of_error * min(_power(h.v), h.peak)
    h.floor += (min(noise, 2 * h.floor + delta) - h.floor) / 2**plan.FLOOR_BITS
    if young:
        h.floor = noise
    # Ordinary blocks all count alike, and loud ones for less.
    h.T = max(h.floor, noise - h.floor) + delta + _power(h.w) / 2**plan.DEPTH_BITS
    h.T += h.P + h.P / 2**plan.HEADROOM_BITS
    h.evidence -= h.evidence / 2**plan.LEAK_BITS
    toll = 0 if h.present else h.P / 2**plan.TOLL_BITS
    saved = (_power(h.v + h.w) - _power(h.v) - toll) / h.T
    h.evidence = min(max(h.evidence + min(max(saved, -_MOST_VOTE), _MOST_VOTE), 0), _MOST_EVIDENCE)
    if _power(h.v + h.w) + change < _power(h.w) / 2**plan.GONE_BITS:
        h.evidence = 0.0


@inline
def _resized(b: float, widens: bool) -> float:
    return b + b * (TUNING.widen if widens else -TUNING.narrow * b - TUNING.settle)


@inline
def _steer(c: Any, harmonics: Any) -> tuple[float, bool]:
    """Move the oscillator by what all its harmonics say of the phase.

    Returns the correction, and whether any harmonic had a say.
    """
    error = drift = 0.0
    heard = False
    for k in range(1, c.count + 1):
        h = harmonics[c.first + k - 1]
        if h.present and not h.crowded and (k == 1 or h.standing >= plan.SENIORITY):
            heard = True
            c.J += k**2 * _power(h.w) / h.T
            error += k * (h.w.conjugate() * h.v).imag / h.T
            drift += k * h.b * (h.w.conjugate() * h.momentum).imag / h.T
    turn = min(max(error / c.J, -_MOST_TURN), _MOST_TURN)
    c.phase = (c.phase + turn) % (2 * np.pi)
    c.momentum += turn - c.b * c.momentum
    # A wide weight follows a wrong frequency by turning, and so hides it from the phase error.
    c.offset += TUNING.pull * c.b * turn + min(max(drift / c.J, -_MOST_TURN), _MOST_TURN) / 2
    if not heard:
        c.offset -= c.offset / 2**plan.HOMING_BITS
    c.offset = min(max(c.offset, -c.reach), c.reach)
    widens = c.momentum**2 * c.J > TUNING.phase_restless
    b = _resized(c.b, widens)
    c.J *= 1 - c.b - (TUNING.widen if widens and b < TUNING.phase_widest else 0)
    c.J = max(c.J, plan.LEAST_INFORMATION)
    c.b = min(max(b, TUNING.phase_narrowest), TUNING.phase_widest) if heard else TUNING.phase_first
    return float(turn), heard


@inline
def _learn(h: Any, turn: float, heard: bool) -> None:
    """Move a weight by what is left of its error once its phasor has turned."""
    surprised = not h.present and _power(h.v) > h.T * 2**plan.SURPRISE_BITS
    turned, gain = 1j * turn * h.w, h.P / h.T
    step = gain * (h.v - turned)
    h.left, h.v, h.v_next = h.v - turned - step, h.v_next - (turned + step) / 2, 0j
    h.momentum += step - TUNING.fade * h.b * h.momentum
    strength = _power(h.w)
    h.w += step + (0 if h.crowded else TUNING.carry * h.b * h.momentum)
    h.P -= gain * h.P
    h.standing = min(
        max(h.standing + (1 if h.evidence >= TUNING.absent else -1), 0), _MOST_STANDING
    )
    bar = TUNING.absent if h.present else TUNING.present
    h.present = h.evidence >= bar and h.standing >= plan.PROBATION and (heard or not h.crowded)

    moves = _power(h.momentum) + strength / 2**plan.VARIATION_BITS > TUNING.restless * h.P
    widens = surprised or (moves and strength > h.P)
    b, widest = _resized(h.b, widens), TUNING.widest_crowded if h.crowded else TUNING.widest
    h.P += h.P * (h.b + (TUNING.widen if widens and b < widest else 0))
    h.b = min(max(b, TUNING.narrowest), widest)


@kernel
def _filter(x: Floats, combs: Any, harmonics: Any, now: Scalars, rules: _Rules) -> Floats:
    e = x.copy()
    for n in range(len(x)):
        now.zeros = 0 if x[n] else now.zeros + 1
        if now.zeros == SILENCE and rules.learns:
            _start(combs, harmonics, now)
        if now.zeros >= SILENCE:
            continue
        for c in combs:
            c.phase += c.angle + c.offset / rules.block
            z, fundamental = 1 + 0j, np.exp(1j * c.phase)
            for h in harmonics[c.first : c.first + c.count]:
                h.z = z = z * fundamental
                e[n] -= h.present * (h.w * z).real
        # A triangular window over two blocks: its rise belongs to the next measurement.
        rise = (now.phase + 0.5) / rules.block
        for h in harmonics:
            share = 2 / rules.block * e[n] * h.z.conjugate()
            h.v += (1 - rise) * share
            h.v_next += rise * share
        now.phase = (now.phase + 1) % rules.block
        if now.phase or not rules.learns:
            continue
        for h in harmonics:
            _weigh(h, now.youth > 0, rules.delta)
        for c in combs:
            turn, heard = _steer(c, harmonics)
            for k in range(1, c.count + 1):
                _learn(harmonics[c.first + k - 1], k * turn, heard)
        now.youth = max(now.youth - 1, 0)
    return e
