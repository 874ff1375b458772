import pytest

import fxadapt
from fxadapt_rtl.export import export
from tests.rtl.synthesis.vendors import FAMILIES, blocks


@pytest.mark.slow
@pytest.mark.parametrize("family", FAMILIES)
def test_the_rams_and_multipliers_of_fap_become_blocks(family):
    found = blocks(export(fxadapt.load("fap").config), family)
    assert (found["ram"], found["products"], found["dsps"]) == (0, 0, 8)
    assert found["brams"] >= 6
