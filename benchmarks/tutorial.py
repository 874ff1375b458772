"""Run the tutorial's steps, show what they print, and draw its pictures.

    python -m benchmarks.tutorial

The picture of the report needs Chromium.
"""

import os
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

from tests.manual import DOCS, tutorial_steps


def photograph(page, picture):
    options = ["--headless", "--disable-gpu", "--disable-background-networking"]
    options += ["--no-sandbox"] * (os.geteuid() == 0)
    options += ["--hide-scrollbars", "--window-size=1000,725", f"--screenshot={picture}"]
    subprocess.run(["chromium", *options, page.as_uri()], check=True, capture_output=True)


def main(folder):
    for (program, *words), _ in tutorial_steps():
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
