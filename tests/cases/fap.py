from tests.cases.shared import CORRELATION, EXACT, PROJECTION, Sketch

SMALL = {"taps": 20, "order": 2, "lanes": 3, "delta": 0.01}
CHOICES = PROJECTION | {"taps": range(16, 70), "lanes": range(1, 9)}

TRIAL_SIZE = "taps=16 lanes=4"
UNCOUNTED = "sample coeff error"
TRIALS = [
    Sketch("offsets", "order=1 offset_bits=4", "", [0, 1]),
    Sketch("sets itself", "order=3", "", [0, 1, 2, 5, 10]),
    Sketch(
        "ftf, sets itself",
        "order=3 solver=ftf",
        "kalman=S7.25 prediction=S5.27 predictor=S3.28",
        [0, 1, 2, 5],
    ),
    Sketch(
        "large delta",
        "order=3 mu=1.9",
        "coeff=S1.9 error=S0.12 gain=S1.10 corr=S2.14",
        [8, 22, 48],
        delta=20,
    ),
    Sketch(
        "tiny delta",
        "order=3 mu=1.9",
        "coeff=S1.9 error=S0.12 gain=S1.10 corr=S2.28",
        [0, 54],
        delta=2**-24,
    ),
    Sketch(
        "ftf, tiny delta",
        "order=3 mu=1.9 solver=ftf",
        "coeff=S1.9 error=S0.12 gain=S1.10 corr=S2.28 predictor=S2.10 kalman=S9.4 "
        "prediction=S6.8 energy=S2.28 overflow=wrap",
        [6],
        delta=2**-24,
    ),
    Sketch(
        "ftf, large delta",
        "order=3 mu=1.9 solver=ftf",
        "coeff=S1.9 error=S0.12 gain=S1.10 corr=S3.14 predictor=S2.10 kalman=S-3.12 "
        "prediction=S2.8 energy=S2.12 overflow=wrap",
        [9],
        delta=50,
        mu=1.99,
    ),
    Sketch(
        "ftf, short gains",
        "solver=ftf delta=1 order=3",
        "predictor=S3.10 kalman=S2.10 prediction=S2.2 energy=S2.11",
        [15, 46, 79, 88, 22, 28, 82],
    ),
    Sketch(
        "ftf, coarse",
        "solver=ftf delta=1 order=5",
        "predictor=S3.15 kalman=S4.1 prediction=S5.0 energy=S2.9 error=S0.12 gain=S0.10",
        [52, 55, 82],
        mu=2,
    ),
    Sketch(
        "ftf, short predictors",
        "solver=ftf delta=0.1 order=4",
        "predictor=S2.10 kalman=S2.13 prediction=S1.13 energy=S2.12",
        [79, 76],
    ),
]
UNREACHABLE = {EXACT: ("p.set(exact, exact + recent[0]",), CORRELATION: ("p.set(cell, exact)",)}
