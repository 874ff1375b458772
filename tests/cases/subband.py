from tests.cases.shared import Sketch

SMALL = {"speakers": 2, "microphones": 2, "taps": 8, "bands": 8, "delay": 1, "max_delay": 3}
CHOICES = {
    "speakers": (1, 1, 2, 3),
    "microphones": (1, 1, 2, 3),
    "taps": (1, 9, 20),
    "bands": (8, 8, 16),
    "delay": (0, 0, 1, 70),
    "max_delay": (1, 7),
    "lanes": (1, 1, 2),
}

TRIAL_SIZE = "bands=8 taps=8 max_delay=1"
UNCOUNTED = "fft band branch estimate"
TRIALS = [
    Sketch(
        "short words",
        "",
        "band=S-1.16 coeff=S0.12 variance=U-2.20 power=U-6.28 inverse=U14.6 weighted=S4.8 "
        "gain=S0.12 corr=S-1.28 overflow=wrap",
        [1, 7],
    ),
    Sketch(
        "loud steps",
        "speakers=2",
        "band=S-1.16 coeff=S1.12 variance=U-3.14 gain=S4.12 variance.rounding=half-even "
        "power.rounding=floor",
        [13],
    ),
    Sketch("faint taps", "", "coeff=S-5.18 variance=U-8.24 coeff.rounding=toward-zero", [0]),
]
UNREACHABLE = {
    "A variance falls by half at most. Only a k of half an LSB, rounded up, could take more than "
    "all of it, and then only by the reciprocal's error.": ("- variance * share",),
}
