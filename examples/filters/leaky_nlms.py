"""Normalised LMS with leakage, as an echo canceller:

    e = mic - w'x
    w = (1 - leak) w + mu e x / (x'x + delta)

Arithmetic is exact until it is stored in a word, and each word has a name and a format.
S3.21 has 3 integer bits, the sign among them, and 21 fractional bits. U has no sign.
"""


def leaky_nlms(f, taps=256, mu=0.5, leak=2**-18, delta=1e-2):
    """NLMS whose taps fade where the input has no power.

    taps: length of the filter
    mu: step size; it converges below 2
    leak: share of each tap that is lost in a sample
    delta: regularisation, with full scale at 1
    """
    far, mic = f.input("far", "S1.15"), f.input("mic", "S1.15")
    mu = f.register("mu", "U1.13", mu)  # It can be changed while the filter runs.
    x = f.history(far, taps)  # x[0] is this sample, and x[1] the one before.
    w = f.state("coeff", "S3.25", taps, response=True)

    error = f.word("error", "S2.18", mic - w @ x)
    energy = f.word("energy", "U14.20", x @ x + delta)
    gain = f.word("gain", "S8.22", mu * error / energy)
    w.next = w - leak * w + gain * x
    f.output("error", "S1.15", error)
