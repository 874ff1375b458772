from tests.cases.shared import BOTH, CORRELATION, EXACT, Sketch

SMALL = {"taps": 16, "order": 2}
CHOICES = {
    "taps": range(16, 40),
    "order": range(1, 4),
    "mu": (0.05, 0.5, 1.5),
    "delta": (2e-3, 0.1),
    "structure": ("modified", "printed"),
    "leak_bits": (0, 2, 6),
    "path_taps": range(12, 30),
    "step": ("fixed", "auto"),
    "measure": ("never", "on-command", "at-reset"),
    "measure_samples": (9, 20),
    "probe": (0.01, 0.5),
    "probe_pole": (0, 0.5, 0.99),
    "feedback_taps": (0, 1, 33),
    "window": (0, 16),
    "offset_bits": (0, 1, 5, 16),
    **dict.fromkeys(("neutralise", "cut_out", "status_flags"), BOTH),
    **dict.fromkeys(("references", "speakers", "microphones"), (1, 2)),
}

TRIAL_SIZE = "taps=16 order=2 speakers=1 path_taps=16 mu=1.9 cut_out=false"
UNCOUNTED = "coeff path filtered error"
_MEASURES = "measure=at-reset measure_samples=40 probe=0.5 status_flags=true"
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
    Sketch("printed, cut-out", "structure=printed cut_out=true window=16", "", [1, 2]),
    Sketch("no cut-out", f"{_MEASURES} step=auto neutralise=false", "", [1]),
    Sketch(
        "everything",
        f"{_MEASURES} mu=0.5 step=auto feedback_taps=3 offset_bits=4 cut_out=true window=16",
        "",
        [1, 2, 5, 8, 17, 80, 86],
    ),
]
UNREACHABLE = {
    EXACT: ("self._slide(",),
    CORRELATION: ("p.set(diagonal[0], exact)", 'p.let(words["corr"], exact)'),
}
