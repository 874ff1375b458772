"""Which harmonics a tracker has, and the constants that its reference, model and RTL share.

Times are counted in blocks, which last two cycles of the mains at any sample rate. A bandwidth is
the share of its memory that an estimate forgets in a block.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Generic, NamedTuple, TypeVar

from fxadapt.cores.line.config import MOST_HARMONICS, LineConfig
from fxadapt.fixed.format import Format

Number = TypeVar("Number")

# An oscillator stays within this share of the frequency that it was given.
PULL_RANGE = 0.02
# Lines nearer than this, folded or not, cannot be told apart within a few blocks.
RESOLUTION_HZ = 5.0

# The noise of a measurement counts as at least 2**-this of the harmonic's power.
SNR_LIMIT_BITS = 16
# The noise floor, the peak that an error may be put down to, and the evidence move by 2**-this a
# block. Without its leak, evidence that a voice once gave would stand for ever.
FLOOR_BITS, PEAK_BITS, LEAK_BITS = 2, 3, 7
# An absent harmonic widens if its error has 2**this times the expected power. Narrow, it would
# never notice hum that sets in off its frequency.
ONSET_BITS = 2
# The uncertainty counts 2**-this more in a gain's divisor, which keeps the gain below 1.
HEADROOM_BITS = 4
# A harmonic's weight is expected to vary by 2**-this of its power, however steady it has been.
# That takes it to half the widest bandwidth at most, as a wider notch harms the signal beside it.
VARIATION_BITS = 14
# Without any harmonic, an oscillator loses 2**-this of its offset in a block.
OFFSET_LEAK_BITS = 6
# For so many blocks after a start, the noise floor is the latest measurement.
WARM_UP = 4
RECIPROCAL_BITS = 16
# Windows overlap, so noise alone gives some evidence. An absent harmonic's loses 2**-this of P / T.
BIAS_BITS = 2
# Hum has stopped if the signal and its change have less than 2**-this of the weight's power.
DROPOUT_BITS = 6
# The persistence that a new harmonic needs, which a sustained vowel does not reach.
CONFIRM_BLOCKS = 64
# What one above the first needs to steer the phase, as a false one would mislead all others.
STEER_BLOCKS = 112
# The variance of a weight, and half the inverse variance of a phase, before anything is known.
FIRST_VARIANCE, LEAST_INFORMATION = 1 / 16, 8.0

# Derived words. Where they saturate, that is part of the algorithm.
RATIO = Format(7, 24)
VARIANCE = Format(3, 51)
QUOTIENT = Format(20, 14)
INFORMATION = Format(35, 14)
# Radians a block, and the most that a phase is corrected at once.
OFFSET, PHASE_STEP = Format(10, 24), Format(-1, 30)
# The log likelihood ratio of a harmonic: what one block may add or take, and the running sum.
LLR, EVIDENCE = Format(3, 14), Format(5, 14, signed=False)
# Blocks with evidence less those without. It is full at a start, so hum is taken up at once.
PERSISTENCE = Format(7, 0, signed=False)
RAMP = Format(2, 32)


class Tuning(NamedTuple, Generic[Number]):
    """Plain numbers, or their codes in `RATIO`."""

    # The noise of a block is so much of its change since the last, and of its error.
    of_change: Number
    of_error: Number
    # A weight's momentum decays, and is added to the weight, by these shares of the bandwidth.
    decay: Number
    momentum_gain: Number
    # A bandwidth grows by `widen` while the momentum's power exceeds so many variances.
    threshold: Number
    phase_threshold: Number
    widen: Number
    # Otherwise it shrinks by `narrow` times itself, and by `shrink`.
    narrow: Number
    shrink: Number
    first: Number
    narrowest: Number
    widest: Number
    widest_unresolved: Number
    phase_first: Number
    phase_narrowest: Number
    phase_widest: Number
    # The share of a phase correction, for each unit of bandwidth, that goes into the frequency.
    loop_gain: Number
    # The evidence at which a harmonic is taken to be present, and that at which it is given up.
    present: Number
    absent: Number


TUNING = Tuning(
    of_change=0.375,
    of_error=0.375,
    decay=0.4375,
    momentum_gain=0.375,
    threshold=1.375,
    phase_threshold=1.75,
    widen=0.16,
    narrow=0.1,
    shrink=0.004,
    first=0.05,
    narrowest=0.004,
    widest=0.35,
    widest_unresolved=0.06,
    phase_first=0.17,
    phase_narrowest=0.05,
    phase_widest=0.26,
    loop_gain=0.17,
    present=9.0,
    absent=2.0,
)


@dataclass(frozen=True)
class Comb:
    """An oscillator and its harmonics. A line of `start_hz` has only the first."""

    hertz: float
    # Nominal radians a sample, and how many radians a block it may differ from that.
    angle: float
    max_offset: float
    # Where its fundamental stands among the harmonics of all combs.
    first: int
    # For each harmonic, whether another line is so near that it must stay narrow, without
    # momentum, and rely on the others for its phase.
    unresolved: tuple[bool, ...]

    @property
    def phasor(self) -> tuple[float, float]:
        return math.cos(self.angle), math.sin(self.angle)

    @property
    def orders(self) -> range:
        return range(1, len(self.unresolved) + 1)


def scratch(c: LineConfig) -> dict[str, Format]:
    """The derived words that depend on `formats`: sums over a window, and errors and steps."""
    f = c.formats
    return {
        "window": Format(f.error.integer + 2, f.weight.frac + 8),
        "residual": Format(3, f.weight.frac),
    }


def fold(hertz: float, rate: float) -> float:
    """Where a frequency appears once it is sampled."""
    return abs(hertz - rate * round(hertz / rate))


def harmonics_within(mains_hz: float, rate: float, *, folded: bool) -> int:
    """How many reach to the Nyquist frequency or, folded, back down to the second."""
    most = rate / mains_hz - 1.5 if folded else 0
    return min(int(max(most, 1.005 * rate / 2 / mains_hz)), MOST_HARMONICS)


def combs(c: LineConfig) -> list[Comb]:
    """That of the mains, if any, and then one for each line."""
    rate, block = c.sample_rate, c.block
    counts = [(hertz, 1) for hertz in c.start_hz]
    if c.mains_hz:
        within = harmonics_within(c.mains_hz, rate, folded=c.folded)
        counts.insert(0, (c.mains_hz, min(c.harmonics, within)))
    lines = [hertz * order for hertz, count in counts for order in range(1, count + 1)]
    # A real line has an image at minus its frequency.
    images = [sign * line for line in lines for sign in (1, -1)]
    resolution = RESOLUTION_HZ * c.block_hz / 50

    def unresolved(line: float) -> bool:
        return sum(fold(line - other, rate) < resolution for other in images) > 1

    found, first = [], 0
    for hertz, count in counts:
        angle = 2 * math.pi * hertz / rate
        max_offset = min(PULL_RANGE * angle * block, OFFSET.high * OFFSET.lsb / 2)
        near = (order > 1 and unresolved(order * hertz) for order in range(1, count + 1))
        found.append(Comb(hertz, angle, max_offset, first, tuple(near)))
        first += count
    return found
