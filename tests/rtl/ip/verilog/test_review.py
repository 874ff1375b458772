"""What makes an export fit for review: names, formats, purposes and listings."""

import re
import sys
from functools import cache

import pytest
from amaranth import tracer

import fxadapt
from fxadapt import CORES
from fxadapt_rtl.ip.export import export
from tests.manual import ROOT
from tests.small import small

CASES = {name: (name, {"control": "axi-lite", "tlast": True}) for name in CORES}
CASES["fap, ftf"] = "fap", {"solver": "ftf", "offset_bits": 10}
CASES["fap, parallel solver"] = "fap", {"taps": 64, "order": 4, "lanes": 16}
CASES["channelizer, time-shared"] = "channelizer", {"build": "time-shared", "mode": "rebuild"}
every_case = pytest.mark.parametrize("case", CASES)
FORMAT = r"[SU]-?\d+\.-?\d+"


def exported(case):
    name, settings = CASES[case]
    return export(small(name, **settings).config, rate=1000, clock_mhz=100)


kept = cache(exported)


def generated(design):
    return design.text.partition("// All that follows is generated logic.")[2]


@every_case
def test_the_design_names_nine_nets_in_ten_and_the_rest_are_named_after_those(case):
    design = kept(case)
    code = re.sub(r"//.*", "", generated(design))
    declared = r"^  (?:input  |output )?(?:wire|reg) +(?:signed +)?(?:\[\d+:0\] +)?(\w+)\b(?! \[)"
    nets = [name for name in re.findall(declared, code, re.M) if name != "time_zero"]
    assert sorted(nets) == sorted(design.logic.nets)
    assert len(design.logic.made_up) <= len(nets) / 10
    assert re.findall(r"\\|\$(?!signed|unsigned)|unnamed", code) == []
    derived = r".*_(sum|difference|product|shifted|choice|entry|bits|test)(_v\d+)?"
    assert [name for name in design.logic.made_up if not re.fullmatch(derived, name)] == []


@every_case
def test_no_name_is_guessed_from_bytecode(case, monkeypatch):
    """Amaranth's guesses differ between versions of Python."""
    wanted, guess = kept(case).text, tracer.get_var_name

    def blind(depth=2, **options):
        ours = sys._getframe(depth).f_globals["__name__"].startswith("fxadapt")
        return "guessed" if ours else guess(depth + 1, **options)

    monkeypatch.setattr(tracer, "get_var_name", blind)
    assert exported(case).text == wanted
    assert str(ROOT) not in wanted


@every_case
def test_each_word_and_each_stored_vector_has_its_format(case):
    design = kept(case)
    text, config = generated(design), design.core.config
    assert {name: form.name for name, form in config.words.items()} == {n: n for n in config.words}
    stated = set(re.findall(rf"(\w+) ({FORMAT})", text))
    wanted = {(name, str(form)) for name, form in config.words.items() if name != "twiddle"}
    assert wanted - stated == set()
    for heading in re.findall(r"((?:  //.*\n)+)(?:  \(\*.*\n)?  reg .* (?!storage)\w+ \[", text):
        assert re.search(rf"{FORMAT}|`rom` lists|Beside each row|Exact sums", heading)


@every_case
def test_each_module_opens_with_what_it_does(case):
    text = generated(kept(case))
    openings = re.findall(r"^// (.*)\n(?://.*\n)*module ", text, re.M)
    assert len(openings) == text.count("\nmodule ") > 1
    assert min(map(len, openings)) > 25


def test_a_words_limits_stand_once_beside_its_name():
    text = export(fxadapt.load("fap", taps=24, order=3).config).text
    statement = r"assign (\w+) = \w+\s+\? \(\w+\[\d+\] \? (\d+'h80+) : (\d+'h7f+)\)"
    assert sorted(re.findall(statement, text)) == [
        ("coeff_0_limited", "24'h800000", "24'h7fffff"),
        ("error_limited", "28'h8000000", "28'h7ffffff"),
        ("output_limited", "16'h8000", "16'h7fff"),
    ]
    assert text.count("24'h7fffff") == 1
    assert re.search(r"coeff_0_limited; +// coeff S3.21\n", text)


def test_each_row_of_a_schedules_rom_is_listed():
    design = export(fxadapt.load("fap", taps=24, order=3).config)
    (lines,) = design.core._recursion.sequencer.listing()
    rows = re.findall(r"^    rom\[\d+\] += \S+;  // (\w+) +(\d+)  (.*)", design.text, re.M)
    assert len(rows) == len(lines) > 100
    for (routine, clock, text), line in zip(rows, lines, strict=True):
        if line is None:
            assert text == "waits"
        else:
            assert (routine, int(clock)) == (line.routine, line.clock)
            assert line.term in text
            assert f"{line.word.name} {line.word}" in text
    assert any(re.fullmatch(r"weights\[0\] = \S+ \* in\.mu +gain S8\.24", row[2]) for row in rows)
