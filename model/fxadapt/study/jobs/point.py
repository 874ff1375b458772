"""A point is one choice of settings, run in fixed point and in float on every trial."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from fxadapt.arrays import Floats
from fxadapt.errors import InputError
from fxadapt.frame.core import Core
from fxadapt.frame.settings import as_text
from fxadapt.study.jobs.measure import Measure
from fxadapt.study.keys import Settings
from fxadapt.study.words import bits_needed

# How much more of the output must be zero than in float, and the loss that is obvious anyway.
_MUTED, OBVIOUS_DB = 0.5, 3.0
# A smaller loss is taken to be none.
NEGLIGIBLE_DB = 0.1
# Where float removes less, a filter that does nothing loses next to nothing.
LEAST_QUALITY_DB = 3.0


@dataclass(frozen=True)
class RunPair:
    signal: str
    fixed: Measure
    reference: Measure
    # Those of its `Trial`.
    floor: str = ""
    allowance_db: float = 0.0
    word_allowance_db: float = 0.0

    @cached_property
    def alike(self) -> Measure:
        """Float on the model's decisions, so that only the words differ."""
        return Measure(**self.fixed.follower) if self.fixed.follower else self.reference

    @property
    def status(self) -> str:
        fixed, reference = self.fixed, self.reference
        if fixed.diverged_at is not None:
            return "diverged"
        loss = reference.quality_db - fixed.quality_db
        return "muted" if is_muted(loss, fixed.zeros - reference.zeros) else "ok"

    @property
    def loss_db(self) -> float:
        loss = self.reference.quality_db - self.fixed.quality_db
        return math.nan if self.status == "muted" else loss

    @property
    def regulariser_db(self) -> float:
        """The part of the loss that comes of the regulariser's deciding otherwise in float."""
        return self.reference.quality_db - self.alike.quality_db if self.fixed.follower else 0.0

    @property
    def word_loss_db(self) -> float:
        """The rest, by which formats are judged."""
        return self.loss_db - self.regulariser_db

    @property
    def net_loss_db(self) -> float:
        return self.word_loss_db - self.word_allowance_db

    @property
    def overall_loss_db(self) -> float:
        """Over the whole run, in which the start weighs most: what slower learning costs."""
        return mean_db(self.fixed.after_db) - mean_db(self.reference.after_db)

    @property
    def excess_db(self) -> float:
        """The power that fixed point adds to what float leaves, in the second half."""
        fixed, reference = (_late_power(each) for each in (self.fixed, self.reference))
        return 10 * math.log10(fixed - reference) if fixed > reference else math.nan

    @property
    def overall_word_loss_db(self) -> float:
        return mean_db(self.fixed.after_db) - mean_db(self.alike.after_db)

    @property
    def bias_share(self) -> float:
        """How much of the power that fixed point adds is the output's mean error."""
        fixed, alike = (_late_power(each) for each in (self.fixed, self.alike))
        mean_error = self.output_bias_lsb * self.fixed.output_lsb
        power = mean_error * mean_error
        return power / max(fixed - alike, power) if power else 0.0

    @property
    def output_bias_lsb(self) -> float:
        return self.fixed.output_mean - self.reference.output_mean

    @property
    def coeff_bias(self) -> float:
        """The mean error of the learnt response, as a share of the float response's rms."""
        offset = self.fixed.response_mean - self.reference.response_mean
        return offset / self.reference.response_rms


@dataclass(frozen=True)
class Summary:
    """A point in a few numbers. Qualities, stalling and bias are those of the given signals; the
    rest are the worst of all runs, replays included. Losses are the words', less any allowance."""

    settings: Settings
    status: str
    refusal: str
    quality_db: float
    float_db: float
    loss_db: float
    diverged_at: int | None
    float_diverged: bool
    rescues: int
    saturations: dict[str, int]
    stalled: float
    output_bias_lsb: float
    bias_share: float
    coeff_bias: float
    # The worst loss at each noise floor, with that of the given signals under "".
    losses_db: dict[str, float]

    @property
    def label(self) -> str:
        return described(self.settings) or "as given"

    @property
    def hidden_db(self) -> float:
        """How much more is lost in the replays than the given signals show."""
        return self.loss_db - self.losses_db[""] if len(self.losses_db) > 1 else 0.0

    def meets(self, limit: float) -> bool:
        """A divergence that float shares is no fault of the words."""
        return self.loss_db <= limit and (self.status == "ok" or self.float_diverged)


