"""The notch sections in integers: the definition of the hardware's bits.

A resonator takes its input times 1 - r, so its state has the same range at any radius, and a
change of radius needs no rescaling. Multiplying the robust step through by sin t squared leaves
neither a square root nor a division by sin t.
"""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from fxadapt.arrays import Codes
from fxadapt.cores.line.config import SILENCE, STEP, LineConfig
from fxadapt.cores.line.notch import plan
from fxadapt.cores.line.notch.plan import BAND, MAIN, POWER_BITS, SHADOW, STEP_BITS
from fxadapt.cores.line.notch.records import FILTER, SECTION, Controls, Settings, State, settings_of
from fxadapt.cores.line.notch.update import restart, update
from fxadapt.fixed.arithmetic import multiply, product, requantise, rescale, saturate
from fxadapt.fixed.compile import inline, kernel
from fxadapt.fixed.format import Format
from fxadapt.fixed.reciprocal import reciprocal
from fxadapt.fixed.records import Words, count_overflows, make_words, scalars
from fxadapt.frame.engine import Beats
from fxadapt.frame.model import SATURATED, Model


class NotchModel(Model[LineConfig]):
    def reset(self) -> None:
        super().reset()
        c = self.config
        self._settings = settings_of(c)
        self._sections = sections = np.zeros(c.sections, SECTION)
        self._filters = np.zeros((c.sections, 3), FILTER)
        cosines = np.vectorize(c.formats.pole.code, otypes=[np.int64])
        sections["start_cos"] = cosines([math.cos(angle) for angle in c.angles])
        sections["low"], sections["high"] = cosines(plan.regions(c)).T
        sections["start_steps"], sections["active"] = plan.start_steps(c), 1
        for section, filters in zip(sections, self._filters, strict=True):
            restart(section, filters, self.words, self._settings)
        scratch = make_words(plan.scratch(c))
        self._state = State(sections, self._filters, scratch, scalars("phase zeros"))

    def _step(self, codes: Codes) -> Beats:
        out, frozen = self._new_beats(len(codes)), bool(self.controls["freeze"])
        controls = Controls(mu=self._mu, delta=self.controls["delta"], frozen=frozen)
        _filter(codes[:, 0].copy(), out, self._state, self._settings, controls, self.words)
        return out

    def state(self) -> dict[str, Codes]:
        c, sections = self.config, self._sections
        used = self._filters[:, : 3 if c.has_trials or c.coloured else 1]
        learning = used[:, SHADOW:] if c.coloured else used
        return {
            "cosine": sections["cos"].copy(),
            "steps": sections["steps"].copy(),
            "active": sections["active"].copy(),
            "resonators": np.stack([used["q"], used["q1"]], axis=-1).ravel(),
            "coeff": np.stack([learning["C"], learning["D"]], axis=-1).ravel(),
            "power": learning["P"].flatten(),
        }

    @property
    def _stored_as(self) -> Mapping[str, str | Format]:
        return {"cosine": "pole", "resonators": "state"}

    def health(self) -> dict[str, float]:
        """The least distance of any rounded denominator from instability, and the active count."""
        pole, filters = self.config.formats.pole, self._filters
        one = 1 << pole.frac
        margin = np.minimum(one + filters["rr"] - np.abs(filters["a"]), one - filters["rr"])
        return {
            "stability_margin": float(margin.min() * pole.lsb),
            "active_sections": float(self._sections["active"].sum()),
        }

    def _table(self, name: str) -> Codes:
        state = self.state()
        return round(1 / STEP) - state["steps"] if name == "radius" else state[name]


@inline
def _resonate(f: Any, taps: Any, x: int, x_frac: int, words: Words) -> None:
    """Advance `f`, and form its output with the coefficients of `taps`."""
    state, error, pole_frac = words.state, words.error, words.pole.frac
    frac = state.frac + pole_frac
    q = multiply(x, f.scale, x_frac + pole_frac, state)
    q += multiply(f.a, f.q, frac, state) - multiply(f.rr, f.q1, frac, state)
    f.q, f.q1 = saturate(q, state), f.q
    frac = state.frac + words.coeff.frac
    f.y = saturate(multiply(taps.C, f.q, frac, error) + multiply(taps.D, f.q1, frac, error), error)


