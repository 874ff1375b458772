"""Draw the pictures on the cores' pages, each with the command that its page shows first.

python -m benchmarks.pictures [CORE]...
"""

import contextlib
import shutil
import sys
import tempfile
from pathlib import Path

from fxadapt import CORES
from fxadapt_cli.main import main
from tests.manual import DOCS, commands

if __name__ == "__main__":
    for name in sys.argv[1:] or CORES:
        words, _ = next(commands(DOCS / "cores" / f"{name}.md", "sh"))
        with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
            if main(words):
                raise SystemExit(f"{name}'s first command failed")
            (picture,) = Path().rglob("*.png")
            shutil.copy(picture, DOCS / "images" / f"{name}.png")
