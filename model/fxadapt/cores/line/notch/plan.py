"""The constants and derived words that the sections' reference, model and RTL share."""

from __future__ import annotations

import math
from dataclasses import replace

from fxadapt.cores.line.config import FEWEST_STEPS, STEP, LineConfig
from fxadapt.cores.line.formats import MU
from fxadapt.fixed.format import Format

# A section has three filters. In a white background the second and third try other radii; in a
# coloured one they are a band-pass and the shadow filter that learns behind it.
MAIN, NARROW, WIDE = range(3)
BAND, SHADOW = NARROW, WIDE

# The power of a resonator is averaged over 2**POWER_BITS samples.
POWER_BITS = 10
# The basic form scales its resonators by this; the robust form by 1 - r.
BASIC_SCALE = 1 / 64

# A section that has a line gives it up after this many windows without it.
HANGOVER = 8
# With a line, c / (1 - r) is near 2. It is less if two sections share one, and more in noise.
LOCKED = (1.25, 3.0)
# Two sections share a line if their angles differ by less than 2**-this for each step of 1 - r.
OVERLAP_BITS = 9
# The energy that a section must save beyond what it costs, in samples of the output's power.
MARGIN_SAMPLES = 12
# With a coloured background: how many times the noise in the band it must save.
BAND_MARGIN = 3.0

# Fractional bits of the reciprocals: for each sample's step, and for the pole updates.
STEP_BITS, UPDATE_BITS = 9, 16


def start_steps(c: LineConfig) -> tuple[int, ...]:
    """The starting 1 - r of each section. The robust form keeps it below sin t / 4."""
    steps = round((1 - c.radius) / STEP)
    widest = [int(math.sin(t) / 4 / STEP) if c.robust else steps for t in c.angles]
    return tuple(max(min(steps, each), FEWEST_STEPS) for each in widest)


def regions(c: LineConfig) -> list[tuple[float, float]]:
    """For each section, the range of cos t up to 3/4 of the way to the next start."""
    angles = c.angles
    return [
        (
            max((math.cos((t + 3 * other) / 4) for other in angles if other > t), default=-1.0),
            min((math.cos((t + 3 * other) / 4) for other in angles if other < t), default=1.0),
        )
        for t in angles
    ]


def window_bits(c: LineConfig) -> int:
    return (c.window - 1).bit_length()


def scratch(c: LineConfig) -> dict[str, Format]:
    """Derived words. They are wide enough, or saturate as part of the algorithm."""
    f, bits = c.formats, window_bits(c)
    energy = 2 * f.error.integer + bits
    return {
        "rate": Format(0, MU.frac + STEP_BITS),
        "mu_e": Format(f.error.integer, f.error.frac + 11),
        "gain": f.gain,
        "excess": Format(f.power.integer + 2, f.power.frac),
        "divisor": f.divisor,
        # Exact, unless the error word and the window are both unusually long.
        "energy": Format(energy, min(2 * f.error.frac, 60 - energy)),
        "sum": Format(f.coeff.integer + bits, f.coeff.frac),
        "mean": replace(f.coeff, rounding="half-up", overflow="saturate"),
        "cosine": replace(f.pole, overflow="saturate"),
        "ratio": Format(9, 26),
        "inverse": Format(12, 23),
    }
