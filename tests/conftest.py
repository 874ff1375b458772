import json
from dataclasses import dataclass

import pytest
from hypothesis import settings

from fxadapt_cli.main import main
from tests import environment

environment.prepare()

settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")


def pytest_collection_modifyitems(items):
    """The longest tests start first, so that no processor is left idle at the end."""
    longest = ("test_branches.py", "test_docs.py")
    items.sort(key=lambda item: item.path.name not in longest)


@dataclass
class Outcome:
    status: int
    out: str
    err: str

    @property
    def json(self):
        return json.loads(self.out)


@pytest.fixture
def fxadapt_command(capsys, tmp_path, monkeypatch):
    """Run the command line in this process, in an empty folder."""
    monkeypatch.chdir(tmp_path)

    def run(*words):
        try:
            status = main([str(word) for word in words])
        except SystemExit as stop:
            status = stop.code
        return Outcome(status, *capsys.readouterr())

    return run
