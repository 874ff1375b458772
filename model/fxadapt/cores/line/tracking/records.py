"""What the fixed-point tracker stores, and the constants that its kernels work with."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from fxadapt.cores.line.config import LineConfig
from fxadapt.cores.line.tracking import plan
from fxadapt.cores.line.tracking.plan import Tuning
from fxadapt.fixed.records import Scalars, Words, make_words

RE, IM = 0, 1


def _record(complex_names: str, real_names: str) -> np.dtype[Any]:
    pairs = [(name, np.int64, 2) for name in complex_names.split()]
    return np.dtype([*pairs, *((name, np.int64) for name in real_names.split())])


COMB = _record("nominal step z", "max_offset offset J b momentum first count")
# `used` is w while the harmonic is present, and `sum` and `sum_next` are two windows' sums.
HARMONIC = _record(
    "z w used sum sum_next v v_post momentum",
    "P T b floor peak evidence persistence present unresolved w_power onset",
)


class State(NamedTuple):
    combs: Any
    harmonics: Any
    # Derived words, whose overflows raise no flag.
    scratch: Words
    # The `phase` in the block and as a `ramp`, the `zeros` in a row, the `warm_up` blocks left, and
    # the `baseline` of the error.
    scalars: Scalars


class Settings(NamedTuple):
    block: int
    tuning: Tuning[int]
    # 1 / block and half of that, as codes of the word `ramp`.
    per_block: int
    first_ramp: int
    first_variance: int
    least_information: int
    delta_frac: int


def settings_of(c: LineConfig) -> Settings:
    return Settings(
        block=c.block,
        tuning=Tuning(*map(plan.RATIO.code, plan.TUNING)),
        per_block=plan.RAMP.code(1 / c.block),
        first_ramp=plan.RAMP.code(0.5 / c.block),
        first_variance=plan.VARIANCE.code(plan.FIRST_VARIANCE),
        least_information=plan.INFORMATION.code(plan.LEAST_INFORMATION),
        delta_frac=c.formats.divisor.frac,
    )


def scratch_of(c: LineConfig) -> Words:
    names = "ratio variance quotient information offset phase_step llr evidence persistence ramp"
    return make_words({n: getattr(plan, n.upper()) for n in names.split()} | plan.scratch(c))
