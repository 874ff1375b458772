"""The tracker in integers: the definition of the hardware's bits."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np

from fxadapt.arrays import Codes
from fxadapt.cores.line.config import SILENCE, STEP, LineConfig
from fxadapt.cores.line.tracking import plan, records
from fxadapt.cores.line.tracking.plan import OFFSET, RATIO, WARM_UP
from fxadapt.cores.line.tracking.records import IM, RE, Settings, State
from fxadapt.cores.line.tracking.update import complex_product, normalise, update
from fxadapt.fixed.arithmetic import multiply, product, requantise, rescale, saturate
from fxadapt.fixed.compile import inline, kernel
from fxadapt.fixed.format import Format
from fxadapt.fixed.records import Words, count_overflows, scalars
from fxadapt.frame.engine import Beats
from fxadapt.frame.model import SATURATED, Model


class TrackerModel(Model[LineConfig]):
    def reset(self) -> None:
        super().reset()
        c = self.config
        planned, self._settings = plan.combs(c), records.settings_of(c)
        combs = np.zeros(len(planned), records.COMB)
        for comb, each in zip(combs, planned, strict=True):
            comb["nominal"] = [c.formats.pole.code(part) for part in each.phasor]
            comb["max_offset"] = OFFSET.code(each.max_offset)
            comb["first"], comb["count"] = each.first, len(each.orders)
        harmonics = np.zeros(combs["count"].sum(), records.HARMONIC)
        harmonics["unresolved"] = [flag for each in planned for flag in each.unresolved]
        now = scalars("phase ramp zeros warm_up baseline")
        self._state = State(combs, harmonics, records.scratch_of(c), now)
        _start(self._state, self._settings, self.words)

    def _step(self, codes: Codes) -> Beats:
        out, learns, delta = self._new_beats(len(codes)), self._mu > 0, self.controls["delta"]
        _filter(codes[:, 0].copy(), out, self._state, self._settings, learns, delta, self.words)
        return out

    def state(self) -> dict[str, Codes]:
        combs, harmonics = self._state.combs, self._state.harmonics
        vectors = {
            "cosine": combs["step"][:, RE],
            "phasor": combs["z"],
            "offset": combs["offset"],
            "information": combs["J"],
            "coeff": harmonics["w"],
            "variance": harmonics["P"],
            "bandwidth": harmonics["b"],
            "floor": harmonics["floor"],
            "evidence": harmonics["evidence"],
            "standing": harmonics["persistence"],
            "present": harmonics["present"],
        }
        stored = {name: each.flatten() for name, each in vectors.items() if len(each)}
        now = self._state.scalars
        return stored | {name: np.array([now[name]]) for name in ("ramp", "baseline")}

    @property
    def _stored_as(self) -> Mapping[str, str | Format]:
        return {
            "cosine": "pole",
            "phasor": "pole",
            "offset": OFFSET,
            "information": plan.INFORMATION,
            "coeff": "weight",
            "variance": plan.VARIANCE,
            "bandwidth": RATIO,
            "floor": plan.VARIANCE,
            "evidence": plan.EVIDENCE,
            "ramp": plan.RAMP,
            "baseline": plan.scratch(self.config)["window"],
        }

    def health(self) -> dict[str, float]:
        """How far any phasor is from unit length, and the harmonics that are subtracted."""
        lengths = np.hypot(*self._state.combs["z"].T) * self.config.formats.pole.lsb
        return {
            "phasor_error": float(np.abs(lengths - 1).max(initial=0)),
            "active_sections": float(self._table("active").sum()),
            "harmonics_present": float(self._state.harmonics["present"].sum()),
        }

    def _table(self, name: str) -> Codes:
        combs, harmonics = self._state.combs, self._state.harmonics
        if name == "active":
            spans = (slice(comb["first"], comb["first"] + comb["count"]) for comb in combs)
            return np.array([harmonics["present"][span].max() for span in spans], np.int64)
        if name == "radius":
            steps = harmonics["b"][combs["first"]] * OFFSET.code(1 / STEP / self._settings.block)
            halves = steps >> RATIO.frac + OFFSET.frac - 1
            return np.asarray(round(1 / STEP) - (halves + 1 >> 1))
        return self.state()[name]


@kernel
def _start(state: State, settings: Settings, words: Words) -> None:
    now = state.scalars
    now.phase, now.ramp, now.warm_up, now.baseline = 0, settings.first_ramp, WARM_UP, 0
    for c in state.combs:
        c.z[RE], c.z[IM] = 1 << words.pole.frac, 0
        c.step[RE], c.step[IM] = c.nominal[RE], c.nominal[IM]
        c.offset = c.momentum = 0
        c.J, c.b = settings.least_information, settings.tuning.phase_first
    for h in state.harmonics:
        for part in range(2):
            h.w[part] = h.used[part] = h.v_post[part] = h.momentum[part] = 0
            h.sum[part] = h.sum_next[part] = 0
        h.floor = h.peak = h.evidence = h.present = 0
        h.P, h.b = settings.first_variance, settings.tuning.first
        h.persistence = state.scratch.persistence.high


@inline
def _hold(state: State, words: Words) -> None:
    """End a block without learning from it."""
    for c in state.combs:
        normalise(c, words.pole)
    for h in state.harmonics:
        for part in range(2):
            h.sum[part], h.sum_next[part] = h.sum_next[part], 0


@inline
def _cancel(x: int, state: State, words: Words) -> int:
    """Advance the phasors, and take the harmonics that are present out of a sample."""
    pole, error, harmonics = words.pole, words.error, state.harmonics
    e, frac = rescale(x, words.sample.frac, error), words.weight.frac + pole.frac
    for c in state.combs:
        c.z[RE], c.z[IM] = z = complex_product(c.z, c.step, 2 * pole.frac, pole)
        base = c.first - 1
        for k in range(1, c.count + 1):
            if k > 1:
                lower, upper = harmonics[base + k // 2], harmonics[base + k - k // 2]
                z = complex_product(lower.z, upper.z, 2 * pole.frac, pole)
            h = harmonics[base + k]
            h.z[RE], h.z[IM] = z
            if h.present:
                e -= multiply(h.w[RE], z[RE], frac, error) - multiply(h.w[IM], z[IM], frac, error)
    return saturate(e, error)


@inline
def _correlate(e: int, state: State, settings: Settings, words: Words) -> None:
    window, now, ramp_frac = state.scratch.window, state.scalars, state.scratch.ramp.frac
    share = multiply(e, settings.per_block, words.error.frac + ramp_frac - 1, window)
    share -= multiply(now.baseline, settings.per_block, window.frac + ramp_frac - 1, window)
    share = saturate(share, window)
    now.baseline = saturate(now.baseline + rescale(share, window.frac + 1, window), window)
    rise = product(share, now.ramp, window.frac + ramp_frac, window)
    fall, frac = share - rise, window.frac + words.pole.frac
    now.ramp += settings.per_block
    for h in state.harmonics:
        h.sum[RE] = saturate(h.sum[RE] + multiply(fall, h.z[RE], frac, window), window)
        h.sum[IM] = saturate(h.sum[IM] - multiply(fall, h.z[IM], frac, window), window)
        h.sum_next[RE] = saturate(h.sum_next[RE] + multiply(rise, h.z[RE], frac, window), window)
        h.sum_next[IM] = saturate(h.sum_next[IM] - multiply(rise, h.z[IM], frac, window), window)


@kernel
def _filter(
    x: Codes, out: Beats, state: State, settings: Settings, learns: bool, delta: int, words: Words
) -> None:
    now = state.scalars
    for n in range(len(x)):
        now.zeros = 0 if x[n] else now.zeros + 1
        if now.zeros == SILENCE and learns:
            _start(state, settings, words)
        if now.zeros >= SILENCE:
            continue
        overflows = count_overflows(words)
        e = _cancel(x[n], state, words)
        out.codes[n, 0] = requantise(e, words.error.frac, words.sample)
        _correlate(e, state, settings, words)
        now.phase += 1
        if now.phase == settings.block:
            now.phase, now.ramp = 0, settings.first_ramp
            if learns:
                update(state, delta, words, settings)
            else:
                _hold(state, words)
        out.flags[n] = SATURATED * (count_overflows(words) != overflows)
