import sys
import time
from argparse import Namespace

import numba
import pytest
from numba.extending import overload

from fxadapt_cli.console import COMPILING, progress


def slow_to_compile(seconds):
    def helper():
        raise NotImplementedError

    @overload(helper)
    def _typed():
        time.sleep(seconds)
        return lambda: 1

    return numba.njit(lambda: helper())


@pytest.mark.parametrize("json", [False, True])
def test_compiling_is_announced_and_not_timed_as_work(capsys, monkeypatch, json):
    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    kernel = slow_to_compile(1.5)
    with progress(Namespace(json=json), "work", 10**6) as advance:
        advance(kernel())
    assert capsys.readouterr().err == ("" if json else COMPILING + "\n")


def test_long_work_gets_a_bar_and_no_word_of_compiling(capsys, monkeypatch):
    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    with progress(Namespace(json=False), "work", 2) as advance:
        time.sleep(1.1)
        advance(1)
    shown = capsys.readouterr().err
    assert "50%" in shown
    assert COMPILING not in shown
