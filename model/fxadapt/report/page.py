"""One HTML page that needs no other file, no script and no network. All text is plain."""

from __future__ import annotations

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from importlib.resources import files

from jinja2 import Environment, StrictUndefined
from markupsafe import Markup, escape

from fxadapt import __version__
from fxadapt.report.plot import Figure, image, svg, svg_file

# The folder of the figures' files, and the most letters that a title gives to a name.
FIGURES, _NAME_LENGTH = "figures", 48
_NUMBER = re.compile(r"[-+]?[\d.,]+(e[-+]?\d+)?( ?(%|dB))?|-?")


@dataclass(frozen=True)
class Marked:
    """A table cell that stands out as good or bad."""

    text: str
    good: bool

    def __str__(self) -> str:
        return self.text


@dataclass(frozen=True)
class Table:
    """Cells are shown with `str`. A column of numbers is aligned to the right."""

    header: Sequence[str]
    rows: Sequence[Sequence[object]]
    caption: str = ""

    def is_numeric(self, column: int) -> bool:
        return all(_NUMBER.fullmatch(str(row[column])) for row in self.rows)


@dataclass(frozen=True)
class Bullets:
    items: Sequence[str]


@dataclass(frozen=True)
class Caution:
    """A paragraph that stands out."""

    text: str


@dataclass(frozen=True)
class Code:
    text: str


# A string is a paragraph. In paragraphs, bullets and cells, `backticks` mark a name.
Block = str | Bullets | Caution | Code | Table | Figure


@dataclass(frozen=True)
class Section:
    title: str
    blocks: Sequence[Block]


@dataclass(frozen=True)
class Page:
    title: str
    sections: Sequence[Section]
    subtitle: str = ""

    def with_figures(self, kind: str) -> tuple[str, dict[str, bytes]]:
        """The page, and each of its figures as a file of this kind, by its path beside the page."""
        drawn: dict[str, bytes] = {}

        def keep(plot: Figure, element: str) -> None:
            name = "-".join(re.findall(r"[a-z0-9]+", plot.title.lower().replace("'", "")))[
                :_NAME_LENGTH
            ].strip("-")
            content = svg_file(element) if kind == "svg" else image(f".{kind}", plot)
            drawn[f"{FIGURES}/{len(drawn) + 1:02}-{name}.{kind}"] = content

        return page(self.title, self.sections, self.subtitle, keep), drawn


def page(
    title: str,
    sections: Sequence[Section],
    subtitle: str = "",
    drawn: Callable[[Figure, str], None] | None = None,
) -> str:
    """The whole page. The same contents always give the same text. `drawn` is shown each figure
    with its `<svg>` element."""

    def element(plot: Figure, salt: str) -> Markup:
        text = svg(plot, salt)
        if drawn:
            drawn(plot, text)
        return Markup(text)

    environment = Environment(
        autoescape=True, undefined=StrictUndefined, trim_blocks=True, lstrip_blocks=True
    )
    environment.filters |= {
        "prose": _prose,
        "kind": lambda block: type(block).__name__,
        "svg": element,
    }
    environment.tests["numeric"] = lambda column, table: table.is_numeric(column)
    template = files("fxadapt.report").joinpath("page.html.jinja").read_text(encoding="utf-8")
    return environment.from_string(template).render(
        title=title, subtitle=subtitle, sections=sections, version=__version__
    )


def _prose(text: object) -> Markup:
    return Markup(re.sub(r"`([^`]+)`", r"<code>\1</code>", str(escape(str(text)))))
