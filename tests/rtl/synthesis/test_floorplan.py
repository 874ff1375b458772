import json

import pytest

from fxadapt_rtl.synthesis.floorplan import pinned, sites
from fxadapt_rtl.synthesis.targets import TARGETS

LARGEST = TARGETS["ecp5-85k"]


@pytest.mark.parametrize(("count", "rows"), [(53, 2), (104, 2), (105, 3), (156, 3)])
def test_each_block_gets_a_site_of_its_own_in_the_fewest_rows(count, rows):
    chosen = sites(LARGEST, count)
    assert len(set(chosen)) == count
    assert len({site.split("/")[1] for site in chosen}) == rows


@pytest.mark.parametrize(("target", "count"), [("ecp5-85k", 52), ("ecp5-25k", 22), ("xc7", 99)])
def test_other_designs_are_left_to_the_placer(target, count, tmp_path):
    assert pinned(tmp_path, "core", TARGETS[target], count) == {}


def test_blocks_lie_in_the_order_in_which_they_were_made(tmp_path):
    def block(n):
        source = f"core.v:{95 + n}.5-{95 + n}.40|/share/mul2dsp.v:255.6-259.5"
        return {"type": "MULT18X18D", "attributes": {"src": source}}

    cells = {f"taps.${n}": block(n) for n in range(59, -1, -1)}
    cells["taps.$7a"] = {"type": "LUT4", "attributes": {}}
    (tmp_path / "netlist.json").write_text(json.dumps({"modules": {"core": {"cells": cells}}}))
    [text] = pinned(tmp_path, "core", LARGEST, 60).values()
    placed = json.loads(text)["modules"]["core"]["cells"]
    assert [placed[f"taps.${n}"]["attributes"]["BEL"] for n in (0, 3, 4, 10)] == [
        "X4/Y34/MULT18_0",
        "X9/Y34/MULT18_5",
        "X4/Y58/MULT18_0",
        "X17/Y34/MULT18_4",
    ]
    assert placed["taps.$7a"]["attributes"] == {}


@pytest.mark.parametrize(
    ("target", "count", "first"), [("ecp5-85k", 60, True), ("ecp5-25k", 24, False)]
)
def test_the_recursion_takes_the_edge_only_among_several_rows(tmp_path, target, count, first):
    names = [*(f"core.taps.${n}" for n in range(count - 1)), "core.recursion.unit.$0"]
    cells = {
        name: {"type": "MULT18X18D", "attributes": {"src": f"core.v:{line}"}}
        for line, name in enumerate(names, 1)
    }
    (tmp_path / "netlist.json").write_text(json.dumps({"modules": {"core": {"cells": cells}}}))
    [text] = pinned(tmp_path, "core", TARGETS[target], count).values()
    site = json.loads(text)["modules"]["core"]["cells"][names[-1]]["attributes"]["BEL"]
    assert site == sites(TARGETS[target], count)[0 if first else -1]
