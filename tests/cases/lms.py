from tests.cases.shared import BOTH

# Three clocks a sample, the least that puts the taps in RAM. The last lane has a spare row.
SMALL = {"taps": 5, "lanes": 2}
CHOICES = {
    "mode": ("cancel", "equalise"),
    "taps": range(1, 12),
    "references": (1, 1, 2, 3),
    "complex": BOTH,
    "mu": (0.002, 0.03, 0.1),
    "update_delay": (0, 5, 12, 12),
    "delta": (0.0, 1e-3),
    "leak": (0.0, 2**-7),
    "offset_bits": (0, 4),
    "delay": (0, 0, 1, 2, 6),
    "constellation": ("qpsk", "qpsk", "bpsk", "16qam"),
    "training": (0, 0, 30),
    "samples_per_symbol": (1, 1, 2),
    "lanes": (1, 2, 3, 32, 32),
}
