"""Comments, and the breaking of long lines."""

from __future__ import annotations

import re
import textwrap

COLUMNS = 100
# A line may break after a comma or before a binary operator. The loosest binding comes first.
_BREAKS = (r"(?<=,) ", r" (?=[?:] )", r" (?=[|^] )", r" (?=& )", r" (?=[-+] )")


def bit_range(width: int) -> str:
    return f"[{width - 1}:0] " if width > 1 else ""


def comment(text: str) -> list[str]:
    """A line of `text` is wrapped, and keeps its indentation."""
    lines = []
    for line in text.splitlines():
        indent = "// " + " " * (len(line) - len(line.lstrip()))
        wrapper = textwrap.TextWrapper(
            COLUMNS - 2, indent, indent, break_long_words=False, break_on_hyphens=False
        )
        lines += wrapper.wrap(_inert(line.strip())) or ["//"]
    return lines


def remark(text: str) -> str:
    """For the end of a line."""
    return f"  // {_inert(text)}" if text else ""


def _inert(text: str) -> str:
    """Names can come from a user's source, and must neither end a comment nor leave ASCII."""
    return re.sub(r"[^ -~]|\\", "?", text)


def broken(line: str) -> list[str]:
    """A statement in lines of `COLUMNS`, if it has places to break. The outermost go first."""
    indent = len(line) - len(line.lstrip())
    if len(line) <= COLUMNS or "//" in line:
        return [line]
    return _pieces(line.strip(), indent, indent + 4)


def _pieces(text: str, first: int, later: int) -> list[str]:
    depths, depth = [], 0
    for character in text:
        depth += (character in "({[") - (character in ")}]")
        depths.append(depth)
    places = [
        (depths[found.start()], rank, found.start())
        for rank, pattern in enumerate(_BREAKS)
        for found in re.finditer(pattern, text)
    ]
    if first + len(text) <= COLUMNS or not places:
        return [" " * first + text]
    cuts = [place for *level, place in places if tuple(level) == min(places)[:2]]
    lines: list[str] = []
    packs = False
    for start, end in zip([-1, *cuts], [*cuts, len(text)], strict=True):
        piece = text[start + 1 : end]
        if packs and len(lines[-1]) + 1 + len(piece) <= COLUMNS:
            lines[-1] += f" {piece}"
        else:
            parts = _pieces(piece, later if lines else first, later + 2)
            lines, packs = lines + parts, len(parts) == 1
    return lines
