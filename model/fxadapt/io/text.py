"""Text files as people save them."""

import io
import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import chardet

from fxadapt.errors import InputError

# Text that is read whole is settings or source code; more than this is some other file.
MAX_CHARACTERS = 1 << 26
# As itself, and as Windows-1252 shows that of UTF-8.
BYTE_ORDER_MARK = "\ufeffï»¿"

# Numbers and setting names are ASCII, which all code pages share, so one can stand for them all.
_ENCODINGS = ("utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252")
_EXAMINED_BYTES = 1 << 18


def read_text(path: str | Path) -> str:
    """The whole of `open_text`."""
    with open_text(path) as file:
        text = file.read(MAX_CHARACTERS + 1)
    if len(text) > MAX_CHARACTERS:
        raise InputError(f"{path} is longer than the limit of {MAX_CHARACTERS} characters")
    return text.lstrip(BYTE_ORDER_MARK).removesuffix("\x1a")


@contextmanager
def open_text(path: str | Path) -> Iterator[io.TextIOWrapper]:
    """A file in UTF-8, UTF-16, UTF-32 or a legacy code page, with any line ends read as `\\n`."""
    with io.BufferedReader(io.FileIO(os.fspath(path)), _EXAMINED_BYTES) as file:
        # DOS ends a file with Ctrl-Z, which would make a short one look binary.
        start = file.peek().rstrip(b"\x1a")
        found = chardet.detect(start, include_encodings=_ENCODINGS, compat_names=False)
        if (encoding := found["encoding"]) is None:
            raise InputError(f"{path} is not a text file; save it as plain text")
        # A stray byte spoils only its own line, unless the characters are wider than a byte.
        errors = "strict" if encoding.startswith(("utf-16", "utf-32")) else "replace"
        try:
            with io.TextIOWrapper(file, encoding, errors) as text:
                yield text
        except UnicodeDecodeError:
            raise InputError(
                f"{path} is damaged or truncated {encoding.upper()}; save it again"
            ) from None
