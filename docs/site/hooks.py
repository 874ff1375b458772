"""MkDocs hooks, which let the pages stay plain Markdown that reads well in the repository.

The README becomes the home page. A file outside `docs` that a page links to gets a page that lists
it. Mermaid diagrams are drawn during the build, so the site needs no network.
"""

import base64
import posixpath
import re
from pathlib import Path

import mmdr
from mkdocs.structure.files import File, InclusionLevel

ROOT = Path(__file__).parents[2]
FENCED = re.compile(r"(^```.*?^```$)", re.M | re.S)
# Code spans are matched too, so that what looks like a link inside one is passed over.
LINK = re.compile(r"`[^`\n]*`|\]\((?!\w+:)(?P<path>[^)#]+)")
API_ENTRY = re.compile(r"^- \[`([\w.]+)`\]\(.*?\)(.*)", re.M)
STYLE = """\
---
config:
  theme: neutral
  look: classic
  layout: dagre
  fontFamily: Arial, Liberation Sans, sans-serif
  flowchart: {nodeSpacing: 35, rankSpacing: 45, padding: 12, minNodeWidth: 0}
---
"""


def on_files(files, config):
    readme = (ROOT / "README.md").read_text(encoding="utf-8")
    files.append(File.generated(config, "index.md", content=readme))
    outside = set()
    for page in files.documentation_pages():
        text = page.content_string
        if page.src_uri == "api.md":
            text = API_ENTRY.sub(_api_entry, text)
        parts = FENCED.split(text)
        parts[::2] = [_prose(part, page.src_uri, outside) for part in parts[::2]]
        parts[1::2] = map(_block, parts[1::2])
        page.content_string = "".join(parts)
    for path in sorted(outside):
        text = (ROOT / path).read_text(encoding="utf-8")
        listing = f"# {path}\n\n````{Path(path).suffix[1:] or 'text'}\n{text}````\n"
        unlisted = InclusionLevel.NOT_IN_NAV
        files.append(File.generated(config, _uri(path), content=listing, inclusion=unlisted))
    return files


def _uri(path):
    """The place in the site of a file of the repository."""
    if path == "README.md":
        return "index.md"
    return path.removeprefix("docs/") if path.startswith("docs/") else f"source/{path}.md"


def _prose(text, page, outside):
    """Point the links into the site, and add the files that need a listing to `outside`."""
    folder = posixpath.dirname(page)

    def moved(link):
        if not link["path"]:
            # GitHub needs a bar escaped in a table's code; Python-Markdown would show the escape.
            return link[0].replace(r"\|", "|")
        base = "" if page == "index.md" else f"docs/{folder}"
        path = posixpath.normpath(posixpath.join(base, link["path"]))
        # A dead link gets no listing, and MkDocs then reports it.
        if _uri(path).startswith("source/") and (ROOT / path).is_file():
            outside.add(path)
        return "](" + posixpath.relpath(_uri(path), folder or ".")

    return LINK.sub(moved, text)


def _block(text):
    opening, body = text.split("\n", 1)
    if opening != "```mermaid":
        # Words after the language, as in "sh slow", are for the tests.
        return f"{opening.split()[0]}\n{body}"
    svg = mmdr.render(STYLE + body.removesuffix("```")).svg()
    width = round(float(re.search(r'viewBox="\S+ \S+ (\S+)', svg)[1]))
    source = "data:image/svg+xml;base64," + base64.b64encode(svg.encode()).decode()
    return f'<p><img alt="Block diagram" width="{width}" src="{source}"></p>'


def _api_entry(entry):
    """mkdocstrings' directive for a name, with those of its members that the entry lists."""
    members = ", ".join(re.findall(r"`(\w+)`", entry[2]))
    return f"::: {entry[1]}\n    options:\n      members: [{members}]\n"
