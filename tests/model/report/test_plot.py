import pytest

from fxadapt.report.plot import Plot, svg


@pytest.mark.parametrize(
    ("label", "end", "shown"),
    [
        ("Time (s)", 8, "Time (s)"),
        ("Time (s)", 0.001, "Time (ms)"),
        ("Lag (ms)", 0.0004, "Lag (µs)"),
        ("Frequency (Hz)", 8000, "Frequency (Hz)"),
        ("Frequency (Hz)", 1e7, "Frequency (MHz)"),
    ],
)
def test_the_unit_of_an_axis_suits_its_range(label, end, shown):
    drawn = svg(Plot("", label, "", {"": ([0, end], [0, 1])}))
    assert f">{shown}<" in drawn
