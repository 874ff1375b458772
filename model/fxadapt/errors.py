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
    # Names with the same start, such as `formats.`, would all seem near.
    start = name[: name.rfind(".") + 1].lower()
    siblings = [each for each in names if start and each[: each.rfind(".") + 1] == start]
    names, start = (siblings, start) if siblings else (names, "")
    ends = [each.removeprefix(start) for each in names]
    nearest = [start + end for end in get_close_matches(name.lower().removeprefix(start), ends, 1)]
    nearest = nearest or [each for each in names if each.endswith(f".{name}")]
    cure = f"did you mean {nearest[0]!r}?" if nearest else f"choose from {', '.join(names)}"
    return InputError(f"unknown {kind} {name!r}; {cure}")
