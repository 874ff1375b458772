"""The step that sets itself, in integers."""

from fxadapt.arrays import Codes
from fxadapt.cores.fx_fap import tuning
from fxadapt.cores.fx_fap.levels import average, quotient
from fxadapt.cores.fx_fap.plan import Plan
from fxadapt.fixed.arithmetic import HALF_UP, product, requantise, rescale, round_shift, saturate
from fxadapt.fixed.compile import inline
from fxadapt.fixed.records import Scalars, Words, scalars


def new_step() -> Scalars:
    return scalars(
        "nmse short_term long_term energy_sum",
        short_term=tuning.NMSE.high,
        long_term=tuning.NMSE.high,
    )


@inline
def step_size(step: Scalars, levels: Scalars, mu: int, full_step: bool, aux: Words) -> int:
    """This sample's mu."""
    step.nmse = quotient(levels.errors, levels.noises, aux.nmse, aux)
    part = round_shift(mu * step.nmse * (not full_step), aux.nmse.frac, HALF_UP)
    return mu - part + round_shift(part, tuning.MIN_STEP_BITS, HALF_UP)


@inline
def regularisation(step: Scalars, delta: int, plan: Plan, aux: Words) -> int:
    """This sample's delta."""
    word, bits = aux.nmse, plan.level_bits
    step.short_term = average(step.short_term, step.nmse, bits + tuning.SHORT_TERM_BITS, word)
    step.long_term = average(step.long_term, step.short_term, bits + tuning.LONG_TERM_BITS, word)
    energy = requantise(step.energy_sum, aux.energy_sum.frac, aux.energy)
    frac = word.frac + aux.energy.frac - plan.window_bits
    return saturate(delta + product(step.short_term, energy, frac, aux.added), aux.delta)


@inline
def accumulate(
    step: Scalars, sums: Codes, frac: int, mu: int, clears: int, plan: Plan, aux: Words
) -> None:
    """Add the energies of u, which lead the diagonal of `sums` and have `frac` places."""
    word = aux.energy_sum
    total = step.energy_sum - (step.energy_sum >> plan.taps_bits + tuning.MEMORY_BITS)
    frac += plan.window_bits + plan.taps_bits - tuning.GROWTH_BITS
    for n in range(len(sums) if mu else 0):
        total += rescale(sums[n, n], frac, word)
    changed = step.short_term > step.long_term << tuning.CHANGE_BITS
    step.energy_sum = 0 if clears or changed else saturate(total, word)
