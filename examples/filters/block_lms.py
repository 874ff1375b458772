"""Block LMS. The filter h stands still for N samples, and then takes the mean of their steps:

    h = h + (mu / N) X e

The columns of X are the last N input vectors, and e holds their errors.
"""


def block_lms(f, taps=128, block=16, mu=0.25):
    """LMS that adapts once in a block of samples.

    taps: length of the filter
    block: samples in a block, N
    mu: step size; it is not normalised, so keep mu times the largest eigenvalue of R below 2
    """
    far, mic = f.input("far", "S1.15"), f.input("mic", "S1.15")
    x = f.history(far, taps)
    h = f.state("coeff", "S3.21", taps, response=True)

    error = f.word("error", "S2.16", mic - h @ x)
    X, e = f.history(x, block).T, f.history(error, block)
    with f.every(block):
        gradient = f.word("gradient", "S8.20", X @ e)
        h.next = h + (mu / block) * gradient
    f.output("error", "S1.15", error)
