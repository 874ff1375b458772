"""The constants and words of step control, cut-out and path measurement.

The words saturate by design, so none of their overflows is reported.
"""

from typing import NamedTuple

from fxadapt.fixed.format import Format


def _unsigned(integer: int, frac: int) -> Format:
    return Format(integer, frac, signed=False, rounding="floor")


# A signal at the error microphones, as it is squared.
MIC = Format(4, 24, rounding="floor")
# A power as it is averaged, and as it is multiplied.
MEAN_POWER, POWER = _unsigned(6, 38), _unsigned(4, 30)
# The normalised mean square error, errors over noises; the noises' power over the references'.
NMSE, RATIO = _unsigned(0, 33), _unsigned(14, 18)
# The energy of u that has been learnt from, as it is summed and as it is multiplied.
ENERGY_SUM, ENERGY = _unsigned(10, 34), _unsigned(10, 24)
FADE = _unsigned(1, 12)
FLAG, COUNT = _unsigned(1, 0), _unsigned(27, 0)
REQUEST = _unsigned(8, 0)
# The probe's pole, and the level of its white noise for a probe of level 1.
PROBE_SHAPE = _unsigned(1, 12)
# The energy of that noise so far, its reciprocal, and what multiplies the noise in an update.
PROBE_ENERGY, PROBE_INVERSE, PATH_STEP = _unsigned(12, 22), _unsigned(16, 18), Format(8, 24)

WORDS = {
    "mic": MIC,
    "mean_power": MEAN_POWER,
    "power": POWER,
    "nmse": NMSE,
    "ratio": RATIO,
    "energy_sum": ENERGY_SUM,
    "energy": ENERGY,
    "probe_energy": PROBE_ENERGY,
    "probe_inverse": PROBE_INVERSE,
    "path_step": PATH_STEP,
}
QUOTIENT_BITS = 9

# Each of these stands for 2 to its power. First, two time constants in windows.
SHORT_TERM_BITS, LONG_TERM_BITS = 2, 5
# The room has changed when the short-term NMSE is this many times the long-term one.
CHANGE_BITS = 2
# A quarter of mu is left while the errors are as loud as the noises.
MIN_STEP_BITS = 2
# The energy sum grows by twice the energy of u in each filter length, and lasts 256 of them.
GROWTH_BITS, MEMORY_BITS = 1, 8
# The errors may have one and a half times the power of the noises, and beyond that as much
# energy as the noises have in half a window.
MARGIN_BITS, THRESHOLD_BITS = 1, 1
# Loudspeakers with this many times the noises' power are overdriven, however the errors look,
# unless they are this much fainter than the errors.
OVERDRIVE_BITS, FLOOR_BITS = 1, 4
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
STEP_OFFSET = 4

# The entries of the table `report`.
REPORT = ("measuring", "muted", "pauses", "cut_outs")


class Times(NamedTuple):
    """The values of the cut-out's timer, which counts down to zero, at which each stage begins."""

    cut_out: int
    pause: int
    # The outputs are still muted, and the ratio of noises to references is estimated.
    calibration: int
    # The last window of calibration, in which the filters settle before they are heard.
    settling: int
    # The outputs are on, and an alarm confirms a fault.
    confirmation: int


def times(window: int) -> Times:
    confirmation = 8 * window
    calibration = confirmation + 2 * window
    # Before a calibration, the fade must end and the room's response decay.
    pause = calibration + window + (window >> FADE_BITS)
    return Times(calibration + 32 * window, pause, calibration, confirmation + window, confirmation)
