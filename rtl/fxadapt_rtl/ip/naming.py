"""The exported module's name, which must also do for VHDL, C, Tcl and a file."""

from __future__ import annotations

import re
from importlib.resources import files

from fxadapt.errors import InputError
from fxadapt.frame.config import Config

LONGEST_NAME = 64
# VHDL's rule. It also leaves two underscores free to mark the submodules.
_PLAIN = re.compile(r"[A-Za-z](_?[A-Za-z0-9])*")
_PORT = re.compile(r"clk|rst|[sm]_axis_t[a-z]+|s_axil_[a-z]+", re.IGNORECASE)


def keywords() -> dict[str, list[str]]:
    """The reserved words of each language."""
    text = files("fxadapt_rtl.ip").joinpath("keywords.txt").read_text(encoding="utf-8")
    return {name: words.split() for name, words in re.findall(r"\[(.*)\]([^[]*)", text)}


def module_name(config: Config, name: str | None = None) -> str:
    if name is None:
        return re.sub("[-_]+", "_", f"fxadapt_{config.core.removesuffix('.py')}")
    if len(name) > LONGEST_NAME or not _PLAIN.fullmatch(name):
        raise InputError(
            f"the name {name!r} is not a plain identifier: use a letter, then letters, digits and "
            f"single underscores between them, {LONGEST_NAME} at most"
        )
    for language, words in keywords().items():
        if (name.lower() if language == "VHDL" else name) in words:
            raise InputError(f"the name {name!r} is a keyword of {language}; choose another")
    if _PORT.fullmatch(name):
        raise InputError(f"the name {name!r} is kept for the module's ports; choose another")
    return name
