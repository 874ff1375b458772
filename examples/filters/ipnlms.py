"""Benesty and Gay, "An improved PNLMS algorithm". Each tap has a step of its own:

    k = (1 - alpha) / 2L + (1 + alpha) |w| / (2 |w|_1 + epsilon)
    w = w + mu e K x / (x'K x + delta),  with K = diag(k)

Large taps move faster, so a sparse path is learnt sooner than by NLMS.
"""


def ipnlms(f, taps=256, mu=0.5, alpha=-0.5, delta=1e-2, epsilon=2**-8):
    """Improved proportionate NLMS, for sparse echo paths.

    taps: length of the filter, L
    mu: step size
    alpha: -1 is NLMS, and near 1 the steps are wholly proportionate
    delta: regularisation, as NLMS would have it
    epsilon: keeps the steps finite while the taps are zero
    """
    assert -1 <= alpha < 1, "alpha must be from -1 to below 1"
    far, mic = f.input("far", "S1.15"), f.input("mic", "S1.15")
    mu = f.register("mu", "U1.13", mu)
    x = f.history(far, taps)
    w = f.state("coeff", "S3.21", taps, response=True)
    even = (1 - alpha) / (2 * taps)

    error = f.word("error", "S2.18", mic - w @ x)
    norm = f.word("norm", "U12.14", 2 * f.sum(abs(w)) + epsilon)
    share = f.word("share", "U9.16", (1 + alpha) / norm)
    k = f.word("step", "U1.23", even + share * abs(w))
    kx = f.word("direction", "S1.29", k * x)
    energy = f.word("energy", "U1.32", x @ kx + even * delta)
    gain = f.word("gain", "S16.14", mu * error / energy)
    w.next = w + gain * kx
    f.output("error", "S1.15", error)
