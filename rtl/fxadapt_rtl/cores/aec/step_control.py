"""What decides the step of each tap, and the correction of the estimate's level."""

from __future__ import annotations

from fxadapt.cores.aec.config import BAND, LEVEL, NOISE_BITS, NOVELTY_BITS, RATIO, SEGMENTS
from fxadapt.cores.aec.tuning import first_peak, first_profile, placed_profile
from fxadapt_rtl.cores.aec.arithmetic import AecProgram
from fxadapt_rtl.parts.projection.solver import SlidingMatrix
from fxadapt_rtl.schedule.terms import Cell, Condition, dot, nonzero, select, when


class StepControl:
    """Its methods are called once each, in the order in which they stand."""

    def __init__(self, p: AecProgram) -> None:
        self._p = p
        self.profile = [p.state(RATIO, weight) for weight in first_profile(p.config)]
        self.variance = p.state(p.power, p.first.first_variance)
        # Not zero while an echo is known, while the filter removes nearly all of it, and just after
        # the path has changed.
        self.echo_hold, self.converged_hold, self.hurry_hold = (p.state(RATIO) for _ in range(3))
        self.predictor = [p.state(RATIO) for _ in range(SEGMENTS)]
        self.novelty = p.state(RATIO)
        self.peak = p.state(p.corr, first_peak(p.config))

    def foretell(self, far: Cell, earlier: list[Cell]) -> None:
        """Set `novelty`: 0 for a far end that follows from the segments' ends, 1 for speech."""
        p, k, power, unforeseen = self._p, self._p.k, self._p.state(LEVEL), self._p.state(LEVEL)
        miss = p.held(BAND, far - dot(earlier, self.predictor))
        least = power.scaled(SEGMENTS.bit_length() - 1) + p.constant(LEVEL.lsb, LEVEL)
        energy = p.held(LEVEL, least + dot(earlier, earlier))
        step = p.quotient(p.held(BAND, miss * k.predictor_step), energy)
        for weight, sample in zip(self.predictor, earlier, strict=True):
            p.set(weight, weight + sample * step, None)
        p.settle(power, p.held(LEVEL, far * far), k.slow)
        p.settle(unforeseen, p.held(LEVEL, miss * miss), k.slow)
        p.set(self.novelty, p.smaller(p.quotient(unforeseen.scaled(NOVELTY_BITS), power), p.one))

    def extend(self, matrix: SlidingMatrix, far_row: list[Cell], error: Cell, delta: Cell) -> None:
        """Give R its new first row, with the error's correlations over the variance as noise."""
        p, k, energy = self._p, self._p.k, far_row[0]
        recent = p.delay_line(p.error, p.config.order)
        p.set(recent[0], error)
        means = [p.mean(error * earlier, k.noise_rate, p.power) for earlier in recent]
        divisor = p.let(p.power, self.variance + means[0].scaled(-NOISE_BITS))
        noise = p.quotients(means, divisor, p.corr)

        peak = p.larger(energy, p.let(p.corr, self.peak - self.peak * k.peak_decay))
        peak = p.set(self.peak, p.smaller(peak, p.let(p.corr, k.most_peak)))
        self._floor = p.let(p.corr, peak * k.of_peak + delta)
        delta = p.let(p.corr, self._floor + noise[0] * k.white + energy * k.relative)
        row = [p.let(p.corr, far + near) for far, near in zip(far_row, noise, strict=False)]
        # The matrix has room for one lag more than the solver reads.
        matrix.push([*row, p.zero], delta)
        self._energy = energy
        self._share = p.quotient(energy, p.held(p.corr, row[0] + delta))

    def learn_profile(self, seen: list[Cell], frozen: Condition) -> None:
        """Move each segment's weight towards the size of its taps."""
        p, k, sizes = self._p, self._p.k, []
        for tap in seen:
            sizes.append(p.mean(p.size(tap, p.power), k.size_rate, p.power))
        best = sizes
        while len(best) > 1:
            best = [p.larger(a, b) for a, b in zip(best[::2], best[1::2], strict=True)]
        self._largest = p.let(RATIO, best[0])
        rate = p.only(k.profile_rate, ~frozen, ~p.less(self._largest, k.least_size, RATIO))
        for weight, share in zip(self.profile, p.quotients(sizes, best[0], RATIO), strict=True):
            p.set(weight, p.towards(weight, share + k.least_weight, rate))

    def revise(
        self, error: Cell, estimate: Cell, boost: Cell, seen: Condition, frozen: Condition
    ) -> Condition:
        """Lower the variance by what was learnt, and raise it if the path is not the filter's.

        Gives whether the filter removes more than it leaves.
        """
        p, k, at, share = self._p, self._p.k, self._p.at, self._share
        both = p.mean(error * estimate, k.slow, p.power)
        estimate_power = p.mean(estimate * estimate, k.slow, p.power)
        error_power = p.mean(error * error, k.slow, p.power)
        energy = p.mean(self._energy, k.slow, p.corr)
        fit = p.quotient(both, p.let(p.power, estimate_power + at.tiny))
        scaled = estimate_power * p.only(p.positive(p.held(RATIO, k.usual_boost - boost)), seen)
        explained = p.held(p.power, both * fit + scaled - error_power * k.chance - at.tiny)
        explained = p.held(p.power, p.positive(explained) * k.jump)
        shown = p.quotient(explained, p.let(p.corr, energy + self._floor), p.power)

        rate = p.let(RATIO, share * p.held(RATIO, k.learning - share * k.relenting))
        known = nonzero(self.echo_hold)
        pace = p.choose(known, self.novelty, p.held(RATIO, self.novelty * k.haste))
        rate = p.let(RATIO, rate * pace)
        least = p.let(p.power, p.let(RATIO, self._largest * k.wander) * self._largest)
        variance = p.let(p.power, p.towards(self.variance, least, rate))
        lack = p.only(p.positive(p.held(p.power, shown - variance)), known)
        variance = p.let(p.power, variance + lack * k.medium)

        one_place = p.constant(p.power.lsb, p.power)
        growth = p.only(
            p.held(p.power, variance * k.medium + one_place),
            p.less(estimate_power, error_power * k.lost_echo, p.power),
            p.less(self.variance, at.lost_variance, p.power),
            seen,
            p.less(self.peak * k.lost_level, self._energy, p.corr),
        )
        variance = p.clamp(p.let(p.power, variance + growth), one_place, at.most_variance)
        changed = p.only(
            p.one,
            p.less(k.moved_hold, self.converged_hold, RATIO),
            p.less(estimate_power * k.changed, error_power, p.power),
            p.less(self.variance, shown * k.changed, p.power),
        )
        p.set(self.variance, select(frozen, self.variance, variance))

        self._removes, deep = (
            p.less(error_power, estimate_power * s, p.power) for s in (k.found, k.converged)
        )
        evidence = nonzero(p.choose(seen, p.one, p.only(p.one, self._removes)))
        p.set(self.echo_hold, p.hold(self.echo_hold, evidence, k.hold_step))
        hold = p.held(
            RATIO, self.converged_hold + when(deep, k.converging) - when(~deep, k.unconverging)
        )
        p.set(self.converged_hold, when(~nonzero(changed), p.smaller(p.positive(hold), p.one)))
        p.set(self.hurry_hold, p.hold(self.hurry_hold, nonzero(changed), k.hurry_step))
        return p.less(error_power, estimate_power, p.power)

    def start_again(self, moved: Condition) -> None:
        """If the window has just moved."""
        p = self._p
        least = p.choose(self._removes, p.at.moved_variance, p.at.first_variance)
        least = p.choose(nonzero(self.converged_hold), p.at.moved_variance, least)
        p.set(self.converged_hold, select(moved, p.k.moved_hold, self.converged_hold))
        p.set(self.variance, p.larger(self.variance, p.only(least, moved)))
        for weight, placed in zip(self.profile, placed_profile(p.config), strict=True):
            p.set(weight, select(moved, p.constant(placed, RATIO), weight))


def correct_level(p: AecProgram, error: Cell, estimate: Cell) -> tuple[Cell, Cell, Cell]:
    """The error once the estimate has been scaled to fit it, that error's power, and the boost as
    far as it has been negative for some time."""
    k, boost = p.k, p.state(RATIO)
    corrected = p.let(p.error, error - estimate * boost)
    both = p.mean(error * estimate, k.fast, p.power)
    estimate_power = p.mean(estimate * estimate, k.fast, p.power)
    power = p.mean(corrected * corrected, k.fast, p.power)
    fit = p.quotient(both, p.let(p.power, estimate_power + power + p.at.tiny))
    ignored = p.clamp(fit, p.let(RATIO, -k.dead_zone), k.dead_zone)
    fit = p.held(RATIO, p.let(RATIO, fit - ignored) * k.stretch)
    p.set(boost, p.clamp(fit, p.constant(-1, RATIO), k.most_boost))
    lasting = p.larger(boost, p.mean(boost, k.boost_rate, RATIO))
    return corrected, power, lasting
