from tests.cases.shared import BOTH, Sketch

SMALL = {"taps": 16}
CHOICES = {
    "taps": range(16, 70),
    "lanes": (1, 2, 4, 8),
    "memory": (1.5, 3.0, 8.0),
    "delta": (0.0, 0.0, 1e-3, 0.1, 5.0),
    "offset_bits": (0, 0, 5),
    "step_bits": range(6, 25),
    **dict.fromkeys(("feedback", "rescue", "hold"), (True, *BOTH)),
}

TRIAL_SIZE = "taps=16 lanes=4"
UNCOUNTED = "coeff predictor gain"
TRIALS = [
    Sketch("offsets", "offset_bits=4", "", [0, 1]),
    Sketch("plain", "memory=2", "error=S7.27", [0, 1, 2, 6], delta=0.001),
    Sketch(
        "sets itself", "memory=4", "error=S7.27", [0, 1, 2, {"length": 16000, "gain": 0, "talk": 1}]
    ),
    Sketch(
        "narrow",
        "delta=7 memory=2 step_bits=8",
        "coeff=S1.10 predictor=S2.12 gain=S3.9 error=S1.13 energy=U3.18 alpha=S3.8 gamma=U1.11",
        [0, 9],
    ),
    Sketch(
        "no rescue",
        "delta=0.01 memory=1 rescue=false",
        "coeff=S1.10 predictor=S2.12 gain=S3.9 error=S0.13 energy=U3.18 alpha=S3.8 gamma=U1.11 "
        "overflow=wrap",
        [0, 15, 16],
    ),
    Sketch(
        "short errors",
        "delta=0.001",
        "predictor=S4.8 gain=S5.12 error=S1.21 energy=U2.26 alpha=S4.7 gamma=U1.14",
        [0, 78],
    ),
    Sketch(
        "short energies",
        "delta=1 memory=2",
        "predictor=S1.9 gain=S3.27 error=S2.11 energy=U2.17 alpha=S7.13 gamma=U1.22",
        [19],
    ),
    Sketch(
        "coarse",
        "delta=1 memory=2",
        "predictor=S3.26 gain=S5.5 error=S2.6 energy=U4.8 alpha=S8.6 gamma=U1.16",
        [40],
    ),
    Sketch(
        "coarse gains",
        "delta=0.01 memory=2",
        "predictor=S2.22 gain=S7.6 error=S1.20 energy=U4.16 alpha=S3.14 gamma=U1.18",
        [58],
    ),
]
UNREACHABLE = {}
