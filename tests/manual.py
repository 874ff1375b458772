"""The pages of the manual, and the commands and code in them."""

import re
import shlex
from pathlib import Path

ROOT = Path(__file__).parents[1]
DOCS = ROOT / "docs"
README = ROOT / "README.md"
PAGES = [README, *sorted(DOCS.rglob("*.md"))]
TUTORIALS = DOCS / "tutorial.md", DOCS / "own-filter.md", DOCS / "tutorial-iq.md"
TUTORIAL, OWN_FILTER, IQ_TUTORIAL = TUTORIALS
_STEP = r"^```sh\n(.*?)^```\n(?:\n```text\n(.*?)^```)?"


def name_of(path):
    return str(path.relative_to(ROOT))


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text(), re.M | re.S)


def program(page):
    """All of a page's Python, whose blocks build on each other."""
    return "".join(blocks(page, "python(?: slow)?"))


def commands(page, language):
    """The arguments of each `fxadapt` line, with the file that it is redirected to, if any."""
    tabled = re.findall(r"\| `(fxadapt run .*)` \|$", page.read_text(), re.M)
    for block in blocks(page, language) + tabled * (language == "sh"):
        for line in block.replace("\\\n", " ").splitlines():
            if line.startswith("fxadapt "):
                words = shlex.split(line, comments=True)[1:]
                yield (words[:-2], words[-1]) if ">" in words else (words, None)


def tutorial_steps(page=TUTORIAL):
    """Each line of a `sh` block as words, with the lines that the page shows it printing."""
    for block, shown in re.findall(_STEP, page.read_text(), re.M | re.S):
        *first, last = block.replace("\\\n", " ").splitlines()
        yield from ((shlex.split(line), []) for line in first)
        yield shlex.split(last), [line for line in shown.splitlines() if line != "..."]
