"""The overflow reports that no trial raises, by a part of their names, under the reason.

Those that the formats alone rule out are no branches, and so are not here. Every condition is
seen both ways.
"""

_EXACT = "A running sum of products is exact, in a word that holds the largest sum."
_CORRELATION = "corr holds twice the largest correlation, and only the diagonal has delta too."

UNREACHABLE = {
    "fap": {_EXACT: ("p.set(exact, exact + recent[0]",), _CORRELATION: ("p.set(cell, exact)",)},
    "fx-fap": {
        _EXACT: ("self._slide(",),
        _CORRELATION: ("p.set(diagonal[0], exact)", 'p.let(words["corr"], exact)'),
    },
    "fsf": {
        "A level times 1 - mu, with mu from 0 to 1, only shrinks.": ("self._faded(level",),
        "The changes' spectrum is at most 1 in size, and that of the taps has fitted. Only a "
        "product of exactly -1 and the most negative code could overflow.": ("self.product[",),
    },
    "line": {
        "A radius, a cosine and what follows from them lie within 2, which `pole` holds.": (
            "self._tune()",
        ),
        "The coefficients that cancel a tone lie within 2, and `coeff` holds 4.": (
            "self._preset(",
        ),
        "sin t squared is at most 1.": ("q * self.sin2",),
        "Only one of the three terms is let through.": ("when(stay, own)",),
        "The steps stay between 2 and 500.": ("s.steps + wide - narrow",),
    },
    "aec": {
        _EXACT: ("p.set(cell, cell + entering[0]",),
        "R stays below 2**19, as does the noise's share of it, and corr holds 2**20.": (
            "dot(sums, self._steps.profile)",
            "far + near",
            "delta + sums[0]",
            "self._floor + noise[0]",
            "energy + self._floor",
            "p.mean(self._energy",
        ),
        "It lies between values that fitted and that have one sign.": (
            "self._after() > p.let(p.error, out - out * applied)",
            "self._peak - self._peak * k.peak_decay",
            "p.mean(size",
            "p.towards(self.variance, least, rate)",
            "when(~negative(lack), lack)) * k.medium",
            "envelope * leak",
            "envelope - envelope * k.envelope_decay",
            "fit - ignored",
        ),
        "A boost, a weight, a rate, a hold, a leak or a loss stays within 2 of zero.": (
            "p.mean(boost",
            "p.towards(weight",
            "k.learning - share * k.relenting",
            "held - step",
            "leak + leak * change",
            "p.towards(loss",
        ),
        "It is 0 or 1.": ("self._taps.shrink",),
        "The variance grows so only while it is tiny.": ("variance + growth",),
        "The high-pass filter's band output is smaller than its input, which has fitted.": (
            "band + high[0] * p.k.corner",
        ),
        "Not ruled out, but it needs taps whose mean size stays above 250.": (
            "p.let(RATIO, best[0])",
            "self._largest * k.wander",
        ),
        "Not ruled out, but it needs the variance at the very top of a short word.": (
            "self.variance + means[0]",
        ),
        "Not ruled out, but it needs an output beyond full scale that lasts.": (
            "noise + noise * change",
            "p.mean(error * estimate, k.slow, p.power) > self.set(",
        ),
    },
}


def excuse(core, branch, way):
    """Why a branch never goes this way, if that is known."""
    if way and branch.startswith("overflow"):
        for reason, parts in UNREACHABLE.get(core, {}).items():
            if any(part in branch for part in parts):
                return reason
    return None
