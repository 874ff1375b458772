"""The step that sets itself, in integers."""

from fxadapt.arrays import Codes
from fxadapt.cores.fx_fap import tuning
from fxadapt.cores.fx_fap.levels import quotient, towards
from fxadapt.cores.fx_fap.plan import Plan
from fxadapt.fixed.arithmetic import HALF_UP, product, requantise, rescale, round_shift, saturate
from fxadapt.fixed.compile import inline
from fxadapt.fixed.records import Scalars, Words, scalars


def new_step() -> Scalars:
    return scalars("share recent usual evidence", recent=tuning.SHARE.high, usual=tuning.SHARE.high)


@inline
def step_size(step: Scalars, levels: Scalars, mu: int, eager: bool, quiet: Words) -> int:
    """This sample's mu."""
    step.share = quotient(levels.errors, levels.noises, quiet.share, quiet)
    part = round_shift(mu * step.share * (not eager), quiet.share.frac, HALF_UP)
    return mu - part + round_shift(part, tuning.CAUTION_BITS, HALF_UP)


@inline
def regularisation(step: Scalars, delta: int, plan: Plan, quiet: Words) -> int:
    """This sample's delta."""
    word, bits = quiet.share, plan.level_bits
    step.recent = towards(step.recent, step.share, bits + tuning.RECENT_BITS, word)
    step.usual = towards(step.usual, step.recent, bits + tuning.USUAL_BITS, word)
    evidence = requantise(step.evidence, quiet.mean_evidence.frac, quiet.evidence)
    frac = word.frac + quiet.evidence.frac - plan.window_bits
    return saturate(delta + product(step.recent, evidence, frac, quiet.added), quiet.delta)


@inline
def gather(
    step: Scalars, sums: Codes, frac: int, mu: int, forgets: int, plan: Plan, quiet: Words
) -> None:
    """Add the energies of u, which lead the diagonal of `sums` and have `frac` places."""
    word = quiet.mean_evidence
    total = step.evidence - (step.evidence >> plan.taps_bits + tuning.MEMORY_BITS)
    frac += plan.window_bits + plan.taps_bits - tuning.GROWTH_BITS
    for n in range(len(sums) if mu else 0):
        total += rescale(sums[n, n], frac, word)
    changed = step.recent > step.usual << tuning.CHANGE_BITS
    step.evidence = 0 if forgets or changed else saturate(total, word)
