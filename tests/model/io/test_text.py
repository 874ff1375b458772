import pytest

from fxadapt import InputError
from fxadapt.io.text import read_text

TEXT = "# Schrittweite µ für Büros\nmu = 0.25\n"


@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]
)
def test_every_encoding_and_line_end_gives_the_same_text(tmp_path, encoding, line_end):
    path = tmp_path / "settings.toml"
    path.write_bytes(TEXT.replace("\n", line_end).encode(encoding))
    assert read_text(path) == TEXT


def test_a_comment_in_another_code_page_leaves_the_values_alone(tmp_path):
    path = tmp_path / "settings.toml"
    path.write_bytes("# タップ数の表\ntaps = 64\n".encode("shift_jis"))
    assert read_text(path).split("\n")[1:] == ["taps = 64", ""]


@pytest.mark.parametrize(
    ("content", "cause"),
    [(bytes(range(256)), "not a text file"), (TEXT.encode("utf-16")[:-1], "truncated UTF-16")],
)
def test_what_is_not_text_is_refused(tmp_path, content, cause):
    (tmp_path / "a").write_bytes(content)
    with pytest.raises(InputError, match=cause):
        read_text(tmp_path / "a")


ROWS = b"0.125\n" * 60_000


@pytest.mark.parametrize(
    ("content", "end"),
    [
        (b"mu = 1\n\x1a", "mu = 1\n"),
        (b"\xef\xbb\xbfmu = 1 # f\xfcr\n", "mu = 1 # für\n"),
        (b"t (\xb5s)\n", "t (µs)\n"),
        (b"# coding: cp037\n1\n", "# coding: cp037\n1\n"),
        (b"", ""),
        (ROWS + "\N{MINUS SIGN}1\n".encode(), "\N{MINUS SIGN}1\n"),
        (ROWS + b"# f\xfcr\n1\n", "# f\N{REPLACEMENT CHARACTER}r\n1\n"),
    ],
    ids=["Ctrl-Z", "mixed", "short", "declared", "empty", "late UTF-8", "late code page"],
)
def test_odd_bytes_anywhere_leave_the_values_alone(tmp_path, content, end):
    (tmp_path / "a").write_bytes(content)
    assert read_text(tmp_path / "a").removeprefix(ROWS.decode()) == end
