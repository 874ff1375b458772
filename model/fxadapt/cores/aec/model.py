"""The echo canceller in integers: the definition of the hardware's bits.

The steps are the reference's. As in `fap`, each sample first solves for the sample before, and the
taps take a weight one sample after it is final, so that the hardware can solve during its pass.
"""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from fxadapt.arrays import Codes, aligned_codes, zero_codes
from fxadapt.cores.aec import step_control, tuning
from fxadapt.cores.aec.arithmetic import FRAC, ONE, clamp, mean_product, quotient, times
from fxadapt.cores.aec.config import DRIFT_BITS, NOISE_BITS, RATIO, SEGMENTS, AecConfig, AecFormats
from fxadapt.cores.aec.front_end import (
    emphasised,
    interpolated,
    is_resting,
    timing_error,
    track_drift,
)
from fxadapt.cores.aec.interpolator import farrow
from fxadapt.cores.aec.scalars import first_scalars
from fxadapt.cores.aec.search import model as search
from fxadapt.cores.aec.search.plan import STRENGTH
from fxadapt.cores.aec.suppressor import model as suppressor
from fxadapt.cores.aec.suppressor.state import Suppressor
from fxadapt.cores.aec.tuning import Factors, Levels
from fxadapt.fixed.arithmetic import requantise, rescale, round_wide, saturate, widen
from fxadapt.fixed.compile import in_place_kernel, inline
from fxadapt.fixed.convert import quantise
from fxadapt.fixed.format import Format
from fxadapt.fixed.records import Scalars, Words, assume_formats, count_overflows, make_words
from fxadapt.fixed.vector import add_and_filter, slide_correlations
from fxadapt.fixed.wide import wide_add
from fxadapt.frame.engine import Beats
from fxadapt.frame.model import SATURATED, Model
from fxadapt.parts.history import History, shift_in
from fxadapt.parts.projection import solver


class _State(NamedTuple):
    z: Codes
    projection: solver.Projection
    # The latest errors, their correlations, and the new first row of R, with and without them.
    recent: Codes
    noise: Codes
    row: Codes
    far_row: Codes
    # For each segment: its correlations, its weight, the mean magnitude of its taps, and its step.
    sums: Codes
    profile: Codes
    magnitudes: Codes
    steps: Codes
    # The high-pass filter and pre-emphasis of each input.
    far_filter: Codes
    mic_filter: Codes
    # The weights that predict the far end from the segments' ends.
    predictor: Codes
    delay_found: Codes
    scalars: Scalars


class _Settings(NamedTuple):
    factors: Factors[int]
    levels: Levels[int]
    interpolator: Codes
    placed_profile: Codes
    shrink_bits: int
    mu: int
    delta: int
    freeze: int
    delay: int
    track_drift: int
    suppress: int
    track_delay: int


