"""The hum canceller of Keshtkaran and Yang (J. Neural Eng., 2014) in float64, to measure against.

A lattice notch estimates the fundamental from a band-passed copy, and recursive least squares fits
a sine and a cosine to each harmonic. Here those come from an exact phase, not from oscillators.
"""

import numpy as np
from numba import njit
from scipy.signal import butter, sosfilt

# First value, last value and seconds between them, as in the authors' example: of the notch's width
# in Hz, and of the frequency's settling time in seconds.
WIDTH, SETTLING = (100, 0.01, 4), (0.1, 2, 5)


def keshtkaran_yang(signal, rate, harmonics, settling):
    """`settling` is the time in seconds in which an amplitude gets within 5%."""

    def memory(seconds):
        return 0.05 ** (1 / (seconds * rate + 1))

    def glide(first, last, seconds):
        return last + (first - last) * memory(seconds) ** np.arange(len(signal))

    def pole(hertz):
        return np.tan(np.pi / 4 - np.pi * min(hertz / rate, 0.25))

    band = np.diff(sosfilt(butter(2, (40, 70), "band", fs=rate, output="sos"), signal), prepend=0)
    poles = glide(pole(WIDTH[0]), pole(WIDTH[1]), WIDTH[2])
    memories = glide(memory(SETTLING[0]), memory(SETTLING[1]), SETTLING[2])
    phase = np.cumsum(np.arccos(_cosines(band, poles, memories, pole(90))))
    return _fit(signal, phase, harmonics, memory(settling))


@njit
def _cosines(band, poles, memories, smoothing):
    cosines = np.zeros(len(band))
    cosine = last = before = cross = 0.0
    power = 1e-20
    for n, sample in enumerate(band):
        now = sample + cosine * (1 + poles[n]) * last - poles[n] * before
        cross = memories[n] * cross + last * (now + before)
        power = memories[n] * power + 2 * last**2
        cosine += (1 - smoothing) * (min(max(cross / power, -1), 1) - cosine)
        cosines[n], last, before = cosine, now, last
    return cosines


@njit
def _fit(signal, phase, harmonics, memory):
    output, weights, powers = signal.copy(), np.zeros((harmonics, 2)), np.full((harmonics, 2), 10.0)
    for n in range(len(signal)):
        for k in range(harmonics):
            waves = np.cos((k + 1) * phase[n]), np.sin((k + 1) * phase[n])
            output[n] -= weights[k, 0] * waves[0] + weights[k, 1] * waves[1]
            for part in range(2):
                powers[k, part] = memory * powers[k, part] + waves[part] ** 2
                weights[k, part] += waves[part] * output[n] / powers[k, part]
    return output
