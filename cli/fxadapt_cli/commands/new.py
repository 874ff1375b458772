"""Write a working filter into a Python file, to start your own from. The file's path then stands
wherever a core's name does."""

import keyword
import shlex
from argparse import ArgumentParser, Namespace
from pathlib import Path

from fxadapt import InputError
from fxadapt.catalogue import is_file
from fxadapt.io.output import write_text
from fxadapt_cli.console import report


def _examples() -> dict[str, Path]:
    """A wheel has the folder inside this package; a checkout has it at its root."""
    package = Path(__file__).resolve().parents[1]
    shipped = package / "filters"
    folder = shipped if shipped.is_dir() else package.parents[1] / "examples" / "filters"
    return {path.stem: path for path in sorted(folder.glob("*.py"))}


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("file", type=Path, metavar="FILE.py")
    parser.add_argument(
        "--example",
        choices=list(_examples()),
        default="leaky_nlms",
        help="the filter to copy (default: %(default)s)",
    )


def run(args: Namespace) -> int:
    path, name = args.file, args.file.stem
    if not is_file(path.name):
        raise InputError(
            f"{path} must end in .py, by which the other commands know a filter's file"
        )
    if path.exists() or path.is_symlink():
        raise InputError(f"{path} exists already; choose another name")
    text = _examples()[args.example].read_text(encoding="utf-8")
    # The function must hide nothing that the file uses or that has a meaning of its own.
    in_use = name in ("scene", "residual") or f"{name}(" in text or f"{name}." in text
    if name.isidentifier() and not (keyword.iskeyword(name) or name.isupper() or in_use):
        text = text.replace(f"def {args.example}(", f"def {name}(")
    write_text(path, text)
    command = f"fxadapt run {shlex.quote(str(path))} -o out.npy"
    report(args, {"file": path}, [f"Wrote {path}. Edit it, and try it with `{command}`."])
    return 0
