"""The tutorial's steps. As a program it runs them, shows what they print, and draws the pictures.

    python -m benchmarks.tutorial

The picture of the report needs Chromium.
"""

import os
import re
import shlex
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

DOCS = Path(__file__).parents[1] / "docs"
STEP = r"^```sh\n(.*?)^```\n(?:\n```text\n(.*?)^```)?"


def steps():
    """Each line of a `sh` block as words, with the lines that the page shows it printing."""
    page = (DOCS / "tutorial.md").read_text()
    for block, shown in re.findall(STEP, page, re.M | re.S):
        *first, last = block.splitlines()
        yield from ((shlex.split(line), []) for line in first)
        yield shlex.split(last), [line for line in shown.splitlines() if line != "..."]


def photograph(page, picture):
    options = ["--headless", "--disable-gpu", "--disable-background-networking"]
    options += ["--no-sandbox"] * (os.geteuid() == 0)
    options += ["--hide-scrollbars", "--window-size=1000,725", f"--screenshot={picture}"]
    subprocess.run(["chromium", *options, page.as_uri()], check=True, capture_output=True)


def main(folder):
    for (program, *words), _ in steps():
        print("$", program, *words, flush=True)
        if program == "cd":
            folder /= words[0]
        else:
            subprocess.run([sys.executable, "-m", "fxadapt_cli", *words], cwd=folder, check=True)
    shutil.copyfile(folder / "run.png", DOCS / "images" / "run.png")
    photograph(folder / "words" / "report.html", DOCS / "images" / "study.png")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as name:
        main(Path(name))