@inline
def _gain(f: Any, own: int, across: int, e: int, words: Words, scratch: Words, nlms: Any) -> int:
    """G, which also moves P. The resonator's power is `q * own + across**2`."""
    power, excess, divisor = words.power, scratch.excess, scratch.divisor
    (mu, delta), frac = nlms, 2 * words.state.frac
    rise = saturate(multiply(f.q, own, frac, excess) - f.P, excess)
    above = max(saturate(rise + multiply(across, across, frac, excess), excess), 0)
    total = delta + rescale(f.P, power.frac, divisor) + rescale(above, power.frac, divisor)
    f.P = saturate(f.P + rescale(rise, power.frac + POWER_BITS, power), power)

    mantissa, exponent = reciprocal(saturate(total, divisor), STEP_BITS)
    mu_e, gain = scratch.mu_e, scratch.gain
    step = multiply(e, mu * mantissa, words.error.frac + scratch.rate.frac, mu_e)
    return requantise(step, mu_e.frac + exponent - divisor.frac, gain)


@inline
def _adapt(s: Any, f: Any, e: int, words: Words, scratch: Words, robust: bool, nlms: Any) -> None:
    state, coeff, energy = words.state, words.coeff, scratch.energy
    own, for_c, for_d = f.q, f.q, f.q1
    if robust:
        frac = state.frac + words.pole.frac
        own = product(f.q, s.sin2, frac, state)
        for_c = saturate(f.q - multiply(f.q1, s.cos, frac, state), state)
        for_d = saturate(f.q1 - multiply(f.q, s.cos, frac, state), state)
    gain, frac = _gain(f, own, for_d, e, words, scratch, nlms), scratch.gain.frac + state.frac
    f.C = saturate(f.C + multiply(gain, for_c, frac, coeff), coeff)
    f.D = saturate(f.D + multiply(gain, for_d, frac, coeff), coeff)
    f.C_sum += f.C
    f.D_sum += f.D
    f.energy += multiply(e, e, 2 * words.error.frac, energy)


@kernel
def _filter(
    x: Codes, out: Beats, state: State, settings: Settings, controls: Controls, words: Words
) -> None:
    sections, filters, scratch, now = state.sections, state.filters, state.scratch, state.scalars
    sample, error = words.sample, words.error
    first = SHADOW if settings.coloured else MAIN
    for n in range(len(x)):
        overflows, e = count_overflows(words), rescale(x[n], sample.frac, error)
        now.zeros = 0 if x[n] else now.zeros + 1
        for i in range(len(sections)):
            if now.zeros == SILENCE:
                for j in range(3):
                    filters[i, j].q = filters[i, j].q1 = 0
            _resonate(filters[i, MAIN], filters[i, first], x[n], sample.frac, words)
            e -= sections[i].active * filters[i, MAIN].y
        e = saturate(e, error)
        out.codes[n, 0] = requantise(e, error.frac, sample)

        # The sums of the samples before the window count for nothing.
        opens = now.phase <= settings.period - settings.window
        now.phase = now.phase + 1 if now.phase + 1 < settings.period else 0
        for i in range(len(sections)):
            s, source, frac = sections[i], x[n], sample.frac
            off = saturate(e + s.active * filters[i, MAIN].y, error)
            if settings.coloured:
                _resonate(filters[i, BAND], filters[i, BAND], off, error.frac, words)
                off = source = filters[i, BAND].y
                frac = error.frac
            s.energy_off *= not opens
            s.energy_off += multiply(off, off, 2 * error.frac, scratch.energy)
            for j in range(first, 3 if settings.trials else first + 1):
                f = filters[i, j]
                if opens:
                    f.C_sum = f.D_sum = f.energy = 0
                if j != MAIN:
                    _resonate(f, f, source, frac, words)
                residual, floor = saturate(off - f.y, error), controls.delta
                if settings.coloured:
                    floor += multiply(residual, residual, 2 * error.frac + 2, scratch.divisor)
                _adapt(s, f, residual, words, scratch, settings.robust, (controls.mu, floor))
        if now.phase == 0 and not controls.frozen:
            update(sections, filters, words, scratch, settings)
        out.flags[n] = SATURATED * (count_overflows(words) != overflows)