class AecModel(Model[AecConfig]):
    def reset(self) -> None:
        super().reset()
        config, p = self.config, self.config.order
        self.words = make_words(config.words, compiled_in=config.formats == AecFormats())
        self.coeff, self.delay_found = aligned_codes(config.taps), np.array([config.first_delay])
        self._far, self._x = History(config.line_length), History(config.taps + p + 1)
        k, lv = Factors(*map(RATIO.code, tuning.factors(config))), tuning.level_codes(config)
        self._settings = _Settings(
            factors=k,
            levels=lv,
            interpolator=quantise(farrow(), RATIO),
            placed_profile=quantise(np.array(tuning.placed_profile(config)), RATIO),
            shrink_bits=config.shrink_bits,
            **self.controls,
        )
        self._search = search.new_search(config)
        self._suppressor = suppressor.fixed_suppressor(config)
        self._state = _State(
            z=self.coeff,
            projection=solver.new_projection(p),
            recent=zero_codes(p),
            noise=zero_codes(p),
            row=zero_codes(p),
            far_row=zero_codes(p + 1),
            sums=zero_codes(SEGMENTS, p + 1),
            profile=quantise(np.array(tuning.first_profile(config)), RATIO),
            magnitudes=zero_codes(SEGMENTS),
            steps=zero_codes(SEGMENTS),
            far_filter=zero_codes(3),
            mic_filter=zero_codes(3),
            predictor=zero_codes(SEGMENTS),
            delay_found=self.delay_found,
            scalars=first_scalars(
                peak=config.formats.corr.code(tuning.first_peak(config)),
                variance=lv.first_variance,
                position=config.first_delay * ONE,
                last_delay=config.first_delay,
            ),
        )

    def _step(self, codes: Codes) -> Beats:
        far, mic = self._far.extend(codes[:, 0]), codes[:, 1].copy()
        history, out = self._x.extend(np.zeros_like(mic)), self._new_beats(len(codes))
        controls: dict[str, Any] = self.controls
        settings = self._settings._replace(**controls)
        finder, bands = self._search, self._suppressor
        _filter(far, history, mic, out, self._state, finder, bands, settings, self.words)
        return out

    @property
    def delay(self) -> float:
        """Where the window begins now, in samples."""
        return float(self._state.scalars["position"] / ONE)

    @property
    def knows_echo(self) -> bool:
        return bool(self._state.scalars["echo_hold"])

    def state(self) -> dict[str, Codes]:
        s, finder, bands = self._state, self._search, self._suppressor.bands
        vectors = {"coeff": s.z, "weights": s.projection.weights, "history": self._x.samples}
        vectors |= {"profile": s.profile, "predictor": s.predictor, "strength": finder.strength}
        vectors |= {"delay": s.delay_found, "offset": s.scalars["position"] % ONE}
        vectors |= {"peak_offset": finder.scalars["peak_offset"]}
        vectors |= {name: s.scalars[name] for name in ("drift", "variance", "echo_hold", "peak")}
        vectors |= {name: self._suppressor.scalars[name] for name in ("loss", "talk_hold")}
        vectors |= {"losses": bands.loss, "comfort": bands.comfort}
        count = len(bands.loss)
        visited = (self._suppressor.scalars["band_index"] - 1 - np.arange(count)) % count
        vectors |= {name: getattr(bands, name)[visited] for name in ("noise", "leak", "spread")}
        return {name: vector.flatten() for name, vector in vectors.items()}

    @property
    def _stored_as(self) -> Mapping[str, str | Format]:
        ratios = "profile predictor drift echo_hold loss talk_hold losses leak spread"
        return {
            **dict.fromkeys(ratios.split(), "ratio"),
            "weights": "gain",
            "strength": STRENGTH,
            "offset": Format(0, FRAC, signed=False),
            "variance": "power",
            "peak": "corr",
            "comfort": "band",
            "noise": "level",
        }

    def health(self) -> dict[str, float]:
        """The largest coefficient as a share of its range, and the drift that is tracked."""
        drift = float(1e6 * self._state.scalars["drift"] * RATIO.lsb / 2**DRIFT_BITS)
        return {"coeff_peak": self._peak("coeff"), "drift_ppm": drift}


def window_position(state: Mapping[str, Codes]) -> float:
    """`AecModel.delay`, from the `state()` of any engine with the model's bits."""
    return float(state["delay"][0] + state["offset"][0] / ONE)


@inline
def _pass(x: Codes, s: _State, words: Words) -> int:
    """Update the taps with a step for each segment, and give their echo estimate."""
    history, coeff, error, gain = words.history, words.coeff, words.error, words.gain
    z, segment, old = s.z, len(s.z) // SEGMENTS, x[len(s.far_row) :]
    echo, frac = widen(0), gain.frac + history.frac
    for i in range(SEGMENTS):
        first = i * segment
        taps, along = z[first : first + segment], old[first:]
        partial = add_and_filter(taps, s.steps[i], along, frac, coeff, x[first:], history)
        echo = wide_add(echo, partial)
    shift = coeff.frac + history.frac - error.frac
    return saturate(round_wide(echo, shift, error.rounding), error)


@inline
def _extend_matrix(e: int, delta: int, s: _State, u: Scalars, k: Factors[int], words: Words) -> int:
    """Give R its new first row, with the error's correlations over the taps' variance as noise.

    Gives the share of the error that the projection takes for echo.
    """
    error, power, corr = words.error, words.power, words.corr
    noise, row, energy = s.noise, s.row, s.far_row[0]
    shift_in(s.projection.errors, e, s.projection.errors)
    shift_in(s.recent, e, s.recent)
    for lag in range(len(row)):
        noise[lag] = mean_product(noise[lag], e, s.recent[lag], k.noise_rate, error, power)
    divisor = saturate(u.variance + rescale(noise[0], power.frac + NOISE_BITS, power), power)
    for lag in range(len(row)):
        row[lag] = quotient(noise[lag], power.frac, divisor, power.frac, corr)

    u.peak = max(energy, u.peak - times(u.peak, k.peak_decay, corr))
    u.peak = min(u.peak, rescale(k.max_peak, FRAC, corr))
    u.floor = saturate(times(u.peak, k.delta_peak, corr) + delta, corr)
    shares = times(row[0], k.delta_noise, corr) + times(energy, k.delta_energy, corr)
    delta = saturate(u.floor + shares, corr)
    for lag in range(len(row)):
        row[lag] = saturate(row[lag] + s.far_row[lag], corr)
    row[0] = saturate(row[0] + delta, corr)
    solver.push_row(s.projection, row, delta, words)
    return quotient(energy, corr.frac, row[0], corr.frac, words.ratio)


