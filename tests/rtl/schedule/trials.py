"""For each core with a schedule of its own, the trials that between them reach all of it.

`python -m benchmarks.schedules search CORE` finds further episodes.
"""

from tests.rtl.schedule.trial import Trial

_SIZES = {
    "fap": "taps=16 lanes=4",
    "sftf": "taps=16 lanes=4",
    "aec": "rate=8000 taps=32 order=2 delay=5 max_delay_ms=2 lanes=8",
    "fx-fap": "taps=16 order=2 speakers=1 path_taps=16 mu=1.9",
    "fsf": "filter=false",
    "line": "period=20 window=12 patience=3",
}
TRIALS = {core: {} for core in _SIZES}


def _trial(core, label, settings, formats, episodes, **registers):
    pairs = [*_SIZES[core].split(), *settings.split(), *(f"formats.{f}" for f in formats.split())]
    TRIALS[core][label] = Trial(core, dict(p.split("=") for p in pairs), episodes, registers)


_trial(
    "fap",
    "large delta",
    "order=3 mu=1.9",
    "coeff=S1.9 error=S0.12 gain=S1.10 corr=S2.14",
    [8, 22, 48],
    delta=20,
)
_trial(
    "fap",
    "tiny delta",
    "order=3 mu=1.9",
    "coeff=S1.9 error=S0.12 gain=S1.10 corr=S2.28",
    [0, 54],
    delta=2**-24,
)
_trial(
    "fap",
    "ftf, tiny delta",
    "order=3 mu=1.9 solver=ftf",
    "coeff=S1.9 error=S0.12 gain=S1.10 corr=S2.28 predictor=S2.10 kalman=S9.4 "
    "prediction=S6.8 energy=S2.28 overflow=wrap",
    [6],
    delta=2**-24,
)
_trial(
    "fap",
    "ftf, large delta",
    "order=3 mu=1.9 solver=ftf",
    "coeff=S1.9 error=S0.12 gain=S1.10 corr=S3.14 predictor=S2.10 kalman=S-3.12 "
    "prediction=S2.8 energy=S2.12 overflow=wrap",
    [9],
    delta=50,
    mu=1.99,
)
_trial(
    "fap",
    "ftf, short gains",
    "solver=ftf delta=1 order=3",
    "predictor=S3.10 kalman=S2.10 prediction=S2.2 energy=S2.11",
    [15, 46, 79, 88, 22, 28, 82],
)
_trial(
    "fap",
    "ftf, coarse",
    "solver=ftf delta=1 order=5",
    "predictor=S3.15 kalman=S4.1 prediction=S5.0 energy=S2.9 error=S0.12 gain=S0.10",
    [52, 55, 82],
    mu=2,
)
_trial(
    "fap",
    "ftf, short predictors",
    "solver=ftf delta=0.1 order=4",
    "predictor=S2.10 kalman=S2.13 prediction=S1.13 energy=S2.12",
    [79, 76],
)
_trial("sftf", "plain", "delta=0.001 memory=2", "error=S7.27", [0, 1, 2, 6])
_trial(
    "sftf",
    "narrow",
    "delta=7 memory=2 step_bits=8",
    "coeff=S1.10 predictor=S2.12 gain=S3.9 error=S1.13 energy=U3.18 alpha=S3.8 gamma=U1.11",
    [0, 9],
)
_trial(
    "sftf",
    "no rescue",
    "delta=0.01 memory=1 rescue=false",
    "coeff=S1.10 predictor=S2.12 gain=S3.9 error=S0.13 energy=U3.18 alpha=S3.8 gamma=U1.11 "
    "overflow=wrap",
    [0, 15, 16],
)
_trial(
    "sftf",
    "short errors",
    "delta=0.001",
    "predictor=S4.8 gain=S5.12 error=S1.21 energy=U2.26 alpha=S4.7 gamma=U1.14",
    [0, 78],
)
_trial(
    "sftf",
    "short energies",
    "delta=1 memory=2",
    "predictor=S1.9 gain=S3.27 error=S2.11 energy=U2.17 alpha=S7.13 gamma=U1.22",
    [19],
)
_trial(
    "sftf",
    "coarse",
    "delta=1 memory=2",
    "predictor=S3.26 gain=S5.5 error=S2.6 energy=U4.8 alpha=S8.6 gamma=U1.16",
    [40],
)
_trial(
    "sftf",
    "coarse gains",
    "delta=0.01 memory=2",
    "predictor=S2.22 gain=S7.6 error=S1.20 energy=U4.16 alpha=S3.14 gamma=U1.18",
    [58],
)
_trial(
    "aec",
    "calls",
    "taps=64 delay=14 mu=0.1",
    "coeff=S6.25 corr=S21.32 power=S6.46",
    [
        1,
        2,
        5,
        305,
        *({"length": 3000, "gain": 0.02, "talk": 0.3, "fade": fade} for fade in (1, 0.1, 0.01)),
        {"gain": 0.3, "then": 2.4},
        {"ppm": 1100, "length": 18000},
        {"ppm": -1100, "lag": 70, "length": 22000},
        {"length": 36000, "pause": 13000},
        {"length": 8, "pause": 80000},
    ],
    delta=2**-32,
)
_trial(
    "aec",
    "narrow",
    "mu=1",
    "history=S1.12 coeff=S4.17 error=S1.15 gain=S1.20 corr=S21.28 power=S2.24",
    [1, 2, 0, 6, 4],
)
_trial(
    "aec",
    "switches off",
    "order=3 suppress=false track_drift=false",
    "history=S10.8 coeff=S12.12 error=S4.14 gain=S10.14 corr=S21.18 power=S2.34 "
    "error.overflow=wrap",
    [16, 10, {"whistle": True, "gain": 1, "then": -1}],
    mu=1.99,
)
_trial(
    "aec",
    "large taps",
    "mu=1 delta=1e-07",
    "power=S12.12 power.rounding=floor coeff=S14.18 error=S8.20 gain=S14.18",
    [7, 8, {"whistle": True, "gain": 1, "then": -1}],
)
_trial(
    "fx-fap",
    "large delta",
    "",
    "coeff=S2.10 filtered=S1.9 error=S0.12 gain=S1.10 corr=S2.16",
    [0, 5, 20, 9],
    delta=30,
)
_trial(
    "fx-fap",
    "tiny delta",
    "",
    "coeff=S2.10 filtered=S0.9 error=S0.12 gain=S1.10 corr=S2.30",
    [1, 17, 24],
    delta=2**-26,
)
_trial("fx-fap", "printed", "structure=printed", "error=S2.12", [30])
_trial(
    "fsf",
    "short powers",
    "bands=4 mu=0.05 delta=1 damping=0 floor=0",
    "coeff=S8.9 sum=S3.15 fft=S4.12 twiddle=S2.6 gain=S1.14 power=U-3.20 overflow=wrap",
    [18],
)
_trial(
    "fsf",
    "large gains",
    "bands=4 mu=1 delta=0 leak=0.5",
    "coeff=S8.9 sum=S2.15 fft=S3.12 twiddle=S2.6 gain=S9.14 power=U4.24",
    [1, 6],
)
_trial(
    "fsf",
    "paper, large gains",
    "bands=4 mode=paper delta=0",
    "coeff=S8.9 sum=S3.15 fft=S4.12 twiddle=S2.6 gain=S12.4 power=U-1.24 overflow=wrap",
    [5, 24],
)
_trial(
    "fsf",
    "damped",
    "bands=8 mu=1 delta=0 leak=0.5 floor=0 damping=0.0009765625",
    "coeff=S8.9 sum=S2.15 fft=S3.12 twiddle=S2.6 gain=S9.14 power=U0.24 overflow=wrap "
    "power.overflow=saturate",
    [24, 43, 8],
)
_trial(
    "fsf",
    "paper, short powers",
    "bands=8 mode=paper delta=0",
    "sum=S3.15 fft=S4.12 twiddle=S2.6 gain=S1.14 power=U-4.24",
    [111],
)
_trial(
    "line",
    "white",
    "mu=0.05 radius=0.9 start_hz=700,2500",
    "state=S1.14 coeff=S3.12 pole=S2.17 error=S1.13 power=S-6.24",
    [16, 11, 1],
)
_trial(
    "line",
    "coloured",
    "mu=0.05 radius=0.9 start_hz=700,900,2500 background=coloured",
    "state=S1.14 coeff=S3.12 pole=S2.17 error=S1.13 power=S-2.24 overflow=wrap",
    [18, 23],
)
_trial("line", "basic", "mu=0.2 radius=0.505 start_hz=900,7900 form=basic", "error=S2.13", [5, 1])
_trial("line", "narrow", "mu=0.2 radius=0.997 start_hz=900 form=basic", "", [0, 24])
