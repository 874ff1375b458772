"""A report's folder, which holds the figures of its page and of no earlier one."""

from __future__ import annotations

import json
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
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
    folder: Path, names: Sequence[str], figures: Mapping[str, bytes], index: str
) -> Iterator[list[Path]]:
    """A draft for each of `names`. They appear with the figures, or nothing does.

    `index` is a JSON file among them that lists the `figures`. Those that only the index before it
    listed are removed, and so no file of the user's is.
    """
    stale = _listed_figures(folder / index) - figures.keys()
    with atomic_paths(*(folder / name for name in (*names, *figures))) as drafts, naming(folder):
        yield drafts[: len(names)]
        for draft, content in zip(drafts[len(names) :], figures.values(), strict=True):
            draft.write_bytes(content)
    for name in stale:
        (folder / name).unlink(missing_ok=True)


def _listed_figures(index: Path) -> set[str]:
    try:
        with index.open(encoding="utf-8") as file:
            after = file.read(_HEAD_BYTES).partition('\n  "figures": ')[2]
        paths = [PurePosixPath(name) for name in json.JSONDecoder().raw_decode(after)[0]]
    except (OSError, ValueError, TypeError, RecursionError):
        return set()
    return {str(path) for path in paths if str(path.parent) == FIGURES and path.suffix in KINDS}
