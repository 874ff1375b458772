"""The line canceller in integers: the definition of the hardware's bits.

A resonator takes its input times 1 - r, so its state has the same range at any radius, and a
change of radius needs no rescaling. Multiplying the robust step through by sin t squared leaves
neither a square root nor a division by sin t.
"""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from fxadapt.arrays import Codes
from fxadapt.cores.line import records as at
from fxadapt.cores.line.config import (
    BAND,
    MAIN,
    POWER_BITS,
    PROBE,
    SILENCE,
    STEP,
    STEP_BITS,
    LineConfig,
)
from fxadapt.cores.line.poles import go_home, update
from fxadapt.cores.line.records import Rules
from fxadapt.fixed.arithmetic import Words, count_overflows, make_words, multiply, rescale, saturate
from fxadapt.fixed.compile import inline, kernel
from fxadapt.fixed.reciprocal import reciprocal
from fxadapt.frame.engine import Beats
from fxadapt.frame.model import SATURATED, Model


class LineModel(Model[LineConfig]):
    def reset(self) -> None:
        super().reset()
        c = self.config
        self._rules, self._scratch = at.rules_of(c), make_words(c.scratch.values())
        self._sections = sections = np.zeros(c.sections, at.SECTION)
        self._filters = np.zeros((c.sections, 3), at.FILTER)
        cosines = np.vectorize(c.formats.pole.code, otypes=[np.int64])
        sections["home_cos"] = cosines([math.cos(angle) for angle in c.angles])
        sections["low"], sections["high"] = cosines(c.territories).T
        sections["home_steps"], sections["active"] = c.start_steps, 1
        for section, filters in zip(sections, self._filters, strict=True):
            go_home(section, filters, self.words, self._rules)
        self._phase = self._zeros = 0

    def _step(self, codes: Codes) -> Beats:
        x, frozen = codes[:, 0].copy(), bool(self.controls["freeze"])
        output, flags = np.empty_like(x), np.empty_like(x)
        mu, delta = 0 if frozen else self.controls["mu"], self.controls["delta"]
        stored = self._sections, self._filters, self.words, self._scratch
        self._phase, self._zeros = _filter(
            x, output, flags, self._phase, self._zeros, *stored, self._rules, mu, delta, frozen
        )
        return Beats(output[:, None], flags)

    def state(self) -> dict[str, Codes]:
        c, sections = self.config, self._sections
        used = self._filters[:, : 3 if c.has_trials or c.coloured else 1]
        learning = used[:, PROBE:] if c.coloured else used
        return {
            "cosine": sections["cos"].copy(),
            "steps": sections["steps"].copy(),
            "active": sections["active"].copy(),
            "resonators": np.stack([used["q"], used["q1"]], axis=-1).ravel(),
            "coeff": np.stack([learning["C"], learning["D"]], axis=-1).ravel(),
            "power": learning["P"].flatten(),
        }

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
    state, error, pole_frac = words[at.STATE], words[at.ERROR], words[at.POLE].frac
    frac = state.frac + pole_frac
    q = multiply(x, f.scale, x_frac + pole_frac, state)
    q += multiply(f.a, f.q, frac, state) - multiply(f.rr, f.q1, frac, state)
    f.q, f.q1 = saturate(q, state), f.q
    frac = state.frac + words[at.COEFF].frac
    f.y = saturate(multiply(taps.C, f.q, frac, error) + multiply(taps.D, f.q1, frac, error), error)


