import numpy as np
import pytest

from fxadapt.reproduce.sftf import experiments


@pytest.mark.slow
def test_the_thesis_is_borne_out_but_for_the_best_speed():
    paper = experiments(None)
    assert [row.verdict for row in paper.rows if row.published] == ["differs", *["trend"] * 3]
    fast, textbook, shorter = (row.reference for row in paper.rows[:3])
    assert abs(fast - textbook) < 0.2
    assert shorter > 5 > fast

    with_hold, without_hold = (
        next(row.fixed for row in paper.rows if name in row.conditions)
        for name in ("S8.12: echo removed", "without the hold: echo removed")
    )
    assert with_hold > 30 > 0 > without_hold

    for name, (_, level) in paper.plots[1].curves.items():
        if name.startswith("SFTF"):
            assert np.ptp(level[10:]) < 25
        else:
            assert np.nanmax(level) > level[0] + 40
            assert np.isnan(level[-1])
