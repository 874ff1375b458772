"""The vector loops in their plainest form, which is translated in place of the model's.

Those are shaped for SIMD: they store a value before it is limited, which needs a wider array.
"""

from fxadapt.arrays import Codes
from fxadapt.fixed.arithmetic import requantise, rescale, saturate
from fxadapt.fixed.records import Word


def add_scaled(vector: Codes, scale: int, samples: Codes, frac: int, word: Word) -> None:
    """vector += scale * samples."""
    for i in range(len(vector)):
        vector[i] = saturate(vector[i] + rescale(scale * samples[i], frac, word), word)


def saturate_all(vector: Codes, word: Word) -> None:
    for i in range(len(vector)):
        vector[i] = saturate(vector[i], word)


def convert(codes: Codes, frac: int, result: Codes, word: Word) -> None:
    """Round and limit each code to another word."""
    for i in range(len(codes)):
        result[i] = requantise(codes[i], frac, word)


def fill(vector: Codes, value: int) -> None:
    for i in range(len(vector)):
        vector[i] = value
