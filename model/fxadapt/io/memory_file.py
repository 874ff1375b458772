"""The contents of a memory: Xilinx's `.coe`, and the `.mem` and `.hex` of Verilog's `$readmemh`."""

from __future__ import annotations

import re
from collections.abc import Iterator, Mapping
from dataclasses import replace
from itertools import accumulate
from pathlib import Path

from fxadapt.errors import InputError
from fxadapt.fixed.format import Format
from fxadapt.fixed.iq import columns, iq_fields
from fxadapt.io.lines import Line, read_lines, spooled
from fxadapt.io.source import Source, empty, mapped
from fxadapt.io.words import digits_of, low_bits, require_width, word_code

# What starts a comment in each kind.
COMMENTS = {".coe": ";", ".mem": "//", ".hex": "//"}

_FORMAT = re.compile(r"(?:;|//) *fxadapt: *([^\s,]+)(?i:[ ,]+(I/?Q))?")
_DATA = ("memory_initialization_vector", "coefdata")
_RADIX = ("memory_initialization_radix", "radix")
_WIDTH = "coefficient_width"


def format_comment(kind: str, form: Format | str, *, iq: bool = False) -> str:
    """The line by which a file tells its words' width and binary point, and that each holds two."""
    return f"{COMMENTS[kind]} fxadapt: {form}{' I/Q' * iq}"


def open_memory(path: Path, fields: Mapping[str, Format]) -> Source:
    """One channel of words, or one for each of `fields` if the words are beats that hold them."""
    kind, (stated, iq) = path.suffix.lower(), _stated_format(path)

    def words() -> Iterator[Line]:
        if kind == ".coe":
            return ((number, text) for number, key, text in _coe(path) if key in _DATA)
        return _readmem(path)

    radix, bits = _coe_settings(path) if kind == ".coe" else (16, None)
    if next(words(), None) is None:
        raise empty(path)
    if stated and iq:
        return _iq_words(path, words(), radix, stated)
    if radix == 10 and (not (stated or bits) or any("." in text for _, text in words())):
        return mapped(path, spooled(([_real(path, *word)] for word in words()), 1))
    digits = max(len(digits_of(path, *word, radix)) for word in words())
    # Above a beat's fields may stand a few flags.
    if radix == 16 and fields and not stated and 0 <= 4 * digits - _offsets(fields)[-1] < 8:
        return _beats(path, words(), fields)
    if kind != ".coe" and _is_binary(words(), digits, stated):
        radix = 2
    notes = []
    if not (bits := stated.width if stated else bits):
        bits = _width_from_digits(path, words(), radix, digits)
        notes = [
            f"{path} is read as {bits}-bit two's complement words in radix {radix}; for others, "
            f"start it with a line such as `{format_comment(kind, 'S2.12')}`."
        ]
    require_width(path, bits)
    signed, frac = (stated.signed, stated.frac) if stated else (True, bits - 1)
    rows = ([word_code(path, *word, radix, bits, signed)] for word in words())
    return mapped(path, spooled(rows, 1), word_scales=(2.0**frac,), notes=tuple(notes))


def _stated_format(path: Path) -> tuple[Format | None, bool]:
    """With whether the words are I/Q."""
    for number, line in read_lines(path):
        if found := _FORMAT.match(line):
            try:
                return Format.parse(found[1]), bool(found[2])
            except InputError as error:
                raise InputError(f"{path}, line {number}: {error}") from None
    return None, False


def _is_binary(words: Iterator[Line], digits: int, stated: Format | None) -> bool:
    """`$readmemb` takes files of the same names. Up to 7 digits, 0100 is usual in hexadecimal."""
    long = digits >= stated.width > 1 if stated else digits >= 8
    return long and not any(text.strip("01") for _, text in words)


def _width_from_digits(path: Path, words: Iterator[Line], radix: int, digits: int) -> int:
    """3ffff is -1 in 18 bits and large in 20. Whole bytes, or a negative word, settle it."""
    bits = digits * (radix.bit_length() - 1)
    if radix == 2 or bits % 8 == 0 or any(int(text, radix) >> bits - 1 for _, text in words):
        return bits
    raise InputError(
        f"{path} does not show which of up to {bits} bits is the sign; start it with the words' "
        f"format, in a line such as `{format_comment(path.suffix.lower(), f'S1.{bits - 3}')}`"
    )


