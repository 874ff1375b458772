"""What the regulariser's reference, model and RTL share. docs/regularisation.md has the reasons.

Times are the base-2 logarithms of time constants in samples, and shares are powers of two as well.
Powers are per tap: a regularisation divided by the taps, rounded up to a power of two.
"""

from fxadapt.fixed.format import Format
from fxadapt.frame.config import setting

# Of the error's envelope; of the averages and the inputs' envelope; of the far end's peak power.
ERROR_TIME, AVERAGE_TIME, PEAK_TIME = 6, 9, 15
# The caution and `settled` fall, and the caution at its quickest rises, in this time.
REACTION_TIME = 5
# With less, an echo that lies beyond the filter would make bursts.
LEAST_CAUTION, FIRST_CAUTION = 2**-5, 2**-2
# This keeps some regularisation through a pause while the filter learns.
LEAST_SETTLED = 2**-9
# An error is echo if its correlation with the estimate is over 2**-CORRELATION_SHIFT of its slope.
CORRELATION_SHIFT = 2
# At full caution, the noise allowed for is 2**NOISE_SHIFT times the squared error envelope.
NOISE_SHIFT = 3
# The caution falls to 2**-ECHO_GAIN_SHIFT over the power gain that the correlation implies.
ECHO_GAIN_SHIFT = 5
# A weight adds 2**-INPUT_POWER_SHIFT of the squared input envelope to the far end's power. An error
# that the filter makes itself then counts in full, as does the echo of a word that has just begun.
INPUT_POWER_SHIFT = 4
# Fractional bits of the reciprocal behind a weight.
INVERSE_BITS = 9

# No value can leave AMPLITUDE, and the others are meant to stop at 1, so none reports an overflow.
AMPLITUDE = Format(3, 27, rounding="floor")
POWER = CAUTION = Format(0, 31, signed=False, rounding="floor")
# For the sign of the test of ECHO_GAIN_SHIFT, which must hold for quiet signals too.
MARGIN = Format(-7, 38, rounding="floor")
WEIGHT = Format(0, 16, signed=False, rounding="floor")
LEVELS = {
    **dict.fromkeys(
        ("far_slope", "error_slope", "correlation", "error_envelope", "input_envelope"), AMPLITUDE
    ),
    **dict.fromkeys(("power", "peak", "noise"), POWER),
    **dict.fromkeys(("settled", "caution"), CAUTION),
}
# With the far end, the error and the echo of the sample before.
STATE = " ".join(["far error echo", *LEVELS])


def delta_setting(meaning: str, earlier: dict[int, float]) -> float:
    """Declare `delta` in a core's config."""
    doc = f"Regularisation. 0 means automatic. Any other value is {meaning}"
    return setting(0.0, doc, low=0, high=4096, earlier=earlier)


def delta_doc(automatic: bool) -> str:
    """What the register `delta` does. Only a core made with delta = 0 has the regulariser."""
    return "Regularisation; " + ("0 means automatic" if automatic else "keep it above zero")


def settling_time(samples: float) -> int:
    """The time in which the caution and `settled` rise, given the samples needed to learn."""
    return min(max((round(samples) - 1).bit_length(), 13), 19)
