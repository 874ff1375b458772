"""The examples and the manual's Python of each release, kept as they were."""

import re
import shutil
from pathlib import Path

from tests.manual import ROOT

RELEASES = [path.parent for path in sorted(Path(__file__).parent.glob("*/bits.json"))]


def record_programs(checkout, folder):
    unwanted = shutil.ignore_patterns("__pycache__")
    shutil.copytree(checkout / "examples", folder / "examples", ignore=unwanted)
    for page in (checkout / "docs").rglob("*.md"):
        if code := re.findall(r"^```python\b.*?^```\n", page.read_text(), re.M | re.S):
            copy = folder / page.relative_to(checkout)
            copy.parent.mkdir(parents=True, exist_ok=True)
            copy.write_text("\n".join(code))


def versions(name, content):
    """Today's file or folder of that name and each release's, without those of equal content."""
    found = {}
    for path in (place / name for place in (ROOT, *RELEASES)):
        if path.exists():
            found.setdefault(content(path), path)
    return list(found.values())


def example_files(path):
    files = sorted(each for each in path.iterdir() if each.is_file()) if path.is_dir() else [path]
    return tuple(file.read_bytes() for file in files)
