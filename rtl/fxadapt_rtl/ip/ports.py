"""How a beat's fields lie in AXI4-Stream `tdata`."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from fxadapt.arrays import Codes
from fxadapt.fixed.format import Format
from fxadapt.frame.config import Config
from fxadapt.frame.engine import Beats

Bytes = NDArray[np.uint8]


@dataclass(frozen=True)
class Field:
    name: str
    format: Format
    offset: int

    @property
    def padded(self) -> int:
        return -(-self.format.width // 8) * 8


def layout(fields: Mapping[str, Format]) -> list[Field]:
    """Each field is padded to whole bytes, and the first is lowest."""
    placed: list[Field] = []
    for name, form in fields.items():
        placed.append(Field(name, form, sum(field.padded for field in placed)))
    return placed


def tdata_bits(fields: Mapping[str, Format]) -> int:
    return sum(field.padded for field in layout(fields))


def pack(codes: Codes, fields: Mapping[str, Format]) -> Bytes:
    """A row of little-endian bytes for each beat. Padding repeats the sign."""
    columns = [
        codes[:, index].astype("<i8").view(np.uint8).reshape(-1, 8)[:, : field.padded // 8]
        for index, field in enumerate(layout(fields))
    ]
    return np.ascontiguousarray(np.hstack(columns))


def unpack(rows: Bytes, fields: Mapping[str, Format]) -> Codes:
    """The codes in rows of bytes. Padding counts as part of a field, so wrong padding shows."""
    codes = np.empty((len(rows), len(fields)), np.int64)
    for index, field in enumerate(layout(fields)):
        spare, wide = 64 - field.padded, np.zeros((len(rows), 8), np.uint8)
        wide[:, spare // 8 :] = rows[:, field.offset // 8 : (field.offset + field.padded) // 8]
        codes[:, index] = wide.view("<i8" if field.format.signed else "<u8")[:, 0] >> spare
    return codes


def as_integers(rows: Bytes) -> list[int]:
    return [int.from_bytes(row.tobytes(), "little") for row in rows]


def input_words(
    codes: Codes, fields: Mapping[str, Format], lasts: Sequence[bool] = ()
) -> list[int]:
    """{tlast, tdata} for each input beat; without `lasts`, tdata."""
    return _concatenated(as_integers(pack(codes, fields)), tdata_bits(fields), lasts)


def output_words(beats: Beats, config: Config, lasts: Sequence[bool] = ()) -> list[int]:
    """{tlast, tuser, tdata} for each output beat; without `lasts`, {tuser, tdata}."""
    bits, data = tdata_bits(config.outputs), as_integers(pack(beats.codes, config.outputs))
    return _concatenated(
        _concatenated(data, bits, beats.flags.tolist()), bits + len(config.flags), lasts
    )


def _concatenated(words: list[int], bits: int, tops: Sequence[int]) -> list[int]:
    return [top << bits | word for word, top in zip(words, tops, strict=True)] if tops else words


def packet_ends(config: Config, beats: int) -> list[bool]:
    """TLAST for a test's input beats, if the core has it: on the last, and on packets of one beat
    and more."""
    marked = {beats - 1, *(n * (n + 3) // 2 for n in range(math.isqrt(2 * beats) + 1))}
    return [index in marked for index in range(beats)] if config.tlast else []


def from_integers(words: list[int], fields: Mapping[str, Format]) -> Codes:
    size = tdata_bits(fields) // 8
    joined = b"".join(word.to_bytes(size, "little") for word in words)
    return unpack(np.frombuffer(joined, np.uint8).reshape(-1, size), fields)
