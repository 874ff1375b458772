"""The measurement of the paths in integers."""

from typing import NamedTuple

from fxadapt.arrays import Codes, zero_codes
from fxadapt.cores.fx_fap import tuning
from fxadapt.cores.fx_fap.config import FxFapConfig
from fxadapt.cores.fx_fap.levels import rebuild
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


class Measurement(NamedTuple):
    # The probe's white noise, newest first, and each input as it was rebuilt a sample ago.
    excitations: Codes
    rebuilt: Codes
    scalars: Scalars
    pole: int
    white_level: int


def new_measurement(config: FxFapConfig) -> Measurement:
    # No request can equal this one, so the first sample starts a measurement.
    last_request = tuning.REQUEST.high + 1 if config.measure == "at-reset" else 0
    pole, white_level = map(tuning.PROBE_SHAPE.code, config.probe_shape)
    return Measurement(
        excitations=zero_codes(config.speakers, config.longest_path),
        rebuilt=zero_codes(len(config.inputs)),
        scalars=scalars("last_request measuring prbs level", last_request=last_request, prbs=SEED),
        pole=pole,
        white_level=white_level,
    )


@inline
def count_down(s: Measurement, request: int, probe: int, plan: Plan) -> None:
    left = max(s.scalars.measuring - 1, 0)
    s.scalars.measuring = left if request == s.scalars.last_request else plan.measure_total
    s.scalars.last_request, s.scalars.prbs = request, next_prbs(s.scalars.prbs)
    s.scalars.level = round_shift(probe * s.white_level, _SHAPE_FRAC, HALF_UP)


@inline
def _gain(s: Measurement, plan: Plan, sample: Word, aux: Words) -> int:
    """1 / the energy of the white noise so far."""
    power = product(s.scalars.level, s.scalars.level, 2 * sample.frac, aux.power)
    samples = max(plan.step_offset + plan.measure_length - s.scalars.measuring, 0)
    energy = product(power, samples, aux.power.frac, aux.probe_energy)
    mantissa, exponent = reciprocal(energy, tuning.QUOTIENT_BITS)
    frac = tuning.QUOTIENT_BITS + exponent - aux.probe_energy.frac
    return requantise(mantissa, frac, aux.probe_inverse)


@inline
def identify(
    s: Measurement,
    sensed: Codes,
    anti_noise: Codes,
    feedback: Codes,
    paths: Codes,
    plan: Plan,
    words: Words,
    aux: Words,
) -> None:
    """A step of LMS for every path. They stay at zero until the probe has filled them."""
    N, mic, step_word = len(anti_noise), aux.mic, aux.path_step
    J, left, gain = len(sensed) - N, s.scalars.measuring, _gain(s, plan, words.sample, aux)
    frac = step_word.frac + words.sample.frac
    for i in range(J + N):
        rebuilt = rebuild(sensed[i], anti_noise[i - J] if i >= J else 0, words, aux)
        before = multiply(s.rebuilt[i], s.pole, mic.frac + _SHAPE_FRAC, mic)
        error, s.rebuilt[i] = saturate(before - rebuilt, mic), rebuilt
        step = product(error, gain, mic.frac + aux.probe_inverse.frac, step_word)
        for m in range(len(s.excitations) if left else 0):
            path = paths[m * N + i - J] if i >= J else feedback[m * J + i]
            if left > plan.measure_length:
                path[:] = 0
            else:
                add_scaled(path, step, s.excitations[m], frac, words.path)


@inline
def next_probe(s: Measurement, m: int, before: int, sample: Word) -> int:
    """The probe's next sample for loudspeaker m, which has just played `before`."""
    white = -s.scalars.level if s.scalars.prbs >> m & 1 else s.scalars.level
    push(s.excitations[m], white)
    total = white + round_shift(before * s.pole, _SHAPE_FRAC, HALF_UP)
    return int(min(max(total, sample.low), sample.high))
