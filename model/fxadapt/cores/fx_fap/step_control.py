"""The regularisation that grows as the filters settle, in integers."""

from fxadapt.arrays import Codes
from fxadapt.cores.fx_fap import tuning
from fxadapt.cores.fx_fap.levels import quotient, towards
from fxadapt.cores.fx_fap.plan import Plan
from fxadapt.fixed.arithmetic import product, requantise, rescale, saturate
from fxadapt.fixed.compile import inline
from fxadapt.fixed.records import Scalars, Words, scalars


def new_step() -> Scalars:
    return scalars("recent usual evidence", recent=tuning.SHARE.high, usual=tuning.SHARE.high)


@inline
def regularisation(step: Scalars, levels: Scalars, delta: int, plan: Plan, quiet: Words) -> int:
    """This sample's delta."""
    word, bits = quiet.share, plan.level_bits
    share = quotient(levels.errors, levels.noises, word, quiet)
    step.recent = towards(step.recent, share, bits + tuning.RECENT_BITS, word)
    step.usual = towards(step.usual, step.recent, bits + tuning.USUAL_BITS, word)
    evidence = requantise(step.evidence, quiet.mean_evidence.frac, quiet.evidence)
    frac = word.frac + quiet.evidence.frac - plan.window_bits
    return saturate(delta + product(step.recent, evidence, frac, quiet.added), quiet.delta)


@inline
def gather(step: Scalars, sums: Codes, frac: int, forgets: int, plan: Plan, quiet: Words) -> None:
    """Add the energies of u, which lead the diagonal of `sums` and have `frac` places."""
    word = quiet.mean_evidence
    total = step.evidence - (step.evidence >> plan.taps_bits + tuning.MEMORY_BITS)
    frac += plan.window_bits + plan.taps_bits - tuning.GROWTH_BITS
    for n in range(len(sums)):
        total += rescale(sums[n, n], frac, word)
    changed = step.recent > step.usual << tuning.CHANGE_BITS
    step.evidence = 0 if forgets or changed else saturate(total, word)
