"""The notch sections in float64, in the notation of docs/cores/line.md."""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import numpy as np

from fxadapt.arrays import Floats
from fxadapt.cores.line.config import FEWEST_STEPS, MOST_STEPS, SILENCE, STEP, LineConfig
from fxadapt.cores.line.notch import plan
from fxadapt.cores.line.notch.plan import BAND, HANGOVER, LOCKED, MAIN, NARROW, SHADOW, WIDE
from fxadapt.fixed.compile import inline, kernel
from fxadapt.frame.engine import Reference

_FILTER = np.dtype(
    [(name, float) for name in ("r", "u", "u1", "c", "d", "y", "P", "c_sum", "d_sum", "energy")]
)
_SECTION = np.dtype(
    [(name, float) for name in ("cos", "start_cos", "low", "high", "energy_off")]
    + [(name, int) for name in ("steps", "start_steps", "active", "wait")]
)


class _Settings(NamedTuple):
    robust: bool
    coloured: bool
    has_trials: bool
    adapt_angle: bool
    mutes: bool
    mu: float
    delta: float
    period: int
    window: int
    patience: int
    greatest_cosine: float


class NotchReference(Reference[LineConfig]):
    def reset(self) -> None:
        c = self.config
        self._settings = _Settings(**{name: getattr(c, name) for name in _Settings._fields})
        self._sections = sections = np.zeros(c.sections, _SECTION)
        self._filters = np.zeros((c.sections, 3), _FILTER)
        sections["start_cos"], sections["start_steps"] = np.cos(c.angles), plan.start_steps(c)
        sections["low"], sections["high"] = np.transpose(plan.regions(c))
        sections["active"] = 1
        self._samples = self._zeros = 0

    def process_block(self, block: Floats) -> Floats:
        x = np.ascontiguousarray(block[:, 0])
        stored = self._sections, self._filters, self._settings
        e, self._zeros = _filter(x, self._samples, self._zeros, *stored)
        self._samples += len(x)
        return e[:, None]

    def poles(self) -> tuple[Floats, Floats, Floats]:
        """Each section's cosine, radius, and 1 if it is active."""
        s, begun = self._sections, "" if self._samples else "start_"
        return s[f"{begun}cos"].copy(), 1 - STEP * s[f"{begun}steps"], 1.0 * s["active"]


@inline
def _resonate(f: Any, cos: float, x: float) -> None:
    f.u, f.u1 = x + 2 * f.r * cos * f.u - f.r**2 * f.u1, f.u
    f.y = f.c * f.u + f.d * f.u1


@inline
def _adapt(f: Any, cos: float, e: float, settings: _Settings) -> None:
    if settings.robust:
        sin = math.sqrt(1 - cos**2)
        V = (f.u1 - f.u * cos) / sin
        # Behind the band-pass, an error that is large beside u comes from outside the band.
        floor = settings.delta + settings.coloured * e**2 / 4
        G = settings.mu * e / (max(f.u**2 + V**2, f.P) + floor / ((1 - f.r) * sin) ** 2)
        f.d += G * V / sin
        f.c += G * (f.u - V * cos / sin)
    else:
        G = settings.mu * e / (max(f.u**2 + f.u1**2, f.P) + settings.delta / plan.BASIC_SCALE**2)
        f.c += G * f.u
        f.d += G * f.u1
    f.P += (f.u**2 - f.P) / 2**plan.POWER_BITS
    f.c_sum += f.c
    f.d_sum += f.d
    f.energy += e**2


@inline
def _learn(s: Any, filters: Any, x: float, e: float, settings: _Settings) -> None:
    # What the output would be without this section.
    off = e + s.active * filters[MAIN].y
    if settings.coloured:
        _resonate(filters[BAND], s.cos, off)
        off = x = filters[BAND].y
    first = SHADOW if settings.coloured else MAIN
    for j in range(first, 3 if settings.has_trials else first + 1):
        if j != MAIN:
            _resonate(filters[j], s.cos, x)
        _adapt(filters[j], s.cos, off - filters[j].y, settings)
    s.energy_off += off**2
    if settings.coloured:
        filters[MAIN].c, filters[MAIN].d = filters[SHADOW].c, filters[SHADOW].d


@inline
def _cost(f: Any, main: Any, window: int) -> float:
    """J: the error's energy, and twice the wanted signal that the direct path hides in it."""
    wanted = main.energy / (1 - min(main.c_sum / window, 0.5))
    return float(f.energy + 2 * f.c_sum / window * wanted)


@inline
def _detuning(s: Any, f: Any, settings: _Settings) -> float:
    """How far d is from its value for a tone at the pole angle."""
    detuning = f.d_sum / settings.window + 2 * f.r * s.cos * (1 - f.r)
    if settings.robust:
        # Noise in the band raises c and d together, which says nothing of the line's angle.
        detuning += s.cos * (f.c_sum / settings.window - (1 - f.r**2)) * (3 - f.r) / 2
    return float(detuning)


@inline
def _detect(s: Any, f: Any, settings: _Settings) -> None:
    """Decide whether the section has a line, and count down while it has none."""
    c, k = f.c_sum / settings.window, 1 - f.r
    if settings.coloured:
        threshold = plan.BAND_MARGIN
    else:
        threshold = (2 * c + plan.MARGIN_SAMPLES / settings.window) / (1 - min(c, 0.5))
    saved = s.energy_off - f.energy
    centred = s.active or (_detuning(s, f, settings) / k) ** 2 < 4 * (1 - s.cos**2)
    has_line = saved > threshold * f.energy and LOCKED[0] < c / k < LOCKED[1] and centred
    acquiring = not s.active and saved > plan.BAND_MARGIN * f.energy
    s.active = has_line or (s.active and 1 < s.wait <= HANGOVER)
    # A small c shows that the line in the section's band is another's, so it hunts no longer.
    left = s.wait - 1 if c / k > LOCKED[0] else min(s.wait - 1, HANGOVER)
    s.wait = HANGOVER if has_line or acquiring else left


