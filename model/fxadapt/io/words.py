"""Two's complement words, as FPGA tools write them in text."""

import re
from pathlib import Path

from fxadapt.errors import InputError

# Wider ones would overflow a float64.
MAX_BITS = 1023

_NAMES = {2: "binary", 8: "octal", 10: "decimal", 16: "hexadecimal"}
# `int` alone would take a sign in any radix, and 0b1 for binary.
_SPELLINGS = {
    radix: re.compile(rf"{prefix}([{digits}]{{1,{MAX_BITS}}})", re.IGNORECASE)
    for radix, prefix, digits in (
        (2, "", "01"),
        (8, "", "0-7"),
        (10, "[-+]?", "0-9"),
        (16, "(?:0x)?", "0-9a-f"),
    )
}


def digits_of(path: Path, line: int, text: str, radix: int) -> str:
    """A word without its sign or prefix."""
    if not (spelt := _SPELLINGS[radix].fullmatch(text)):
        raise InputError(
            f"{path}, line {line}: {text[:40]!r} is not a {_NAMES[radix]} word of up to "
            f"{MAX_BITS} bits"
        )
    return spelt[1]


def word_code(path: Path, line: int, text: str, radix: int, bits: int, signed: bool = True) -> int:
    """The code of a word of so many bits, whose sign may be repeated to fill its digits."""
    count, value = len(digits_of(path, line, text, radix)), int(text, radix)
    if signed and radix != 10 and value >> bits:
        value -= radix**count
    if not -(signed << bits - 1) <= value < 1 << bits:
        raise InputError(f"{path}, line {line}: {text[:40]!r} does not fit in {bits} bits")
    return low_bits(value, bits, signed)


def low_bits(value: int, bits: int, signed: bool) -> int:
    sign = signed << bits - 1
    return (value + sign) % (1 << bits) - sign


def require_width(path: Path, bits: int) -> None:
    if not 1 <= bits <= MAX_BITS:
        raise InputError(f"{path} has words of {bits} bits, and the range is 1 to {MAX_BITS}")
