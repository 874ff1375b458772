"""What decides the step of each tap, and the correction of the estimate's level."""

from __future__ import annotations

from fxadapt.cores.aec.config import BAND, LEVEL, NOISE_BITS, PREDICTION_BITS, RATIO, SEGMENTS
from fxadapt.cores.aec.tuning import first_peak, first_profile, placed_profile
from fxadapt_rtl.cores.aec.arithmetic import AecProgram
from fxadapt_rtl.parts.projection.solver import SlidingMatrix
from fxadapt_rtl.schedule.terms import Cell, Condition, dot, nonzero, select, when


class StepControl:
    """Its methods are called once each, in the order in which they stand."""

    def __init__(self, p: AecProgram) -> None:
        self._p = p
        self.profile = [p.state(RATIO, weight) for weight in first_profile(p.config)]
        self.variance = p.state(p.power, p.lv_values.first_variance)
        # Not zero while an echo is known, while the filter removes nearly all of it, and just after
        # the path has changed.
        self.echo_hold, self.converged_hold, self.change_hold = (p.state(RATIO) for _ in range(3))
        # Not zero while it removes so much that the path cannot be distorting.
        self.linear = p.state(RATIO)
        self.predictor = [p.state(RATIO) for _ in range(SEGMENTS)]
        self.normalised_error = p.state(RATIO)
        self.peak = p.state(p.corr, first_peak(p.config))

    def predict(self, far: Cell, earlier: list[Cell]) -> None:
        """Set `normalised_error`, that of the far end's prediction: 0 for tones, 1 for speech."""
        p, k, power, residual_power = self._p, self._p.k, self._p.state(LEVEL), self._p.state(LEVEL)
        residual = p.clamped(BAND, far - dot(earlier, self.predictor))
        least = power.scaled(SEGMENTS.bit_length() - 1) + p.constant(LEVEL.lsb, LEVEL)
        energy = p.clamped(LEVEL, least + dot(earlier, earlier))
        step = p.quotient(p.clamped(BAND, residual * k.predictor_step), energy)
        for weight, sample in zip(self.predictor, earlier, strict=True):
            p.set(weight, weight + sample * step, None)
        p.average_unchecked(power, p.clamped(LEVEL, far * far), k.slow)
        p.average_unchecked(residual_power, p.clamped(LEVEL, residual * residual), k.slow)
        share = p.quotient(residual_power.scaled(PREDICTION_BITS), power)
        p.set(self.normalised_error, p.smaller(share, p.one))

    def extend(self, matrix: SlidingMatrix, far_row: list[Cell], error: Cell, delta: Cell) -> None:
        """Give R its new first row, with the error's correlations over the variance as noise."""
        p, k, energy = self._p, self._p.k, far_row[0]
        recent = p.delay_line(p.error, p.config.order)
        p.set(recent[0], error)
        means = [p.mean(error * earlier, k.noise_rate, p.power) for earlier in recent]
        divisor = p.let(p.power, self.variance + means[0].scaled(-NOISE_BITS))
        noise = p.quotients(means, divisor, p.corr)

        peak = p.larger(energy, p.let(p.corr, self.peak - self.peak * k.peak_decay))
        peak = p.set(self.peak, p.smaller(peak, p.let(p.corr, k.max_peak)))
        self._floor = p.let(p.corr, peak * k.delta_peak + delta)
        delta = p.let(p.corr, self._floor + noise[0] * k.delta_noise + energy * k.delta_energy)
        row = [p.let(p.corr, far + near) for far, near in zip(far_row, noise, strict=False)]
        # The matrix has room for one lag more than the solver reads.
        matrix.push([*row, p.zero], delta)
        self._energy = energy
        self._share = p.quotient(energy, p.clamped(p.corr, row[0] + delta))

    def learn_profile(self, sampled: list[Cell], frozen: Condition) -> None:
        """Move each segment's weight towards the magnitude of its taps."""
        p, k = self._p, self._p.k
        magnitudes = [p.mean(p.magnitude(z, p.power), k.magnitude_rate, p.power) for z in sampled]
        maxima = magnitudes
        while len(maxima) > 1:
            maxima = [p.larger(a, b) for a, b in zip(maxima[::2], maxima[1::2], strict=True)]
        self._largest = p.let(RATIO, maxima[0])
        rate = p.gated(k.profile_rate, ~frozen, ~p.less(self._largest, k.min_magnitude, RATIO))
        shares = p.quotients(magnitudes, maxima[0], RATIO)
        for weight, share in zip(self.profile, shares, strict=True):
            p.set(weight, p.average(weight, share + k.min_weight, rate))

    def update(
        self, error: Cell, estimate: Cell, boost: Cell, detected: Condition, frozen: Condition
    ) -> Condition:
        """Lower the variance by what was learnt, and raise it if the path is not the filter's.

        Gives whether the filter removes more than it leaves.
        """
        p, k, lv, share = self._p, self._p.k, self._p.lv, self._share
        cross_power = p.mean(error * estimate, k.slow, p.power)
        estimate_power = p.mean(estimate * estimate, k.slow, p.power)
        error_power = p.mean(error * error, k.slow, p.power)
        energy = p.mean(self._energy, k.slow, p.corr)
        fit = p.quotient(cross_power, p.let(p.power, estimate_power + lv.epsilon))
        cut = p.gated(p.positive(p.clamped(RATIO, k.boost_tolerance - boost)), detected)
        coherent = cross_power * fit + estimate_power * cut
        explained = p.clamped(p.power, coherent - error_power * k.coherence_bias - lv.epsilon)
        explained = p.clamped(p.power, p.positive(explained) * k.observed_gain)
        observed = p.quotient(explained, p.let(p.corr, energy + self._floor), p.power)

        rate = p.let(RATIO, share * p.clamped(RATIO, k.decay_linear - share * k.decay_quadratic))
        known = nonzero(self.echo_hold)
        faster = p.clamped(RATIO, self.normalised_error * k.no_echo_speedup)
        speed = p.choose(known, self.normalised_error, faster)
        rate = p.let(RATIO, rate * speed)
        least = p.let(p.power, p.let(RATIO, self._largest * k.process_noise) * self._largest)
        variance = p.let(p.power, p.average(self.variance, least, rate))
        shortfall = p.gated(p.positive(p.clamped(p.power, observed - variance)), known)
        variance = p.let(p.power, variance + shortfall * k.medium)

        lsb = p.constant(p.power.lsb, p.power)
        growth = p.gated(
            p.clamped(p.power, variance * k.medium + lsb),
            p.less(estimate_power, error_power * k.stall_estimate, p.power),
            p.less(self.variance, lv.stall_variance, p.power),
            detected,
            p.less(self.peak * k.stall_energy, self._energy, p.corr),
        )
        variance = p.clamp(p.let(p.power, variance + growth), lsb, lv.max_variance)
        changed = p.gated(
            p.one,
            p.less(k.moved_hold, self.converged_hold, RATIO),
            p.less(estimate_power * k.change_threshold, error_power, p.power),
            p.less(self.variance, observed * k.change_threshold, p.power),
        )
        p.set(self.variance, select(frozen, self.variance, variance))

        self._cancels = p.less(error_power, estimate_power * k.echo_threshold, p.power)
        converged = p.less(error_power, estimate_power * k.converged_threshold, p.power)
        linear = p.less(error_power, estimate_power * k.linear_threshold, p.power)
        p.set(self.linear, when(linear, p.one))
        evidence = nonzero(p.choose(detected, p.one, p.gated(p.one, self._cancels)))
        p.set(self.echo_hold, p.hold(self.echo_hold, evidence, k.echo_step))
        rise, fall = when(converged, k.converged_rise), when(~converged, k.converged_fall)
        hold = p.clamped(RATIO, self.converged_hold + rise - fall)
        p.set(self.converged_hold, when(~nonzero(changed), p.smaller(p.positive(hold), p.one)))
        p.set(self.change_hold, p.hold(self.change_hold, nonzero(changed), k.change_step))
        return p.less(error_power, estimate_power, p.power)

    def reinitialise(self, moved: Condition) -> None:
        """If the window has just moved."""
        p = self._p
        least = p.choose(self._cancels, p.lv.moved_variance, p.lv.first_variance)
        least = p.choose(nonzero(self.converged_hold), p.lv.moved_variance, least)
        p.set(self.converged_hold, select(moved, p.k.moved_hold, self.converged_hold))
        p.set(self.variance, p.larger(self.variance, p.gated(least, moved)))
        for weight, placed in zip(self.profile, placed_profile(p.config), strict=True):
            p.set(weight, select(moved, p.constant(placed, RATIO), weight))


def correct_level(p: AecProgram, error: Cell, estimate: Cell) -> tuple[Cell, Cell, Cell]:
    """The error once the estimate has been scaled to fit it, that error's power, and the boost as
    far as it has been negative for some time."""
    k, boost = p.k, p.state(RATIO)
    corrected = p.let(p.error, error - estimate * boost)
    cross_power = p.mean(error * estimate, k.fast, p.power)
    estimate_power = p.mean(estimate * estimate, k.fast, p.power)
    power = p.mean(corrected * corrected, k.fast, p.power)
    fit = p.quotient(cross_power, p.let(p.power, estimate_power + power + p.lv.epsilon))
    ignored = p.clamp(fit, p.let(RATIO, -k.dead_zone), k.dead_zone)
    fit = p.clamped(RATIO, p.let(RATIO, fit - ignored) * k.dead_zone_gain)
    p.set(boost, p.clamp(fit, p.constant(-1, RATIO), k.max_boost))
    sustained = p.larger(boost, p.mean(boost, k.boost_rate, RATIO))
    return corrected, power, sustained
