import numpy as np

from tests.cases.shared import BOTH

SMALL = {"bands": 8, "taps": 2}
CHOICES = {
    "bands": (4, 8, 16),
    "oversample": (1, 2),
    "taps": (2, 3, 4),
    "prototype": ([], [], np.hanning(23)[1:-1] ** 2 / 8, np.linspace(-0.1, 0.2, 7)),
    "complex": BOTH,
    "mode": ("analysis", "synthesis", "rebuild"),
    "build": ("streaming", "time-shared"),
}
