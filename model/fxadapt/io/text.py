"""Text files as people save them."""

import codecs
import io
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from fxadapt.errors import InputError

# Text that is read whole is settings or source code; more than this is some other file.
MAX_CHARACTERS = 1 << 26

# UTF-32's mark begins with UTF-16's, so it comes first.
_MARKS = (
    ((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE), "utf-32"),
    ((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE), "utf-16"),
)
_LEGACY = "fxadapt-legacy"


def read_text(path: str | Path) -> str:
    """The whole of `open_text`."""
    with open_text(path) as file:
        text = file.read(MAX_CHARACTERS + 1)
    if len(text) > MAX_CHARACTERS:
        raise InputError(f"{path} is longer than the limit of {MAX_CHARACTERS} characters")
    return text.lstrip("\ufeff").removesuffix("\x1a")


@contextmanager
def open_text(path: str | Path) -> Iterator[io.TextIOWrapper]:
    """A file in UTF-8, UTF-16, UTF-32 or a legacy code page, with any line ends read as `\\n`.

    Numbers and setting names are ASCII, which all code pages share. So bytes that are not UTF-8
    can be taken as Windows-1252 without any risk to a value.
    """
    with open(path, "rb") as file:
        encoding = _encoding(file.peek(4096)[:4096])
        if encoding is None:
            raise InputError(f"{path} is not a text file; save it as plain text")
        errors = _LEGACY if encoding == "utf-8-sig" else "strict"
        try:
            with io.TextIOWrapper(file, encoding, errors) as text:
                yield text
        except UnicodeDecodeError:
            raise InputError(
                f"{path} is damaged or truncated {encoding.upper()}; save it again"
            ) from None


def _encoding(start: bytes) -> str | None:
    for marks, encoding in _MARKS:
        if start.startswith(marks):
            return encoding
    if 0 not in start:
        return "utf-8-sig"
    # Without a mark, UTF-16 shows in the zero half of each ASCII character.
    even, odd = start[0::2].count(0), start[1::2].count(0)
    if max(even, odd) > len(start) / 4 and min(even, odd) <= len(start) / 50:
        return "utf-16-le" if odd > even else "utf-16-be"
    return None


def _as_windows_1252(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeDecodeError)
    return error.object[error.start : error.end].decode("cp1252", "replace"), error.end


codecs.register_error(_LEGACY, _as_windows_1252)