def _offsets(fields: Mapping[str, Format]) -> list[int]:
    """As on the ports: each field is padded to whole bytes, and the first is lowest."""
    return [0, *accumulate(form.width + -form.width % 8 for form in fields.values())]


def _iq_words(path: Path, words: Iterator[Line], radix: int, form: Format) -> Source:
    fields = iq_fields("", form)
    bits = _offsets(fields)[-1]
    return _split(path, (word_code(path, *word, radix, bits) for word in words), fields)


def _beats(path: Path, words: Iterator[Line], fields: Mapping[str, Format]) -> Source:
    told = f"Each word of {path} is read as a beat: from bit 0 up, {', '.join(fields)}."
    return replace(_split(path, (int(text, 16) for _, text in words), fields), notes=(told,))


def _split(path: Path, beats: Iterator[int], fields: Mapping[str, Format]) -> Source:
    placed, signals = list(zip(_offsets(fields), fields.values(), strict=False)), columns(fields)
    rows = (
        [low_bits(beat >> at, form.width, form.signed) for at, form in placed] for beat in beats
    )
    return mapped(
        path,
        spooled(rows, len(fields)),
        iq=tuple((each.field, each.field + 1) for each in signals.values() if each.iq),
        names=tuple(name for name, each in signals.items() for _ in range(1 + each.iq)),
        word_scales=tuple(2.0**form.frac for form in fields.values()),
    )


def _real(path: Path, line: int, text: str) -> float:
    try:
        return float(text)
    except ValueError:
        raise InputError(f"{path}, line {line}: {text[:40]!r} is not a decimal number") from None


def _coe(path: Path) -> Iterator[tuple[int, str, str]]:
    """Each value, with its line and its keyword. A semicolon ends them, and starts a comment."""
    key, has_data = None, False
    for number, line in read_lines(path):
        for index, part in enumerate([] if line.startswith(";") else line.split(";")):
            keyword = re.match(r"\s*(\w+)\s*=", part)
            if index:
                key = None
                if not keyword:
                    break
            if keyword:
                key, part = keyword[1].lower(), part[keyword.end() :]
                if key in _DATA and has_data:
                    raise InputError(f"{path}, line {number}: {key} starts a second vector")
                has_data |= key in _DATA
            for text in part.replace(",", " ").split():
                if key is None:
                    raise InputError(
                        f"{path}, line {number}: {text[:40]!r} follows no keyword, such as "
                        f"{_DATA[0]}=; is there a semicolon too many above it?"
                    )
                yield number, key, text


def _coe_settings(path: Path) -> tuple[int, int | None]:
    """The radix, and the width if there is one."""
    radix = width = None
    for number, key, text in _coe(path):
        if key in _RADIX and text in ("2", "8", "10", "16"):
            radix = int(text)
        elif key == _WIDTH and re.fullmatch(r"[1-9]\d{0,3}", text):
            width = int(text)
        elif key in (*_RADIX, _WIDTH):
            raise InputError(f"{path}, line {number}: {key} cannot be {text[:40]!r}")
    if radix is None:
        raise InputError(f"{path} states no radix; add a line such as `{_RADIX[0]}=16;`")
    return radix, width


def _readmem(path: Path) -> Iterator[Line]:
    """Each word with its line. An address must be the one that would come anyway."""
    address, in_comment = None, False
    for number, line in read_lines(path):
        if line.startswith(":"):
            raise InputError(f"{path} is Intel HEX; write a word to a line, as for $readmemh")
        if in_comment or "/" in line:
            code = re.sub(r"//.*|/\*.*?\*/|(/\*).*", r" \1", "/*" * in_comment + line)
            line, in_comment = code.removesuffix("/*"), code.endswith("/*")
        for text in line.replace("_", "").split():
            if not text.startswith("@"):
                address = (address or 0) + 1
                yield number, text
                continue
            wanted = int(digits_of(path, number, text[1:], 16), 16)
            if address not in (None, wanted):
                raise InputError(
                    f"{path}, line {number}: {text[:40]} is not the next word's address, "
                    f"@{address:x}; write the words in order and without gaps"
                )
            address = wanted
