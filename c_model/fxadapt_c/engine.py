"""The `c` engine: a core's C, compiled for this machine."""

from __future__ import annotations

import ctypes
import os
import shlex
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from fxadapt.arrays import Codes
from fxadapt.cache import cached
from fxadapt.errors import ToolError
from fxadapt.frame.core import Core
from fxadapt.frame.engine import Beats, FixedEngine
from fxadapt.io.tools import Note, quiet, require, run_tool
from fxadapt_c.files import c_model

_OPTIONS = ("-std=c99", "-O2", "-shared", "-fPIC")


class CEngine(FixedEngine[Any]):
    """`sources` stand in for the core's own; they must have the same state."""

    def __init__(
        self, core: Core[Any], note: Note = quiet, sources: Mapping[str, str] | None = None
    ) -> None:
        self._c = c = c_model(core)
        self._library = ctypes.CDLL(str(_compiled(sources or c.sources, note)))
        self._types = [
            np.dtype(c.facts[f"{side}_type"].removesuffix("_t")) for side in ("input", "output")
        ]
        self.fields = np.zeros((), state_layout(c.facts))
        super().__init__(core.config)

    def call(self, name: str, *arguments: Any, gives: Any = ctypes.c_int) -> int:
        """One of the header's functions, by what follows the prefix. Arrays go as pointers."""
        function = getattr(self._library, f"{self._c.facts['prefix']}_{name}")
        function.restype = gives
        given = (
            ctypes.c_void_p(each.ctypes.data) if isinstance(each, np.ndarray) else each
            for each in (self.fields, *arguments)
        )
        return int(function(*given) or 0)

    def reset(self) -> None:
        super().reset()
        self.call("reset", gives=None)
        self._taken = 0

    def _step(self, codes: Codes) -> Beats:
        config, before = self.config, self.config.outputs_after(self._taken)
        self._taken += len(codes)
        count, room = (
            config.outputs_after(self._taken) - before,
            len(codes) + self._c.facts["block"],
        )
        outputs, flags = (
            np.zeros((room, len(config.outputs)), self._types[1]),
            np.zeros(room, np.int16),
        )
        inputs, size = codes.astype(self._types[0]), ctypes.c_size_t
        if (
            given := self.call("process", inputs, size(len(codes)), outputs, flags, gives=size)
        ) != count:
            raise ToolError(f"the C model gave {given} outputs where {count} were due")
        return Beats(outputs[:count].astype(np.int64), flags[:count].astype(np.int64))

    @property
    def saturations(self) -> dict[str, int]:
        return {name: int(self.fields["overflows"][name]) for name in self.config.words}

    def state(self) -> dict[str, Codes]:
        """As the model names it, which is given the C's values for that."""
        memory = self._c.memory
        for each in self._c.facts["fields"]:
            if not each.slack:
                each.source[...] = self.fields[each.name].reshape(each.source.shape)
        for history, slide in memory.slides.values():
            start = int(self.fields[slide.start.name])
            history.samples[:] = self.fields[slide.samples.name][start : start + slide.length]
        memory.model.controls |= {
            name: int(self.fields["controls"][name]) for name in memory.controls
        }
        return memory.model.state()


def state_layout(facts: Mapping[str, Any]) -> np.dtype[Any]:
    """The struct of the header, as this machine lays it out."""

    def struct(members: list[Any]) -> np.dtype[Any]:
        return np.dtype(members, align=True)

    controls = [(each["name"], each["type"].removesuffix("_t")) for each in facts["controls"]]
    members: list[Any] = [("controls", struct(controls))] if controls else []
    members += [("overflows", struct([(name, "int64") for name in (*facts["words"], "total")]))]
    for each in facts["fields"]:
        shape = (each.source.size + each.slack,) if each.source.ndim else ()
        members.append((each.name, f"int{each.bits}", shape))
    return struct(members)


def _compiled(sources: Mapping[str, str], note: Note) -> Path:
    program, *options = shlex.split(os.environ.get("CC") or "cc")
    command = [require(program, "install a C compiler, or set CC"), *options, *_OPTIONS]

    def build(folder: Path) -> None:
        note("Compiling the C model; the build is kept for next time.")
        for name, text in sources.items():
            (folder / name).write_text(text, encoding="utf-8")
        code = [name for name in sources if name.endswith(".c")]
        run_tool([*command, *code, "-o", "model.so"], folder, doing="compiling the C model")

    return cached("c", [command, dict(sources)], build) / "model.so"
