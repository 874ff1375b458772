"""What the cases of several cores have in common."""

BOTH = (True, False)
PROJECTION = {
    "order": range(1, 7),
    "mu": (0.05, 0.5, 1.0, 1.5),
    "delta": (0.0, 0.0, 1e-3, 0.05, 2.0),
    "offset_bits": (0, 0, 5),
    "solver": ("gauss-seidel", "ftf"),
}
EXACT = "A running sum of products is exact, in a word that holds the largest sum."
CORRELATION = "corr holds twice the largest correlation, and only the diagonal has delta too."


class Sketch:
    """A trial, with its settings and formats as `key=value` words."""

    def __init__(self, label, settings, formats, episodes, **registers):
        pairs = [*settings.split(), *(f"formats.{each}" for each in formats.split())]
        self.label, self.pairs, self.episodes, self.registers = label, pairs, episodes, registers
