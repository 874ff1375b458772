"""Power ratios in dB, such as the ERLE and the misalignment."""

import numpy as np

from fxadapt.arrays import Floats, Samples

# An adaptive filter whose output stays this far above its input has diverged.
LOUD_DB = 6.0
# Keeps the ratio of two silences at 0 dB, and that of a perfect result finite.
_LEAST_POWER = 1e-30
# A converter with nothing at its input still moves by so many least bits, of 16 or more.
_IDLE_LSB, _COARSEST_LSB = 4, 2.0**-15


def idle_span(*lsbs: float) -> float:
    """The most that silence spans from peak to peak, at ports with these last places."""
    return 2 * _IDLE_LSB * min(_COARSEST_LSB, *lsbs)


def powers(signal: Samples) -> Floats:
    """The squared size of each sample, real or I/Q."""
    squares = np.square(signal.real)
    return np.asarray(squares + np.square(signal.imag) if signal.dtype.kind == "c" else squares)


def power_db(signal: Samples) -> float:
    """Mean power, with full-scale DC at 0 dB."""
    power = np.mean(powers(signal)) if signal.size else 0.0
    return float(10 * np.log10(power + _LEAST_POWER))


def reduction_db(before: Samples, after: Samples) -> float:
    return power_db(before) - power_db(after)


def power_curve_db(signal: Samples, window: int) -> Floats:
    """The power of each whole window."""
    starts = range(0, len(signal) - window + 1, window)
    return np.array([power_db(signal[start : start + window]) for start in starts])


def misalignment_db(truth: Samples, estimate: Samples) -> float:
    """The energy of an impulse response's error over that of the response; also called IRER."""
    length = max(len(truth), len(estimate))
    truth, estimate = (np.pad(each, (0, length - len(each))) for each in (truth, estimate))
    return reduction_db(truth - estimate, truth)
