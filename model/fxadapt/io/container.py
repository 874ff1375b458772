"""Whether an audio file holds more than its header says, which libsndfile does not tell."""

import re
import struct
from collections.abc import Iterator
from pathlib import Path
from typing import BinaryIO

from fxadapt.io.source import truncated

# By a file's first bytes: where its chunks start, a chunk's header, and their alignment.
_CHUNKED = {
    b"RIFF": (12, struct.Struct("<4sI"), 2),
    b"RF64": (12, struct.Struct("<4sI"), 2),
    b"RIFX": (12, struct.Struct(">4sI"), 2),
    b"FORM": (12, struct.Struct(">4sI"), 2),
    b"caff": (8, struct.Struct(">4sQ"), 1),
}
# What stands once in a recording, at its start.
_OPENINGS = {
    b"OggS": b"OggS\0\2" + bytes(8),
    b"fLaC": b"fLaC\0\0\0\x22",
    b"RIFF": b"WAVEfmt ",
    b"riff": b"riff\x2e\x91\xcf\x11\xa5\xd6",
    b"caff": b"caff\0\1\0\0desc",
}
# The types of VOC's blocks that hold samples, with the bytes that stand before those.
_VOC_SOUND = {1: 2, 9: 12, 2: 0}
# Recorders fill up the disk's last block with zeros.
_PADDING = 4096


def has_several_headers(path: Path) -> bool:
    with path.open("rb") as file:
        opening = _OPENINGS.get(file.read(4))
        if opening is None:
            return False
        file.seek(0)
        count, text = 0, b""
        while count < 2 and (more := file.read(1 << 20)):
            text = text[1 - len(opening) :] + more
            count += text.count(opening)
    return count > 1


def stated_samples(path: Path) -> range | None:
    """The bytes that the header of a WAV, AIFF, CAF or AU file gives to the samples."""
    with path.open("rb") as file:
        start = file.read(36).ljust(36)
        if start.startswith(b".snd"):
            at, size = struct.unpack_from(">II", start, 4)
            return range(at, at + size)
        if start[:4] not in _CHUNKED:
            return None
        at, header, alignment = _CHUNKED[start[:4]]
        while len(found := _read(file, at, header.size)) == header.size:
            (name, size), at = header.unpack(found), at + header.size
            if name in (b"data", b"SSND"):
                if start.startswith(b"RF64"):
                    (size,) = struct.unpack_from("<Q", start, 28)
                return range(at, at + size)
            at += size + size % alignment
    return None


def voc_samples(path: Path) -> Iterator[range]:
    """The bytes of the samples in each block of a VOC file. libsndfile knows of one block only,
    and takes the headers of any others for samples."""
    size = path.stat().st_size
    with path.open("rb") as file:
        at, started = int.from_bytes(_read(file, 20, 2), "little"), False
        while (header := _read(file, at, 4))[:1].strip(b"\0"):
            start, kind = at + 4, header[0]
            at = start + int.from_bytes(header[1:], "little")
            # One block may outgrow its 24-bit length, and SoX states 8 bytes too few.
            if not started and kind in (1, 9) and at <= size and (size - at) % (1 << 24) <= 9:
                return
            if at > size or (started and kind != 2):
                raise truncated(path, "its blocks do not make one whole recording")
            if kind in _VOC_SOUND:
                started = True
                yield range(start + _VOC_SOUND[kind], at)
        if at + 1 < size:
            raise truncated(path, "it goes on after its last block")


def only_tags_from(path: Path, at: int) -> bool:
    """Whether the rest of a file is chunks, tags and padding, and so holds no samples."""
    size = path.stat().st_size
    with path.open("rb") as file:
        mark = file.read(4)
        _, header, alignment = _CHUNKED.get(mark, (0, None, 1))
        # ID3v1, which is found from the end.
        size -= 128 * (size > 128 and _read(file, size - 128, 3) == b"TAG")
        while at + at % alignment < size:
            # Not all writers align a chunk, so any zeros are skipped instead.
            ahead = _read(file, at, _PADDING)
            at += len(ahead) - len(ahead.lstrip(b"\0"))
            start = _read(file, at, 32).ljust(32)
            if at >= size or start.startswith(b"LYRICSBEGIN"):
                break
            if start.startswith(b"APETAGEX"):
                at += 32 + int.from_bytes(start[12:16], "little")
            elif after_id3(file, at) > at:
                at = after_id3(file, at)
            elif header and re.match(rb"[ -~]{4}", start) and not start.startswith(mark):
                at += header.size + header.unpack_from(start)[1]
                if at > size + 1:
                    return False
            else:
                return False
    return True


def after_id3(file: BinaryIO, at: int) -> int:
    """The end of the ID3v2 tags that start there, if any do."""
    while re.fullmatch(rb"(?s)ID3[\2-\4]..[\0-\x7f]{4}", tag := _read(file, at, 10)):
        footer = 10 * (tag[5] >> 4 & 1)
        at += 10 + sum(byte << 7 * place for place, byte in enumerate(tag[:5:-1])) + footer
    return at


def _read(file: BinaryIO, at: int, count: int) -> bytes:
    # A damaged size may point beyond what the system can seek to.
    file.seek(min(at, file.seek(0, 2)))
    return file.read(count)
