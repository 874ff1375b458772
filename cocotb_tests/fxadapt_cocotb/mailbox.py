"""How a command and the cocotb tests that it starts talk: through files in their own folder."""

from __future__ import annotations

import pickle
from collections.abc import Callable
from pathlib import Path
from typing import Any

_JOB, _ANSWER, _PROGRESS = "job.pickle", "answer.pickle", "progress"


class Post:
    """The command's side."""

    def __init__(self, folder: Path, job: object, progress: Callable[[int], object]) -> None:
        self._folder, self._progress, self._done = folder, progress, 0
        (folder / _JOB).write_bytes(pickle.dumps(job))
        (folder / _PROGRESS).touch()

    def poll(self) -> None:
        done = (self._folder / _PROGRESS).stat().st_size
        self._progress(done - self._done)
        self._done = done

    def answer(self) -> Any:
        path = self._folder / _ANSWER
        return pickle.loads(path.read_bytes()) if path.exists() else None


def job() -> Any:
    return pickle.loads(Path(_JOB).read_bytes())


def answer(value: object) -> None:
    Path(_ANSWER).write_bytes(pickle.dumps(value))


def tell_progress(done: int) -> None:
    """The count is the file's length, which the other side can never see half written."""
    with Path(_PROGRESS).open("ab") as file:
        file.truncate(done)