@inline
def _move_window(
    timing: int, frozen: int, s: _State, finder: search.Search, c: _Settings, words: Words
) -> None:
    """Follow the search, the drift and a new `delay`, in that order."""
    u, k, lv, limit = s.scalars, c.factors, c.levels, finder.plan.max_delay
    search.move_taps(s.z, finder)
    tracking, converged = bool(c.track_delay) and not frozen, u.converged_hold != 0
    start, weight = u.position >> FRAC, 0
    for i in range(finder.plan.leading):
        weight += s.profile[i]
    at_onset, changed = weight > k.onset_threshold, u.change_hold != 0
    shift = search.place_window(start, tracking, converged, at_onset, changed, finder)
    resting = is_resting(u, k)
    u.position = 0 if shift and start + shift == 0 else u.position + shift * ONE
    if shift:
        u.converged_hold = k.moved_hold
        cancels = converged or u.slow_ff < times(u.slow_yy, k.echo_threshold, words.power)
        u.variance = max(u.variance, lv.moved_variance if cancels else lv.first_variance)
        for i in range(SEGMENTS):
            s.profile[i] = c.placed_profile[i]
    if not c.track_drift:
        u.drift = 0
    track_drift(timing if c.track_drift else 0, resting, limit + len(s.z) // SEGMENTS, u, k, words)
    if c.delay != u.last_delay:
        u.position, u.last_delay = min(c.delay, limit) * ONE, c.delay
    s.delay_found[0] = u.position >> FRAC


@in_place_kernel
def _filter(
    fars: Codes,
    xs: Codes,
    mic: Codes,
    out: Beats,
    s: _State,
    finder: search.Search,
    bands: Suppressor,
    c: _Settings,
    words: Words,
) -> None:
    assume_formats(words)
    sample, error, gain, k, lv = words.sample, words.error, words.gain, c.factors, c.levels
    z, u, segment, weights = s.z, s.scalars, len(s.z) // SEGMENTS, s.projection.weights
    for n in range(len(mic)):
        overflows = count_overflows(words)
        far, x = fars[len(mic) - 1 - n :], xs[len(mic) - 1 - n :]
        delayed = interpolated(far, u.position, c.interpolator, words)
        x[0] = requantise(emphasised(delayed, s.far_filter, k, words), error.frac, words.history)
        search.correlate(far[0], mic[n], u.position >> FRAC, finder, words)
        d = emphasised(requantise(mic[n], sample.frac, error), s.mic_filter, k, words)

        u.mic_power = mean_product(u.mic_power, d, d, k.mute_rate, error, words.power)
        frozen = c.freeze or u.mic_power < lv.muted or finder.scalars.shift != 0

        if u.shrink:
            for i in range(len(z)):
                z[i] -= z[i] >> c.shrink_bits
        linear = u.slow_ff < times(u.slow_yy, k.linear_threshold, words.power)
        suppressor.update(x[0], u.echo_hold, linear, frozen, bands, words)
        solver.adapt(s.projection, 0 if frozen else c.mu, 1, words)
        normalised_error = step_control.predict(x, segment, s.predictor, u, k, words)
        fir_output = _pass(x, s, words)
        frac = 2 * words.history.frac + FRAC
        slide_correlations(s.sums, x, segment, s.profile, frac, s.far_row, words.corr)
        pending = solver.pending_echo(s.projection, s.far_row[1:], words)
        y = saturate(fir_output + saturate(pending, error), error)
        e = saturate(d - y, error)
        share, energy = _extend_matrix(e, c.delta, s, u, k, words), s.far_row[0]

        step_control.learn_profile(z, s.magnitudes, s.profile, frozen, u, k, words)
        for i in range(SEGMENTS):
            s.steps[i] = saturate(times(weights[-1], s.profile[i], gain), gain)
        f = step_control.correct_level(e, y, u, k, lv, words)
        detected = finder.scalars.detected
        observed = step_control.observed_variance(f, y, energy, detected, u, k, lv, words)
        stalled = detected != 0 and step_control.is_stalled(energy, u, k, lv, words)
        variance = step_control.next_variance(
            observed, share, normalised_error, stalled, u, k, words
        )
        step_control.update_holds(detected, observed, u, k, words.power)
        timing = times(timing_error(f, fir_output, u, k, lv, words), normalised_error, words.ratio)
        too_large = max(u.boost, u.slow_boost) < k.shrink_threshold
        u.shrink = not frozen and (u.change_hold != 0 or too_large)
        if not frozen:
            u.variance = clamp(variance, 1, lv.max_variance)
        cancelling = u.slow_ff < u.slow_yy
        _move_window(timing if cancelling and not frozen else 0, frozen, s, finder, c, words)

        change = suppressor.suppression(f, y, bands, words)
        u.out = saturate(f + (change if c.suppress else 0) + times(u.out, k.emphasis, error), error)
        out.codes[n, 0] = requantise(u.out, error.frac, sample)
        out.flags[n] = SATURATED * (count_overflows(words) != overflows)
