from tests.cases.shared import BOTH, Sketch

SMALL = {"period": 16, "window": 8}
CHOICES = {
    "start_hz": ([1000], [300, 5000], [3000, 400, 1500], [], [52], [170, 23]),
    "method": ("hunt", "track"),
    "mains_hz": (0, 50, 60),
    "harmonics": (1, 3, 4),
    "folded": BOTH,
    "rate": (0, 360, 500),
    "form": ("robust", "robust", "basic"),
    "background": ("white", "coloured"),
    "radius": (0.6, 0.95, 0.99),
    "mu": (0.002, 0.02, 0.1),
    "period": range(16, 80),
    "window": range(8, 60),
    "patience": (0, 1, 3),
    **dict.fromkeys(("adapt_angle", "adapt_radius"), (True, *BOTH)),
}

TRIAL_SIZE = "period=20 window=12 patience=3"
UNCOUNTED = ""
TRIALS = [
    Sketch(
        "white",
        "mu=0.05 radius=0.9 start_hz=700,2500",
        "state=S1.14 coeff=S3.12 pole=S2.17 error=S1.13 power=S-6.24",
        [16, 11, 1],
    ),
    Sketch(
        "coloured",
        "mu=0.05 radius=0.9 start_hz=700,900,2500 background=coloured",
        "state=S1.14 coeff=S3.12 pole=S2.17 error=S1.13 power=S-2.24 overflow=wrap",
        [18, 23],
    ),
    Sketch("basic", "mu=0.2 radius=0.505 start_hz=900,7900 form=basic", "error=S2.13", [5, 1]),
    Sketch("narrow", "mu=0.2 radius=0.997 start_hz=900 form=basic", "", [0, 24]),
    Sketch(
        "tracker",
        "mains_hz=50 rate=250 folded=true start_hz=31",
        "error=S1.13 weight=S1.12 pole=S2.18 overflow=wrap",
        [18, 43, 17, 46],
    ),
    Sketch("lines", "method=track rate=160 start_hz=60,68,76", "", [446, 587, 410, 509, 1553]),
    Sketch("frozen", "method=track rate=160 start_hz=60", "", [0], freeze=1),
    Sketch("steering", "mains_hz=50 rate=250", "", [2, 5]),
]
UNREACHABLE = {
    "A radius, a cosine and what follows from them lie within 2, which `pole` holds.": (
        "self._tune()",
    ),
    "The coefficients that cancel a tone lie within 2, and `coeff` holds 4.": ("self._preset(",),
    "A phasor has unit length, and `pole` holds 2.": (
        "s.complex_product(",
        "self.complex_product(",
        "self._normalise(",
    ),
    "An oscillator's offset is 2% of an angle below pi at most.": (
        "self.offset * p.constant",
        "angle * angle",
    ),
    "sin t squared is at most 1.": ("q * self.sin2",),
    "Only one of the three terms is let through.": ("when(stay, own)",),
    "The steps stay between 2 and 500.": ("s.steps + wide - narrow",),
}
