"""Outputs that appear whole or not at all, and never in the place of an input."""

import errno
import os
import shutil
import tempfile
from collections.abc import Iterable, Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from fxadapt.errors import InputError

_DISK_FULL = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)


@contextmanager
def atomic_paths(*paths: str | Path) -> Iterator[list[Path]]:
    """An empty temporary file for each path. They take their places once the block has succeeded.

    Missing folders are made, and removed again on failure. Links are written through.
    """
    with ExitStack() as stack:
        drafts = [stack.enter_context(_draft(Path(path))) for path in paths]
        yield drafts
        # A full disk may show only now, so nothing is moved until everything is stored.
        moves = []
        for draft, path in zip(drafts, paths, strict=True):
            with naming(path), draft.open("rb+") as file:
                if _is_device(Path(path)):
                    with open(path, "wb") as device:
                        shutil.copyfileobj(file, device)
                else:
                    os.fsync(file.fileno())
                    moves.append((draft, _real(path)))
        for draft, target in moves:
            if target.exists():
                shutil.copymode(target, draft)
            draft.replace(target)


@contextmanager
def atomic_path(path: str | Path) -> Iterator[Path]:
    """`atomic_paths` for one file. The temporary file has the same extension."""
    with atomic_paths(path) as (draft,), naming(path):
        yield draft


def write_text(path: str | Path, text: str) -> None:
    """Store UTF-8 text, with its line ends as they are."""
    write_files(Path(), {str(path): text})


def write_files(folder: str | Path, files: Mapping[str, str | bytes]) -> None:
    """Store all of `files` or none. Other files in the folder stay as they are."""
    paths = [Path(folder) / name for name in files]
    with atomic_paths(*paths) as drafts:
        for path, draft, content in zip(paths, drafts, files.values(), strict=True):
            with naming(path):
                draft.write_bytes(
                    content.encode(errors="replace") if isinstance(content, str) else content
                )


def refuse_overwrite(
    outputs: Iterable[str | Path | None], inputs: Iterable[str | Path | None]
) -> None:
    """Check, before work starts, that each output can be stored and is no other file in use.

    An output may be a file or a folder. `None` stands for an option that was not given.
    """
    taken = [(Path(path), "input") for path in inputs if path is not None]
    for output in (Path(path) for path in outputs if path is not None):
        if _is_device(output):
            continue
        for other, kind in taken:
            both_exist = output.exists() and other.exists()
            if _real(output) == _real(other) or (both_exist and output.samefile(other)):
                raise InputError(
                    f"the output {output} would replace the {kind} {other}; choose another name"
                )
        _require_writable(output)
        taken.append((output, "other output"))


@contextmanager
def naming(path: str | Path) -> Iterator[None]:
    """Put the user's name for a file on a failure to store it, which otherwise names none."""
    try:
        yield
    except OSError as error:
        if error.errno in _DISK_FULL:
            error.filename = str(path)
        raise


@contextmanager
def _draft(path: Path) -> Iterator[Path]:
    if path.is_dir():
        raise InputError(f"{path} is a folder; give the name of a file")
    _require_writable(path)
    folder = Path(tempfile.gettempdir()) if _is_device(path) else _real(path).parent
    missing = [each for each in (folder, *folder.parents) if not each.exists()]
    draft = folder / f".fxadapt-{os.urandom(6).hex()}{path.suffix}"
    try:
        with naming(path):
            folder.mkdir(parents=True, exist_ok=True)
            draft.touch(exist_ok=False)
        yield draft
    finally:
        draft.unlink(missing_ok=True)
        # After success the folders hold the output, and so stay.
        for each in missing:
            with suppress(OSError):
                each.rmdir()


def _require_writable(path: Path) -> None:
    if path.exists() and not os.access(path, os.W_OK):
        raise InputError(f"cannot write {path}: it is read-only")
    if path.is_dir() or _is_device(path):
        return
    nearest = next(each for each in _real(path).parents if each.exists())
    if not nearest.is_dir():
        raise InputError(f"cannot write {path}: {nearest} is a file, not a folder")
    if not os.access(nearest, os.W_OK | os.X_OK):
        raise InputError(f"cannot write {path}: the folder {nearest} is read-only")


def _is_device(path: Path) -> bool:
    """A device or a pipe must be written to, never replaced."""
    return path.exists() and not (path.is_file() or path.is_dir())


def _real(path: str | Path) -> Path:
    return Path(os.path.realpath(path))