@inline
def _best_radius(s: Any, filters: Any, settings: _Settings) -> int:
    stay = _cost(filters[MAIN], filters[MAIN], settings.window)
    narrow = _cost(filters[NARROW], filters[MAIN], settings.window)
    wide = _cost(filters[WIDE], filters[MAIN], settings.window)
    widest = math.sqrt(1 - s.cos**2) / 4 if settings.robust else 1.0
    if (narrow < stay and narrow <= wide) or s.steps * STEP > widest:
        return NARROW if s.steps > FEWEST_STEPS else MAIN
    if wide < stay and s.steps < MOST_STEPS and (s.steps + 1) * STEP <= widest:
        return WIDE
    return MAIN


@inline
def _reload(f: Any, source: Any) -> None:
    s = (1 - f.r) / (1 - source.r)
    f.c, f.d, f.P = source.c * s, source.d * s, source.P / s**2
    f.u, f.u1 = source.u / s, source.u1 / s


@inline
def _tune(s: Any, filters: Any, settings: _Settings) -> None:
    """Give the three filters their radii; in the robust form, all carry on from the main one."""
    for j in range(3):
        filters[j].r = 1 - STEP * (s.steps + (0, -1, 1)[j] * settings.has_trials)
    if settings.coloured:
        band = filters[BAND]
        band.c, band.d = 1 - band.r**2, -2 * band.r * s.cos * (1 - band.r)
        filters[SHADOW].c, filters[SHADOW].d = filters[MAIN].c, filters[MAIN].d
    elif settings.robust:
        _reload(filters[NARROW], filters[MAIN])
        _reload(filters[WIDE], filters[MAIN])


@inline
def _restart(s: Any, filters: Any, settings: _Settings) -> None:
    s.cos, s.steps, s.wait = s.start_cos, s.start_steps, settings.patience + HANGOVER
    for j in range(3):
        filters[j].u = filters[j].u1 = filters[j].P = 0.0
    main = filters[MAIN]
    main.r = r = 1 - STEP * s.steps
    if settings.robust:
        main.c, main.d = 1 - r**2, -2 * r * s.cos * (1 - r)
    _tune(s, filters, settings)


@inline
def _move(s: Any, filters: Any, settings: _Settings) -> None:
    main = filters[MAIN]
    r, cos, top = main.r, s.cos, settings.greatest_cosine
    detuning = _detuning(s, filters[SHADOW if settings.coloured else MAIN], settings)
    if settings.has_trials:
        best = _best_radius(s, filters, settings)
        s.steps += (0, -1, 1)[best]
        if settings.robust:
            main.r = filters[best].r
            _reload(main, filters[best])
    if settings.adapt_angle:
        s.cos = min(max(cos + detuning / (2 * r**2), -top), top)
        if settings.robust:
            main.d -= 2 * main.r**2 * (s.cos - cos)
    _tune(s, filters, settings)


@inline
def _overlapping(sections: Any) -> int:
    """A bit for each active section that is so near to another that they share one line."""
    bits = 0
    for i in range(len(sections)):
        for j in range(i):
            s, other = sections[i], sections[j]
            apart = abs(s.cos - other.cos) / math.sqrt(1 - s.cos**2)
            if s.active and other.active and apart < (s.steps + other.steps) / 2**plan.OVERLAP_BITS:
                bits |= 1 << i | 1 << j
    return bits


@inline
def _update(sections: Any, filters: Any, settings: _Settings) -> None:
    # A section that starts again gets its region back from any that has drifted into it.
    low, high = 1.0, -1.0
    for i in range(len(sections) * settings.mutes):
        s = sections[i]
        _detect(s, filters[i, SHADOW if settings.coloured else MAIN], settings)
        if s.wait == 0:
            low, high = min(low, s.low), max(high, s.high)
    overlapping = _overlapping(sections) if settings.mutes else 0
    for i in range(len(sections)):
        s = sections[i]
        conflicts = low <= s.cos < high or overlapping >> i & 1
        if s.wait == 0 or (conflicts and not s.low <= s.cos < s.high):
            s.active = 0
            _restart(s, filters[i], settings)
        else:
            _move(s, filters[i], settings)


@kernel
def _filter(
    x: Floats, start: int, zeros: int, sections: Any, filters: Any, settings: _Settings
) -> tuple[Floats, int]:
    e = x.copy()
    for n in range(len(x)):
        phase, zeros = (start + n) % settings.period, 0 if x[n] else zeros + 1
        for i in range(len(sections)):
            s = sections[i]
            if start + n == 0:
                _restart(s, filters[i], settings)
            if phase == settings.period - settings.window:
                s.energy_off = 0.0
                for j in range(3):
                    filters[i, j].c_sum = filters[i, j].d_sum = filters[i, j].energy = 0.0
            if zeros == SILENCE:
                for j in range(3):
                    filters[i, j].u = filters[i, j].u1 = 0.0
            _resonate(filters[i, MAIN], s.cos, x[n])
            e[n] -= s.active * filters[i, MAIN].y
        for i in range(len(sections)):
            _learn(sections[i], filters[i], x[n], e[n], settings)
        if phase == settings.period - 1:
            _update(sections, filters, settings)
    return e, zeros
