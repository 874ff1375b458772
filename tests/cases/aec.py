from tests.cases.shared import BOTH, EXACT, Sketch

SMALL = {"taps": 32, "order": 2, "max_delay_ms": 1, "bands": 2}
CHOICES = {
    "rate": (8000, 16000, 44100),
    "taps": range(32, 100, 8),
    "order": range(1, 5),
    "lanes": (1, 2, 4, 8),
    "delay": (-1, -1, -1, 0, 3, 8),
    "bands": (2, 3, 5),
    "max_delay_ms": (1, 3),
    "mu": (0.1, 0.5, 1.0),
    **dict.fromkeys(("track_drift", "suppress", "comfort_noise"), (True, *BOTH)),
}

TRIAL_SIZE = "rate=8000 taps=32 order=2 delay=5 max_delay_ms=2 lanes=8 bands=2"
UNCOUNTED = "sample coeff error band level"
TRIALS = [
    Sketch(
        "calls",
        "taps=64 delay=14 max_delay_ms=6 mu=0.1",
        "coeff=S6.25 corr=S21.32 power=S6.46",
        [
            {"length": 300, "gain": 0, "talk": 1, "start": {"variance": 2**20}},
            {"lag": 400, "length": 1500, "start": {"variance": 2**20}},
            {"length": 1500, "gain": 0.02, "talk": 0.3, "pause": 2000},
            1,
            2,
            305,
            {"lag": 40, "length": 3000, "gain": 0.02, "talk": 0.3},
            {"length": 3000, "gain": 0.02, "talk": 0.3, "fade": 0.01},
            {"gain": 0.3, "then": 2.4},
            {"ppm": 1000, "lag": 68, "length": 9500, "start": {"drift": 2**28 - 99}},
            {"ppm": -1500, "lag": 4, "length": 1500, "start": {"drift": 99 - 2**28}},
            {"lag": 60, "slip": -30, "length": 3000},
            {"lag": 24, "early": 12, "length": 1000},
            {"lag": 40, "length": 3600, "then": -1},
            {"length": 10000},
            {"length": 40, "start": {"profile": 2**20}},
            {"tone": 0.7, "length": 8000, "then": 1},
            {"length": 300, "start": {"noise": 256, "leak": 67109, "spread": 2**32}},
            {"length": 1, "fade": 0, "pause": 50, "start": {"peak": 0}},
            {"ppm": -1500, "length": 300, "start": {"drift": 99 - 2**28}},
        ],
        delta=2**-32,
        track_delay=1,
    ),
    Sketch(
        "narrow",
        "mu=1",
        "history=S1.12 coeff=S4.17 error=S1.15 gain=S1.20 corr=S21.28 power=S2.24",
        [
            1,
            2,
            6,
            {
                "length": 600,
                "gain": 8,
                "start": {"echo_hold": 2**26, "noise": 2**47, "leak": 2**32, "spread": 2**32},
            },
        ],
    ),
    Sketch(
        "switches off",
        "order=3 suppress=false track_drift=false",
        "history=S10.8 coeff=S12.12 error=S4.14 gain=S10.14 corr=S21.18 power=S2.34 "
        "error.overflow=wrap",
        [16, {"whistle": True, "gain": 1, "then": -1}],
        mu=1.99,
        delay=31,
    ),
    Sketch(
        "large taps",
        "mu=1 delta=1e-07",
        "power=S12.12 power.rounding=floor coeff=S14.18 error=S8.20 gain=S14.18",
        [
            7,
            8,
            {"length": 8, "pause": 300, "start": {"coeff": 2**29}},
        ],
    ),
    Sketch(
        "loaded taps",
        "",
        "power=S9.30 coeff=S12.12",
        [{"length": 8, "pause": 2800, "start": {"coeff": 2**22}}],
        freeze=1,
    ),
    Sketch(
        "whole numbers, frozen",
        "",
        "power=S2.34 coeff=S12.12 error=S12.0 gain=S9.14 corr=S21.18",
        [
            {
                "length": 1500,
                "gain": 8,
                "pause": 9000,
                "start": {"coeff": 2**20, "variance": 2**35 - 1},
            },
            {"length": 900, "whistle": True, "gain": 1, "start": {"coeff": [2**20] + [0] * 31}},
        ],
        freeze=1,
    ),
]


def vector(model, name):
    """For an episode that starts with other values in the profile or the suppressor."""
    return getattr(model._state if name == "profile" else model._suppressor.bands, name)


UNREACHABLE = {
    EXACT: ("p.set(cell, cell + entering[0]",),
    "R stays below 2**19, as does the noise's share of it, and corr holds 2**20.": (
        "dot(sums, self._steps.profile)",
        "far + near",
        "delta + sums[0]",
        "self._floor + noise[0]",
        "energy + self._floor",
        "p.mean(self._energy",
    ),
    "It lies between values that fitted and that have one sign.": (
        "self.peak - self.peak * k.peak_decay",
        "p.mean(p.magnitude(",
        "p.average(self.variance, least, rate)",
        "variance + shortfall * k.medium",
        "fit - ignored",
    ),
    "A boost, a weight or a rate stays within 2 of zero.": (
        "p.mean(boost",
        "p.average(weight",
        "k.decay_linear - share * k.decay_quadratic",
        "rate * speed",
    ),
    "It is 0 or 1.": ("self._taps.shrink",),
    "The variance grows so only while it is tiny.": ("variance + growth",),
    "The high-pass filter's band output is smaller than its input, which has fitted.": (
        "band + high[0] * p.k.corner",
    ),
}
