"""After Haneda, Makino and Kaneda, "Common acoustical pole and zero modeling of room transfer
functions". A room's resonances are the same wherever the microphone stands. So a fixed filter
1 / A(z) can hold them, and NLMS need only learn the zeros B(z):

    u = far - a1 u[-1] - ... - aP u[-P]
    e = mic - b'u

Give your own room's a1 to aP, one to a line, with `--set poles=FILE.csv`.
"""

import numpy as np

# Two made-up resonances, at 110 and 290 Hz if the rate is 1600 Hz.
MODES = 0.8 * np.exp(2j * np.pi * np.array([110, -110, 290, -290]) / 1600)
POLES = np.poly(MODES).real[1:].round(4)


def common_poles(f, taps=128, mu=0.5, delta=1e-2, poles=POLES):
    """Fixed poles that a room's responses share, ahead of a shorter NLMS filter.

    taps: length of the adaptive filter B
    mu: step size
    delta: regularisation
    poles: a1 to aP, the coefficients of A(z) after its leading 1
    """
    assert np.all(np.abs(np.roots([1, *poles])) < 1), "the poles must lie inside the unit circle"
    far, mic = f.input("far", "S1.15"), f.input("mic", "S1.15")
    mu = f.register("mu", "U1.13", mu)

    a = f.word("poles", "S5.19", poles)
    u = f.state("resonant", "S6.18")
    u.next = far - a @ f.history(u, len(poles))  # u is still that of the sample before.

    x = f.history(u.next, taps)
    b = f.state("coeff", "S4.22", taps)
    error = f.word("error", "S2.18", mic - b @ x)
    energy = f.word("energy", "U20.16", x @ x + delta)
    gain = f.word("gain", "S8.24", mu * error / energy)
    b.next = b + gain * x
    f.output("error", "S1.15", error)
