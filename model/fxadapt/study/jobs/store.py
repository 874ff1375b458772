"""Finished runs, kept on disk so that a study can resume and needs no memory for them."""

from __future__ import annotations

import sqlite3
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

from fxadapt.errors import InputError
from fxadapt.io.output import refuse_overwrite

VERSION = 1
_APPLICATION = int.from_bytes(b"fxad")


class ResumeDatabase:
    """An SQLite table from `StudyJob.key` to the job's result. Without a path, a temporary one."""

    def __init__(self, path: Path | None) -> None:
        self._path = path
        if path is not None:
            path.parent.mkdir(parents=True, exist_ok=True)
        with self._naming():
            self._database = sqlite3.connect(path.absolute() if path else "", timeout=60)
        try:
            self._prepare()
        except BaseException:
            self.close()
            raise

    def get(self, key: str) -> str | None:
        with self._naming():
            row = self._database.execute("SELECT result FROM runs WHERE key = ?", (key,)).fetchone()
        return None if row is None else str(row[0])

    def put(self, key: str, result: str) -> None:
        with self._naming(), self._database:
            self._database.execute("INSERT OR REPLACE INTO runs VALUES (?, ?)", (key, result))

    def close(self) -> None:
        self._database.close()

    def _prepare(self) -> None:
        run = self._database.execute
        with self._naming(), self._database:
            run("BEGIN IMMEDIATE")
            if not run("SELECT count(*) FROM sqlite_master").fetchone()[0]:
                run(f"PRAGMA application_id = {_APPLICATION}")
                run(f"PRAGMA user_version = {VERSION}")
                run("CREATE TABLE runs (key TEXT PRIMARY KEY, result TEXT NOT NULL)")
            owner = run("PRAGMA application_id").fetchone()[0]
            version = run("PRAGMA user_version").fetchone()[0]
        if owner != _APPLICATION:
            raise InputError(f"{self._path} belongs to another program; choose another name")
        if version != VERSION:
            raise InputError(
                f"{self._path} has version {version}, and this fxadapt reads version {VERSION}; "
                "delete it to start afresh"
            )

    @contextmanager
    def _naming(self) -> Iterator[None]:
        try:
            yield
        except sqlite3.OperationalError as error:
            raise InputError(f"cannot use {self._path or 'a temporary file'}: {error}") from None
        except sqlite3.DatabaseError as error:
            raise InputError(
                f"cannot resume from {self._path}: {error}; delete it to start afresh"
            ) from None


def check_outputs(paths: Sequence[Path]) -> None:
    """Before the long work, and not after it."""
    refuse_overwrite(paths, ())
    for path in paths:
        if path.is_dir():
            raise InputError(f"{path} is a folder; give the name of a file")
