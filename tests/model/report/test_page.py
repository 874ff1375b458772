from html.parser import HTMLParser

import numpy as np
import pytest

from fxadapt import InputError
from fxadapt.report.page import Bullets, Code, Marked, Section, Table, page
from fxadapt.report.plot import Plot, Spans, image

MARKUP = '_<script src="x">$\\frac$ & {{ 1 }}</script>'
PLOT = Plot("title", "x", "y", {"a": ([1, 2, 3], [1, np.inf, np.nan])}, markers=True)


class Parsed(HTMLParser):
    def __init__(self, text):
        super().__init__()
        self.tags, self.attributes, self.texts = [], [], []
        self.feed(text)

    def handle_starttag(self, tag, attributes):
        self.tags.append(tag)
        self.attributes += attributes

    def handle_data(self, data):
        self.texts.append(data)


def test_text_stays_text_wherever_it_goes():
    blocks = [
        MARKUP,
        Bullets([MARKUP]),
        Code(MARKUP),
        Table([MARKUP], [[MARKUP], [Marked(MARKUP, False)]], MARKUP),
        Plot(MARKUP, MARKUP, MARKUP, {MARKUP: ([0], [1])}, x_names=[MARKUP]),
        Spans("", "", {"layer": {MARKUP: (0, 1)}}),
    ]
    parsed = Parsed(page(MARKUP, [Section(MARKUP, blocks)], MARKUP))
    assert "script" not in parsed.tags
    assert parsed.texts.count(MARKUP) == 17


def test_a_page_is_self_contained_and_repeatable():
    sections = [Section(str(n), [PLOT] * (n < 2)) for n in range(4)]
    text = page("title", sections)
    assert text == page("title", sections)
    assert "http:" not in text
    parsed = Parsed(text)
    assert parsed.tags.count("svg") == 2
    ids = [value for name, value in parsed.attributes if name == "id"]
    assert len(ids) == len(set(ids))
    links = [value for name, value in parsed.attributes if name.endswith(("href", "src"))]
    assert links
    assert all(link[0] == "#" and link[1:] in ids for link in links)


def test_numbers_are_aligned_and_names_are_code():
    text = page("t", [Section("s", [Table(["word", "loss"], [["`coeff`", "-0.25"], ["b", ""]])])])
    assert '<td><code>coeff</code></td><td class="number">-0.25</td>' in text


@pytest.mark.parametrize(
    ("kind", "start"), [(".png", b"\x89PNG"), (".SVG", b"<?xml"), (".pdf", b"%PDF")]
)
def test_the_extension_picks_the_kind_of_file(kind, start):
    assert image(kind, PLOT, PLOT).startswith(start)


def test_an_unknown_extension_is_refused():
    with pytest.raises(InputError, match=r"\.svg, \.png, \.pdf"):
        image(".bmp", PLOT)
