import pytest


@pytest.fixture
def quick(monkeypatch):
    """Few snapshots and no drawing, which take longer than these small filters do."""
    monkeypatch.setattr("fxadapt.report.page.svg", lambda plot, salt: "<svg></svg>")
    monkeypatch.setattr("fxadapt.trace.watch._POINTS", 20)
