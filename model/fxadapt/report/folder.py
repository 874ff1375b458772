"""A report's folder, which holds the figures of its page and of no earlier one."""

from __future__ import annotations

import json
from collections.abc import Collection, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path, PurePosixPath

from fxadapt.errors import unknown
from fxadapt.io.output import atomic_paths, naming
from fxadapt.report.page import FIGURES
from fxadapt.report.plot import KINDS

# An index names its figures before its long lists.
_HEAD_BYTES = 1 << 22


def check_figures(kind: str) -> None:
    if f".{kind}" not in KINDS:
        raise unknown("kind of figure", kind, [each[1:] for each in KINDS])


@contextmanager
def report_folder(
    folder: Path,
    names: Sequence[str],
    figures: Mapping[str, bytes],
    index: str,
    optional: Collection[str] = (),
) -> Iterator[list[Path]]:
    """A draft for each of `names`. They appear with the figures, or nothing does.

    `index` is a JSON file among them that lists the `figures`, and as `files` any of `optional`.
    Those that only the index before it listed are removed, and so no file of the user's is.
    """
    paths = map(PurePosixPath, _listed(folder / index, "figures"))
    earlier = {str(path) for path in paths if str(path.parent) == FIGURES and path.suffix in KINDS}
    earlier |= _listed(folder / index, "files") & set(optional)
    with atomic_paths(*(folder / name for name in (*names, *figures))) as drafts, naming(folder):
        yield drafts[: len(names)]
        for draft, content in zip(drafts[len(names) :], figures.values(), strict=True):
            draft.write_bytes(content)
    for name in earlier - {*names, *figures}:
        with suppress(OSError, ValueError):
            (folder / name).unlink()


def _listed(index: Path, key: str) -> set[str]:
    try:
        with index.open(encoding="utf-8") as file:
            after = file.read(_HEAD_BYTES).partition(f'\n  "{key}": ')[2]
        return set(map(str, json.JSONDecoder().raw_decode(after)[0]))
    except (OSError, ValueError, TypeError, RecursionError):
        return set()
