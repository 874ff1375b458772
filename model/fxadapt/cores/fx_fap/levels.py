"""The powers that step control and cut-out follow, in integers."""

from fxadapt.arrays import Codes
from fxadapt.cores.fx_fap.plan import Plan
from fxadapt.cores.fx_fap.tuning import QUOTIENT_BITS
from fxadapt.fixed.arithmetic import multiply, product, requantise, rescale, saturate
from fxadapt.fixed.compile import inline
from fxadapt.fixed.reciprocal import divide
from fxadapt.fixed.records import Scalars, Word, Words, scalars


def new_levels() -> Scalars:
    """Each summed over its channels: this sample's powers, and then their means over a window.
    The errors are `related` to c * y if they correlate with it by more than a half."""
    return scalars("errors_now noises_now references_now errors noises references played related")


@inline
def towards(mean: int, value: int, bits: int, word: Word) -> int:
    """A step of a mean whose time constant is 2^bits."""
    return saturate(mean + (value >> bits) - (mean >> bits), word)


@inline
def quotient(a: int, b: int, word: Word, quiet: Words) -> int:
    """Of two mean powers; 0 if `b` is."""
    power, frac = quiet.power, quiet.mean_power.frac
    a, b = requantise(a, frac, power), requantise(b, frac, power)
    return saturate(divide(a, power.frac, b, power.frac, QUOTIENT_BITS, word), word)


@inline
def times_power(ratio: int, mean_power: int, quiet: Words) -> int:
    power = requantise(mean_power, quiet.mean_power.frac, quiet.power)
    return product(ratio, power, quiet.ratio.frac + quiet.power.frac, quiet.mean_power)


@inline
def as_heard(sensed: int, played: int, words: Words, quiet: Words) -> int:
    """An input as it would be with silent loudspeakers."""
    heard = quiet.heard
    total = rescale(sensed, words.sample.frac, heard) + rescale(played, words.error.frac, heard)
    return saturate(total, heard)


@inline
def follow(
    levels: Scalars, sensed: Codes, played: Codes, plan: Plan, words: Words, quiet: Words
) -> None:
    mean, J = quiet.mean_power, len(sensed) - len(played)
    sample_frac, heard_frac = 2 * words.sample.frac, 2 * quiet.heard.frac
    references = errors = noises = anti_noise = 0
    for j in range(J):
        references += multiply(sensed[j], sensed[j], sample_frac, mean)
    for n in range(len(played)):
        d, a = (
            as_heard(sensed[J + n], played[n], words, quiet),
            as_heard(0, played[n], words, quiet),
        )
        errors += multiply(sensed[J + n], sensed[J + n], sample_frac, mean)
        noises += multiply(d, d, heard_frac, mean)
        anti_noise += multiply(a, a, heard_frac, mean)
    levels.references_now, levels.errors_now = references, errors
    levels.noises_now = saturate(noises, mean)
    levels.references = towards(levels.references, references, plan.level_bits, mean)
    levels.errors = towards(levels.errors, errors, plan.level_bits, mean)
    levels.noises = towards(levels.noises, levels.noises_now, plan.level_bits, mean)
    levels.played = towards(levels.played, saturate(anti_noise, mean), plan.level_bits, mean)
    twice = saturate(abs(levels.noises - levels.errors - levels.played), mean)
    share = quotient(twice, levels.errors, quiet.ratio, quiet)
    levels.related = times_power(share, twice, quiet) > levels.played
