"""The powers that step control and cut-out average, in integers."""

from fxadapt.arrays import Codes
from fxadapt.cores.fx_fap.plan import Plan
from fxadapt.cores.fx_fap.tuning import QUOTIENT_BITS
from fxadapt.fixed.arithmetic import multiply, product, requantise, rescale, saturate
from fxadapt.fixed.compile import inline
from fxadapt.fixed.reciprocal import divide
from fxadapt.fixed.records import Scalars, Word, Words, scalars


def new_levels() -> Scalars:
    """Each summed over its channels: this sample's powers, and then their means over a window.
    `correlated` is set if the errors correlate with the anti-noise c * y by more than a half."""
    return scalars(
        "errors_now noises_now references_now errors noises references anti_noise correlated"
    )


@inline
def average(mean: int, value: int, bits: int, word: Word) -> int:
    """A step of an exponential average whose time constant is 2^bits."""
    return saturate(mean + (value >> bits) - (mean >> bits), word)


@inline
def quotient(a: int, b: int, word: Word, aux: Words) -> int:
    """Of two mean powers; 0 if `b` is."""
    power, frac = aux.power, aux.mean_power.frac
    a, b = requantise(a, frac, power), requantise(b, frac, power)
    return saturate(divide(a, power.frac, b, power.frac, QUOTIENT_BITS, word), word)


@inline
def times_power(ratio: int, mean_power: int, aux: Words) -> int:
    power = requantise(mean_power, aux.mean_power.frac, aux.power)
    return product(ratio, power, aux.ratio.frac + aux.power.frac, aux.mean_power)


@inline
def rebuild(sensed: int, anti_noise: int, words: Words, aux: Words) -> int:
    """An input as it would be with silent loudspeakers."""
    mic = aux.mic
    total = rescale(sensed, words.sample.frac, mic) + rescale(anti_noise, words.error.frac, mic)
    return saturate(total, mic)


@inline
def update(
    levels: Scalars, sensed: Codes, anti_noise: Codes, plan: Plan, words: Words, aux: Words
) -> None:
    mean, J = aux.mean_power, len(sensed) - len(anti_noise)
    sample_frac, mic_frac = 2 * words.sample.frac, 2 * aux.mic.frac
    references = errors = noises = anti_noise_now = 0
    for j in range(J):
        references += multiply(sensed[j], sensed[j], sample_frac, mean)
    for n in range(len(anti_noise)):
        d = rebuild(sensed[J + n], anti_noise[n], words, aux)
        a = rebuild(0, anti_noise[n], words, aux)
        errors += multiply(sensed[J + n], sensed[J + n], sample_frac, mean)
        noises += multiply(d, d, mic_frac, mean)
        anti_noise_now += multiply(a, a, mic_frac, mean)
    levels.references_now, levels.errors_now = references, errors
    levels.noises_now = saturate(noises, mean)
    levels.references = average(levels.references, references, plan.level_bits, mean)
    levels.errors = average(levels.errors, errors, plan.level_bits, mean)
    levels.noises = average(levels.noises, levels.noises_now, plan.level_bits, mean)
    anti_noise_now = saturate(anti_noise_now, mean)
    levels.anti_noise = average(levels.anti_noise, anti_noise_now, plan.level_bits, mean)
    # The noises are e + c * y, so what their power has beyond those two is the cross term.
    cross = saturate(abs(levels.noises - levels.errors - levels.anti_noise), mean)
    ratio = quotient(cross, levels.errors, aux.ratio, aux)
    levels.correlated = times_power(ratio, cross, aux) > levels.anti_noise
