from tests.cases.shared import BOTH, Sketch

SMALL = {"bands": 8, "lanes": 1}
CHOICES = {
    "bands": (4, 8, 16, 32),
    "mode": ("tracking", "tracking", "paper"),
    "lanes": range(1, 9),
    "mu": (0.05, 0.25, 1.0),
    "leak": (2**-6, 0.125, 0.5),
    "damping": (0.0, 2**-5),
    "floor": (0.0, 2**-10),
    **dict.fromkeys(("filter", "guard", "peak"), BOTH),
}

TRIAL_SIZE = "filter=false"
UNCOUNTED = "coeff sum fft"
TRIALS = [
    Sketch(
        "short powers",
        "bands=4 mu=0.05 delta=1 damping=0 floor=0",
        "coeff=S8.9 sum=S3.15 fft=S4.12 twiddle=S2.6 gain=S1.14 power=U-3.20 overflow=wrap",
        [18],
    ),
    Sketch(
        "large gains",
        "bands=4 mu=1 delta=0 leak=0.5",
        "coeff=S8.9 sum=S2.15 fft=S3.12 twiddle=S2.6 gain=S9.14 power=U4.24",
        [1, 6, {"length": 400, "lag": 1, "fade": 0.01}],
    ),
    Sketch(
        "paper, large gains",
        "bands=4 mode=paper delta=0",
        "coeff=S8.9 sum=S3.15 fft=S4.12 twiddle=S2.6 gain=S12.4 power=U-1.24 overflow=wrap",
        [5, 24],
    ),
    Sketch(
        "damped",
        "bands=8 mu=1 delta=0 leak=0.5 floor=0 damping=0.0009765625 peak=false",
        "coeff=S8.9 sum=S2.15 fft=S3.12 twiddle=S2.6 gain=S9.14 power=U0.24 overflow=wrap "
        "power.overflow=saturate",
        [24, 43, 8],
    ),
    Sketch(
        "paper, short powers",
        "bands=8 mode=paper delta=0",
        "sum=S3.15 fft=S4.12 twiddle=S2.6 gain=S1.14 power=U-4.24",
        [111],
    ),
]
UNREACHABLE = {
    "A level times 1 - mu, with mu from 0 to 1, only shrinks.": ("self._decayed(level",),
    "The changes' spectrum is at most 1 in size, and that of the taps has fitted. Only a "
    "product of exactly -1 and the most negative code could overflow.": ("self.product[",),
}
