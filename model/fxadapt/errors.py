"""The failures that reach a user as one message, without a traceback."""

from collections.abc import Iterable
from difflib import get_close_matches


class InputError(ValueError):
    """A setting, file or signal cannot be used. The message names the cause and the cure."""


class ToolError(RuntimeError):
    """A compiler, simulator or synthesis tool is missing or failed."""


def unknown(kind: str, name: str, known: Iterable[str]) -> InputError:
    """The error for a name that is not among `known`, with the nearest one if any is near."""
    names = list(known)
    nearest = get_close_matches(name.lower(), names, n=1) or [
        each for each in names if each.endswith(f".{name}")
    ]
    cure = f"did you mean {nearest[0]!r}?" if nearest else f"choose from {', '.join(names)}"
    return InputError(f"unknown {kind} {name!r}; {cure}")
