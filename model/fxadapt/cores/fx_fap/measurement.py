"""The measurement of the paths in integers."""

from typing import NamedTuple

from fxadapt.arrays import Codes, zero_codes
from fxadapt.cores.fx_fap import tuning
from fxadapt.cores.fx_fap.config import FxFapConfig
from fxadapt.cores.fx_fap.levels import as_heard
from fxadapt.cores.fx_fap.plan import Plan
from fxadapt.fixed.arithmetic import HALF_UP, multiply, product, requantise, round_shift, saturate
from fxadapt.fixed.compile import inline
from fxadapt.fixed.reciprocal import reciprocal
from fxadapt.fixed.records import Scalars, Word, Words, scalars
from fxadapt.fixed.vector import add_scaled
from fxadapt.parts.history import push
from fxadapt.parts.prbs.config import SEED
from fxadapt.parts.prbs.model import next_prbs

_SHAPE_FRAC = tuning.PROBE_SHAPE.frac


class Survey(NamedTuple):
    # The probe's white noise, newest first, and each input as it was rebuilt a sample ago.
    whites: Codes
    rebuilt: Codes
    course: Scalars
    pole: int
    white_level: int


def new_survey(config: FxFapConfig) -> Survey:
    # No request can equal this one, so the first sample starts a measurement.
    seen = tuning.REQUEST.high + 1 if config.measure == "at-reset" else 0
    pole, white_level = map(tuning.PROBE_SHAPE.code, config.probe_shape)
    return Survey(
        whites=zero_codes(config.speakers, config.longest_path),
        rebuilt=zero_codes(len(config.inputs)),
        course=scalars("seen measuring signs level", seen=seen, signs=SEED),
        pole=pole,
        white_level=white_level,
    )


@inline
def count(s: Survey, request: int, probe: int, plan: Plan) -> None:
    course = s.course
    going_on = request == course.seen
    course.measuring = max(course.measuring - 1, 0) if going_on else plan.measure_total
    course.seen, course.signs = request, next_prbs(course.signs)
    course.level = round_shift(probe * s.white_level, _SHAPE_FRAC, HALF_UP)


@inline
def _gain(course: Scalars, plan: Plan, sample: Word, quiet: Words) -> int:
    """1 / the energy of the white noise so far."""
    power = product(course.level, course.level, 2 * sample.frac, quiet.power)
    samples = max(plan.head_start + plan.measure_length - course.measuring, 0)
    energy = product(power, samples, quiet.power.frac, quiet.probed)
    mantissa, exponent = reciprocal(energy, tuning.QUOTIENT_BITS)
    frac = tuning.QUOTIENT_BITS + exponent - quiet.probed.frac
    return requantise(mantissa, frac, quiet.per_probed)


@inline
def learn(
    s: Survey,
    sensed: Codes,
    played: Codes,
    feedback: Codes,
    paths: Codes,
    plan: Plan,
    words: Words,
    quiet: Words,
) -> None:
    """A step of LMS for every path. They stay at zero until the probe has filled them."""
    N, heard, step_word = len(played), quiet.heard, quiet.path_step
    J, left, gain = len(sensed) - N, s.course.measuring, _gain(s.course, plan, words.sample, quiet)
    frac = step_word.frac + words.sample.frac
    for i in range(J + N):
        rebuilt = as_heard(sensed[i], played[i - J] if i >= J else 0, words, quiet)
        before = multiply(s.rebuilt[i], s.pole, heard.frac + _SHAPE_FRAC, heard)
        error, s.rebuilt[i] = saturate(before - rebuilt, heard), rebuilt
        step = product(error, gain, heard.frac + quiet.per_probed.frac, step_word)
        for m in range(len(s.whites) if left else 0):
            path = paths[m * N + i - J] if i >= J else feedback[m * J + i]
            if left > plan.measure_length:
                path[:] = 0
            else:
                add_scaled(path, step, s.whites[m], frac, words.path)


@inline
def play(s: Survey, m: int, before: int, sample: Word) -> int:
    """The probe's next sample for loudspeaker m, which has just played `before`."""
    white = -s.course.level if s.course.signs >> m & 1 else s.course.level
    push(s.whites[m], white)
    total = white + round_shift(before * s.pole, _SHAPE_FRAC, HALF_UP)
    return int(min(max(total, sample.low), sample.high))
