"""Failures that are reported at a line of the user's file."""

from __future__ import annotations

import re
import sys
import traceback
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stdout
from types import FrameType

from fxadapt.errors import InputError

# The `__name__` under which a user's file runs.
MODULE = "fxadapt_filter_file"

LOOP_CURE = (
    "A loop needs a delay: declare it with f.state, read that for the value of the sample before, "
    "and give the new one to its .next"
)
OPERATIONS = (
    "Signals take + - * / @ **, abs(), comparisons, & | ~, indices, .T, .conj(), .real, .imag, "
    "and f.where, f.sign, f.sum, f.min, f.max, f.outer and f.join"
)


class Mistake(InputError):
    """`line` is given where the user's code is no longer running."""

    def __init__(self, message: str, line: int = 0) -> None:
        super().__init__(message)
        self.line = line


def current_line() -> int:
    """The innermost line of the user's file that is running, or 0."""
    frame: FrameType | None = sys._getframe(1)
    while frame is not None and frame.f_globals.get("__name__") != MODULE:
        frame = frame.f_back
    return frame.f_lineno if frame else 0


@contextmanager
def reported(path: str, source: str, line: int = 0) -> Iterator[None]:
    """Turn whatever goes wrong into one `InputError`. `line` is for a failure that has none."""
    try:
        # The standard output may be a command's JSON.
        with redirect_stdout(sys.stderr):
            yield
    except (Exception, SystemExit) as error:
        frames = traceback.walk_tb(error.__traceback__)
        own = [n for frame, n in frames if frame.f_globals.get("__name__") == MODULE]
        if isinstance(error, SyntaxError) and error.filename == path:
            own = [error.lineno or 1]
        elif isinstance(error, Mistake) and error.line:
            own = [error.line]
        elif not own and not isinstance(error, InputError | ValueError):
            raise
        line, message = own[-1] if own else line, _explained(error).rstrip(".")
        if not line:
            raise InputError(f"{path}: {message}") from None
        text = "".join(source.split("\n")[line - 1 : line]).strip()
        raise InputError(f"{path}:{line}: {message}. [line {line}: {text}]") from None


def _explained(error: BaseException) -> str:
    text = str(error.msg if isinstance(error, SyntaxError) else error)
    if isinstance(error, InputError):
        return text
    if isinstance(error, UnboundLocalError) and (name := re.search(r"'(\w+)'", text)):
        return f"{name[1]} is used before it has a value. {LOOP_CURE}"
    told = ": ".join(filter(None, (type(error).__name__, text)))
    return f"{told}. {OPERATIONS}" if re.search("'(Signal|State)'", text) else told