@inline
def _gain(f: Any, own: int, across: int, e: int, words: Words, scratch: Words, knobs: Any) -> int:
    """G, which also moves P. The resonator's power is `q * own + across**2`."""
    power, excess, divisor = words[at.POWER], scratch[at.EXCESS], scratch[at.DIVISOR]
    (mu, delta), frac = knobs, 2 * words[at.STATE].frac
    rise = saturate(multiply(f.q, own, frac, excess) - f.P, excess)
    above = max(saturate(rise + multiply(across, across, frac, excess), excess), 0)
    total = delta + rescale(f.P, power.frac, divisor) + rescale(above, power.frac, divisor)
    f.P = saturate(f.P + rescale(rise, power.frac + POWER_BITS, power), power)

    mantissa, exponent = reciprocal(saturate(total, divisor), STEP_BITS)
    pull, gain = scratch[at.PULL], scratch[at.GAIN]
    step = multiply(e, mu * mantissa, words[at.ERROR].frac + scratch[at.RATE].frac, pull)
    return saturate(rescale(step, pull.frac + exponent - divisor.frac, gain), gain)


@inline
def _adapt(s: Any, f: Any, e: int, words: Words, scratch: Words, robust: bool, knobs: Any) -> None:
    state, coeff, energy = words[at.STATE], words[at.COEFF], scratch[at.ENERGY]
    own, for_c, for_d = f.q, f.q, f.q1
    if robust:
        frac = state.frac + words[at.POLE].frac
        own = saturate(multiply(f.q, s.sin2, frac, state), state)
        for_c = saturate(f.q - multiply(f.q1, s.cos, frac, state), state)
        for_d = saturate(f.q1 - multiply(f.q, s.cos, frac, state), state)
    gain, frac = _gain(f, own, for_d, e, words, scratch, knobs), scratch[at.GAIN].frac + state.frac
    f.C = saturate(f.C + multiply(gain, for_c, frac, coeff), coeff)
    f.D = saturate(f.D + multiply(gain, for_d, frac, coeff), coeff)
    f.C_sum += f.C
    f.D_sum += f.D
    f.energy += multiply(e, e, 2 * words[at.ERROR].frac, energy)


@kernel
def _filter(
    x: Codes,
    output: Codes,
    flags: Codes,
    phase: int,
    zeros: int,
    sections: Any,
    filters: Any,
    words: Words,
    scratch: Words,
    rules: Rules,
    mu: int,
    delta: int,
    frozen: bool,
) -> tuple[int, int]:
    sample, error = words[at.SAMPLE], words[at.ERROR]
    first = PROBE if rules.coloured else MAIN
    for n in range(len(x)):
        overflows, e = count_overflows(words), rescale(x[n], sample.frac, error)
        zeros = 0 if x[n] else zeros + 1
        for i in range(len(sections)):
            if zeros == SILENCE:
                for j in range(3):
                    filters[i, j].q = filters[i, j].q1 = 0
            _resonate(filters[i, MAIN], filters[i, first], x[n], sample.frac, words)
            e -= sections[i].active * filters[i, MAIN].y
        e = saturate(e, error)
        output[n] = saturate(rescale(e, error.frac, sample), sample)

        # The sums of the samples before the window count for nothing.
        opens = phase <= rules.period - rules.window
        phase = phase + 1 if phase + 1 < rules.period else 0
        for i in range(len(sections)):
            s, source, frac = sections[i], x[n], sample.frac
            off = saturate(e + s.active * filters[i, MAIN].y, error)
            if rules.coloured:
                _resonate(filters[i, BAND], filters[i, BAND], off, error.frac, words)
                off = source = filters[i, BAND].y
                frac = error.frac
            s.energy_off *= not opens
            s.energy_off += multiply(off, off, 2 * error.frac, scratch[at.ENERGY])
            for j in range(first, 3 if rules.trials else first + 1):
                f = filters[i, j]
                if opens:
                    f.C_sum = f.D_sum = f.energy = 0
                if j != MAIN:
                    _resonate(f, f, source, frac, words)
                miss, floor = saturate(off - f.y, error), delta
                if rules.coloured:
                    floor += multiply(miss, miss, 2 * error.frac + 2, scratch[at.DIVISOR])
                _adapt(s, f, miss, words, scratch, rules.robust, (mu, floor))
        if phase == 0 and not frozen:
            update(sections, filters, words, scratch, rules)
        flags[n] = SATURATED * (count_overflows(words) != overflows)
    return phase, zeros
