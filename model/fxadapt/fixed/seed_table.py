"""The constants that define the normalised reciprocal, for the models and the RTL alike."""

INDEX_BITS = 7
SEED_FRAC = 9

# 1 / m at the middle of each of 128 equal steps of m in [1/2, 1).
SEEDS = tuple(
    round(2 ** (SEED_FRAC + INDEX_BITS + 1) / (2**INDEX_BITS + index + 0.5))
    for index in range(2**INDEX_BITS)
)

# A result with more fractional bits than one of these takes a Newton step for it.
NEWTON_ABOVE = (SEED_FRAC, 16, 31)
