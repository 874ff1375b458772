"""Sign-error LMS for I/Q signals:

    e = mic - w'x
    w = w + mu csgn(e) conj(x),  with csgn(e) = sign(Re e) + j sign(Im e)

mu is a power of two, so the update only shifts, negates and adds.
"""


def complex_sign_lms(f, taps=16, step_bits=9):
    """Complex sign-error LMS, whose update needs no multiplier.

    taps: length of the filter
    step_bits: the step size mu is 2^-step_bits
    """
    far, mic = f.input("far", "S1.15", iq=True), f.input("mic", "S1.15", iq=True)
    x = f.history(far, taps)
    w = f.state("coeff", "S2.22", taps, iq=True, response=True)

    error = f.word("error", "S2.16", mic - w @ x)
    w.next = w + 2**-step_bits * f.sign(error) * x.conj()
    f.output("error", "S1.15", error)
