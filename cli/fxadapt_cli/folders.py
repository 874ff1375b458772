"""Writing what a command exports."""

from argparse import Namespace
from collections.abc import Mapping
from pathlib import Path

from fxadapt.io.output import write_files


def write_folder(args: Namespace, folder: Path, files: Mapping[str, str | bytes]) -> list[Path]:
    # Exporting again from the settings that an export left behind must not replace them.
    given = getattr(args, "config", None)
    files = {n: text for n, text in files.items() if not (given and _same(folder / n, given))}
    write_files(folder, files)
    return [folder / name for name in files]


def _same(path: Path, other: Path) -> bool:
    return path.exists() and path.samefile(other)
