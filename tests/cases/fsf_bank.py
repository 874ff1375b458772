import numpy as np

SMALL = {"bands": 4}
CHOICES = {
    "bands": (4, 8, 16),
    "mode": ("analysis", "synthesis", "rebuild"),
    "prototype": ([], *(np.hanning(n + 2)[1:-1] * 2 / (n + 1) for n in (8, 21, 48))),
}
