"""The constants and words of step control, cut-out and path measurement.

The words saturate by design, so none of their overflows is reported.
"""

from typing import NamedTuple

from fxadapt.fixed.format import Format


def _unsigned(integer: int, frac: int) -> Format:
    return Format(integer, frac, signed=False, rounding="floor")


# A signal at the error microphones, as it is squared.
HEARD = Format(4, 24, rounding="floor")
# A power as it is averaged, and as it is multiplied.
MEAN_POWER, POWER = _unsigned(6, 38), _unsigned(4, 30)
# The errors' power over the noises'; the noises' power over the references'.
SHARE, RATIO = _unsigned(0, 33), _unsigned(14, 18)
# The energy of u that has been learnt from, as it is summed and as it is multiplied.
MEAN_EVIDENCE, EVIDENCE = _unsigned(10, 34), _unsigned(10, 24)
FADE = _unsigned(1, 12)
FLAG, COUNT = _unsigned(1, 0), _unsigned(27, 0)
REQUEST = _unsigned(8, 0)
# The probe's pole, and the level of its white noise for a probe of level 1.
PROBE_SHAPE = _unsigned(1, 12)
# The energy of that noise so far, its reciprocal, and what multiplies the noise in an update.
PROBED, PER_PROBED, PATH_STEP = _unsigned(12, 22), _unsigned(16, 18), Format(8, 24)

WORDS = {
    "heard": HEARD,
    "mean_power": MEAN_POWER,
    "power": POWER,
    "share": SHARE,
    "ratio": RATIO,
    "mean_evidence": MEAN_EVIDENCE,
    "evidence": EVIDENCE,
    "probed": PROBED,
    "per_probed": PER_PROBED,
    "path_step": PATH_STEP,
}
QUOTIENT_BITS = 9

# Each of these stands for 2 to its power. First, two time constants in windows.
RECENT_BITS, USUAL_BITS = 2, 5
# The room has changed when the recent share is this many times the usual one.
CHANGE_BITS = 2
# A quarter of mu is left while the errors are as loud as the noises.
CAUTION_BITS = 2
# The evidence grows by twice the energy of u in each filter length, and lasts 256 of them.
GROWTH_BITS, MEMORY_BITS = 1, 8
# The errors may have one and a half times the power of the noises, and beyond that as much
# energy as the noises have in half a window.
MARGIN_BITS, ALLOWANCE_BITS = 1, 1
# Loudspeakers with this many times the noises' power are suspect, however the errors look,
# unless they are this much fainter than the errors.
SUSPECT_BITS, FAINT_BITS = 1, 4
# They may clip in half of the samples.
CLIP_BITS = 1
# A fade takes an eighth of a window.
FADE_BITS = 3

# Measured paths get this much more range, and these places for the last, small updates.
PATH_HEADROOM, PATH_GUARD = 2, 12
# A measurement's default length, for each tap of a microphone's paths. Feedback paths take longer,
# since their errors go round a loop.
SAMPLES_PER_TAP, FEEDBACK_TIMES = 512, 3
# Its first step is 1 / this, as a step of NLMS.
HEAD_START = 4

# The entries of the table `report`.
REPORT = ("measuring", "muted", "pauses", "cut_outs")


class Times(NamedTuple):
    """The values of the cut-out's timer, which counts down to zero, at which each stage begins."""

    cut_out: int
    pause: int
    listening: int
    # The last window of listening, in which the filters calm down before they are heard.
    calming: int
    probation: int


def times(window: int) -> Times:
    probation = 8 * window
    listening = probation + 2 * window
    # Before the core listens, the fade must end and the room ring out.
    pause = listening + window + (window >> FADE_BITS)
    return Times(listening + 32 * window, pause, listening, probation + window, probation)
