from tests.cases.shared import CORRELATION, EXACT, Sketch

SMALL = {"taps": 16, "order": 2}
CHOICES = {
    "taps": range(16, 40),
    "order": range(1, 4),
    "mu": (0.05, 0.5, 1.5),
    "delta": (2e-3, 0.1),
    "structure": ("modified", "printed"),
    "leak_bits": (0, 2, 6),
    "path_taps": range(12, 30),
    **dict.fromkeys(("references", "speakers", "microphones"), (1, 2)),
}

TRIAL_SIZE = "taps=16 order=2 speakers=1 path_taps=16 mu=1.9"
UNCOUNTED = "coeff filtered error"
TRIALS = [
    Sketch(
        "large delta",
        "",
        "coeff=S2.10 filtered=S1.9 error=S0.12 gain=S1.10 corr=S2.16",
        [0, 5, 20, 9],
        delta=30,
    ),
    Sketch(
        "tiny delta",
        "",
        "coeff=S2.10 filtered=S0.9 error=S0.12 gain=S1.10 corr=S2.30",
        [1, 17, 24],
        delta=2**-26,
    ),
    Sketch("printed", "structure=printed", "error=S2.12", [30]),
]
UNREACHABLE = {
    EXACT: ("self._slide(",),
    CORRELATION: ("p.set(diagonal[0], exact)", 'p.let(words["corr"], exact)'),
}
