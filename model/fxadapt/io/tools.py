"""Running other programs, so that none outlives a failure or an interruption."""

from __future__ import annotations

import os
import platform
import shutil
import signal
import subprocess
import tempfile
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from importlib.util import find_spec
from pathlib import Path

from fxadapt.errors import ToolError

# Told, in a sentence, what a long wait is for.
Note = Callable[[str], object]
_TICK_SECONDS = 0.2


def quiet(_: object) -> None:
    """The note or progress function that says nothing."""


def require(program: str, cure: str) -> str:
    """The path of a program on PATH."""
    path = shutil.which(program)
    if path is None:
        raise ToolError(f"{program} was not found on PATH; {cure}")
    return path


def require_package(package: str, purpose: str) -> None:
    """Refuse to go on without a tool that is only installed where it has a wheel."""
    if find_spec(package.replace("-", "_")) is None:
        raise ToolError(
            f"{purpose} needs the Python package {package}, which is not installed. Run "
            f"`pip install {package}`, or use x86-64 Linux if it has no wheel for this machine "
            f"({platform.system()} {platform.machine()})"
        )


def run_tool(
    command: Sequence[str | Path],
    folder: Path,
    *,
    doing: str,
    env: Mapping[str, str] | None = None,
    tick: Callable[[], object] | None = None,
) -> str:
    """Run in `folder` and give all that it printed. `doing` completes "failed while ..."."""
    with tempfile.TemporaryFile(dir=folder) as log:
        process = subprocess.Popen(
            command,
            cwd=folder,
            env={**os.environ, **(env or {})},
            stdin=subprocess.DEVNULL,
            stdout=log,
            stderr=subprocess.STDOUT,
            process_group=0,
        )
        try:
            while process.returncode is None:
                with suppress(subprocess.TimeoutExpired):
                    process.wait(_TICK_SECONDS)
                if tick is not None:
                    tick()
        finally:
            if process.returncode is None:
                # The whole group, as a compiler driver has children of its own.
                os.killpg(process.pid, signal.SIGKILL)
                process.wait()
        log.seek(0)
        printed = log.read().decode(errors="replace")
    if process.returncode:
        raise ToolError(f"{Path(command[0]).name} failed while {doing}:\n{excerpt(printed)}")
    return printed


def excerpt(printed: str, lines: int = 12) -> str:
    """The lines from the first error on, or else the last ones."""
    rows = [row[:200] for row in printed.splitlines() if row.strip()]
    first = next((n for n, row in enumerate(rows) if "error" in row.lower()), len(rows) - lines)
    return "\n".join(f"  {row}" for row in rows[max(first, 0) :][:lines])