@dataclass(frozen=True)
class Point:
    """`settings` are the changes from the study's own. A refused point has no runs."""

    settings: Settings
    core: Core[Any] | None
    runs: Sequence[RunPair] = ()
    refusal: str = ""

    def at_floor(self, floor: str) -> Point:
        """With the replays at one noise floor alone, or with "" the given signals."""
        return replace(self, runs=[run for run in self.runs if run.floor == floor])

    @property
    def loss_db(self) -> float:
        """The worst, with no allowance."""
        return worst(run.loss_db for run in self.runs)

    @property
    def word_loss_db(self) -> float:
        """The same without the regulariser's share."""
        return worst(run.word_loss_db for run in self.runs)

    @property
    def regulariser_db(self) -> float:
        """The share that is largest in size."""
        return max((run.regulariser_db for run in self.runs), key=abs, default=math.nan)

    def summary(self) -> Summary:
        runs, given = self.runs, self.at_floor("").runs
        starts = [run.fixed.diverged_at for run in runs if run.fixed.diverged_at is not None]
        shared = [run.reference.diverged_at is not None for run in runs if run.status == "diverged"]
        statuses = {run.status for run in runs} | ({"refused"} if self.refusal else set())
        saturations = sum((Counter(run.fixed.saturations) for run in runs), Counter[str]())
        return Summary(
            self.settings,
            next((each for each in ("refused", "diverged", "muted") if each in statuses), "ok"),
            self.refusal,
            quality_db=mean(run.fixed.quality_db for run in given),
            float_db=mean(run.reference.quality_db for run in given),
            loss_db=worst(run.net_loss_db for run in runs),
            diverged_at=min(starts, default=None),
            float_diverged=bool(shared) and all(shared),
            rescues=sum(run.fixed.rescues for run in runs),
            saturations=dict(saturations),
            stalled=worst(run.fixed.stalled for run in given),
            output_bias_lsb=mean(run.output_bias_lsb for run in given),
            bias_share=mean(run.bias_share for run in given),
            coeff_bias=mean(run.coeff_bias for run in given),
            losses_db={
                floor: worst(run.net_loss_db for run in runs if run.floor == floor)
                for floor in dict.fromkeys(run.floor for run in runs)
            },
        )

    def ranges(self) -> dict[str, tuple[int, int]]:
        """For each word, the least and the greatest code of any run."""
        spans: dict[str, tuple[int, int]] = {}
        for run in self.runs:
            for name, (least, most) in run.fixed.ranges.items():
                low, high = spans.get(name, (0, 0))
                spans[name] = min(least, low), max(most, high)
        return spans

    def unused_bits(self) -> dict[str, int]:
        """For each word that held anything, the integer bits that it never needed."""
        words = self.core.config.words if self.core else {}
        return {
            name: words[name].width - needed
            for name, span in self.ranges().items()
            if (needed := bits_needed(words[name], *span))
        }


def _late_power(run: Measure) -> float:
    return float(10 ** (mean_db(run.after_db[len(run.after_db) // 2 :]) / 10))


def is_muted(loss_db: float, more_zeros: float) -> bool:
    """A word so short that the output rounds to zero can look better than float."""
    return loss_db < OBVIOUS_DB and more_zeros > _MUTED


def check_max_loss(max_loss: float) -> None:
    if not (math.isfinite(max_loss) and 0 <= max_loss <= 300):
        raise InputError(f"a loss of {max_loss:g} dB is outside 0 to 300")


def runnable(point: Point) -> Point:
    if point.refusal:
        raise InputError(point.refusal)
    return point


def described(settings: Settings) -> str:
    return " ".join(
        f"{key.removeprefix('formats.')}={as_text(value)}" for key, value in settings.items()
    )


def learning_curve(measures: Sequence[Measure]) -> tuple[Floats, Floats]:
    """Seconds, and dB removed: powers are averaged over the runs that are as long as the first."""
    first = measures[0]
    alike = [each for each in measures if abs(each.samples - first.samples) <= first.samples / 8]
    alike = [each for each in alike if len(each.after_db) == len(first.after_db)]
    count = len(first.after_db)
    removed = [
        mean_db(each.before_db[n] for each in alike) - mean_db(each.after_db[n] for each in alike)
        for n in range(count)
    ]
    return (np.arange(count) + 0.5) * first.samples / first.rate / max(count, 1), np.array(removed)


def mean(values: Iterable[float]) -> float:
    listed = list(values)
    return sum(listed) / len(listed) if listed else math.nan


def worst(values: Iterable[float]) -> float:
    """The greatest, or NaN if any is."""
    listed = list(values)
    return float(np.max(listed)) if listed else math.nan


def mean_db(levels: Iterable[float]) -> float:
    return 10 * math.log10(mean(10 ** (min(level, 3000) / 10) for level in levels))
