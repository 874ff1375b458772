"""What the models of fast affine projection and of its block form share."""

from __future__ import annotations

from collections.abc import Mapping
from typing import ClassVar, NamedTuple

import numpy as np

from fxadapt.arrays import Codes, aligned_codes, zero_codes
from fxadapt.fixed.arithmetic import (
    FLOOR,
    multiply,
    requantise,
    rescale,
    round_shift,
    round_wide,
    saturate,
)
from fxadapt.fixed.compile import inline
from fxadapt.fixed.format import Format
from fxadapt.fixed.records import Scalars, Words, as_counts, scalars
from fxadapt.fixed.wide import Wide
from fxadapt.frame.model import Guard, Model
from fxadapt.parts.dc_blocker.model import Blocker, new_blocker
from fxadapt.parts.history import History, shift_in
from fxadapt.parts.projection import solver
from fxadapt.parts.projection.config import (
    CLIP_SHIFT,
    ENVELOPE_SHIFT,
    NOISE_SHARE_SHIFT,
    PEAK_SHIFT,
    START,
    START_POWER,
    START_TIME,
    WEIGHT_SHIFT,
    AnyProjection,
)
from fxadapt.parts.projection.ftf_model import (
    Copies,
    adapt_with_ftf,
    new_copies,
    predictor_miss,
    step_copies,
)
from fxadapt.parts.regulariser.config import CAUTION, LEVELS
from fxadapt.parts.regulariser.model import (
    AMPLITUDE_FRAC,
    MOST_POWER,
    POWER_FRAC,
    WEIGHT_FRAC,
    new_levels,
    observe,
    once_settled,
    weight,
)

_START_FRAC = START.frac


class State(NamedTuple):
    z: Codes
    # The exact correlations at lags 0 to `order`, and the same rounded, with delta.
    sums: Codes
    row: Codes
    projection: solver.Projection
    levels: Scalars
    # The `mic` and the `output` of the sample before, and what is left of `START_POWER`.
    last: Scalars
    blocker: Blocker
    pair: Codes


class Settings(NamedTuple):
    mu: int
    delta: int
    automatic: bool
    least_delta: int
    settling: int
    window_bits: int
    delta_bits: int
    settled_shift: int


class ProjectionModel(Model[AnyProjection]):
    GUARDS: ClassVar = {
        "forward_energy": Guard("energy", "the forward energy was not positive"),
        "backward_energy": Guard("energy", "the backward energy was not positive"),
        "conversion": Guard("kalman", "gamma was not positive"),
    }
    UNGUARDED = ("sample", "coeff", "error", "gain", "corr", "inverse")

    def reset(self) -> None:
        super().reset()
        config, lags = self.config, self.config.order + 1
        self.coeff, self._far = aligned_codes(config.taps), History(config.taps + lags)
        self._state = State(
            z=self.coeff,
            sums=zero_codes(lags),
            row=zero_codes(lags),
            projection=solver.new_projection(config.order),
            levels=new_levels(),
            last=scalars("mic output start", start=START.code(START_POWER)),
            blocker=new_blocker(2, config.offset_bits),
            pair=zero_codes(2),
        )
        # Numba compiles the `ftf` solver only where it is given its state.
        self._copies = new_copies(config) if config.solver == "ftf" else None

    @property
    def _settings(self) -> Settings:
        return Settings(
            mu=self._mu,
            delta=self.controls["delta"],
            automatic=self.config.automatic,
            least_delta=self.config.corr_format.code(self.config.least_delta),
            settling=self.config.settling,
            window_bits=self.config.window_bits,
            delta_bits=self.config.delta_bits,
            settled_shift=self.config.settled_shift,
        )

    def state(self) -> dict[str, Codes]:
        s, p, copies = self._state, self._state.projection, self._copies
        vectors = {"history": self._far.samples, "coeff": self.coeff}
        if self.config.automatic:
            vectors |= {name: s.levels[name] for name in LEVELS} | {"delta": p.deltas[:1]}
        vectors |= {"exact_corr": s.sums, "corr": s.row[1:], "inverse": p.inverses[:1]}
        if copies:
            vectors |= {"kalman": copies.k[..., :-1], "conversion": copies.conversions}
            vectors |= {"forward": copies.a[:, 1:], "backward": copies.b[:, :-1]}
            vectors |= {"energies": np.column_stack([copies.F, copies.B])}
        vectors |= {"weights": p.weights, "errors": p.errors}
        return {name: vector.flatten() for name, vector in vectors.items()}

    @property
    def _stored_as(self) -> Mapping[str, str | Format]:
        return {
            **LEVELS,
            "history": "sample",
            "delta": "corr",
            "exact_corr": self.config.sum_format,
            "forward": "predictor",
            "backward": "predictor",
            "energies": "energy",
            "weights": "gain",
            "errors": "error",
        }

    @property
    def guards(self) -> dict[str, int]:
        return as_counts(self._copies.guards) if self._copies else {}

    def health(self) -> dict[str, float]:
        """`coeff_peak` is the largest coefficient as a share of its word's range.

        With the `ftf` solver, `predictor_miss` is how far the forward predictor in use is from
        its normal equations, and `gamma` is that of the sample that last entered the window.
        With `delta` = 0, `caution` is the regulariser's.
        """
        health = {"coeff_peak": self._peak("coeff")}
        if self.config.automatic:
            health["caution"] = int(self._state.levels["caution"]) * CAUTION.lsb
        if self._copies:
            health |= predictor_miss(self.config, self._copies, self._far.samples[1:])
        return health


@inline
def _regularise(x: Codes, s: State, copies: Copies | None, settings: Settings, words: Words) -> int:
    """Observe the sample before, and clip or weight its error. Gives this sample's delta."""
    levels, errors, sample, bits = s.levels, s.projection.errors, words.sample, settings.window_bits
    error, envelope = words.error, levels.error_envelope
    power = round_shift(s.sums[0], 2 * sample.frac + bits - POWER_FRAC, FLOOR)
    observe(levels, x[1], s.last.mic, s.last.output, sample, power, settings.settling)
    if copies is None:
        s.last.start -= s.last.start >> START_TIME
    if settings.delta:
        return settings.delta
    if copies is None:
        limit = round_shift(envelope, AMPLITUDE_FRAC - CLIP_SHIFT - error.frac, FLOOR)
        robust_error = min(max(errors[0], -limit), limit)
        noise = levels.noise + (s.last.start >> (_START_FRAC - POWER_FRAC))
    else:
        share = weight(levels, WEIGHT_SHIFT)
        robust_error = multiply(errors[0], share, error.frac + WEIGHT_FRAC, error)
        places = AMPLITUDE_FRAC + ENVELOPE_SHIFT + bits - POWER_FRAC
        noise = round_shift(levels.input_envelope, places, FLOOR)
        noise += levels.noise >> NOISE_SHARE_SHIFT
    errors[0] = saturate(robust_error, error)
    settled = once_settled(levels, levels.peak) >> settings.settled_shift
    power = (levels.peak >> PEAK_SHIFT) + settled + noise
    # A quarter of full scale at most, which corr has room for beside R and the least delta.
    from_levels = rescale(min(power, MOST_POWER >> 2), POWER_FRAC - settings.delta_bits, words.corr)
    return saturate(settings.least_delta + from_levels, words.corr)


@inline
def project(x: Codes, s: State, copies: Copies | None, settings: Settings, words: Words) -> bool:
    """Solve for the sample before, and correlate this one. Whether no rescue was needed."""
    p, taps, corr, delta, stable = s.projection, len(s.z), words.corr, settings.delta, True
    if settings.automatic:
        delta = _regularise(x, s, copies, settings, words)
    for lag in range(len(s.row)):
        s.sums[lag] += x[0] * x[lag] - x[taps] * x[taps + lag]
        entry = rescale(s.sums[lag], 2 * words.sample.frac, corr)
        s.row[lag] = saturate(entry + (0 if lag else delta), corr)
    if copies is None:
        solver.adapt(p, settings.mu, 1, words)
        solver.push_row(p, s.row, delta, words)
    else:
        stable = step_copies(copies, x[1:], taps, delta, words)
        adapt_with_ftf(p, copies, settings.mu, words)
        solver.push_diagonal(p, s.row[0], delta, words)
    return stable


@inline
def subtract(echo: Wide, frac: int, mic: int, s: State, words: Words) -> int:
    """The output, given the exact echo of all final weights. Its error is the next to solve for."""
    sample, error = words.sample, words.error
    e = rescale(mic, sample.frac, error) - round_wide(echo, frac - error.frac, error.rounding)
    e = saturate(e - solver.pending_echo(s.projection, s.row[1:], words), error)
    shift_in(s.projection.errors, e, s.projection.errors)
    output = requantise(e, error.frac, sample)
    s.last.mic, s.last.output = mic, output
    return output
