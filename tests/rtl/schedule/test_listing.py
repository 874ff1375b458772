"""A program's equations, in the names that its source gives to the cells."""

from amaranth import Signal, signed

from fxadapt import Format
from fxadapt_rtl.schedule.program import Program
from fxadapt_rtl.schedule.sequencer import Sequencer
from fxadapt_rtl.schedule.terms import negative, when

WORD = Format.parse("S4.12").named("level")


class Tracker:
    def __init__(self):
        self.p = p = Program()
        x, y = (Signal(signed(16), name=name) for name in "xy")
        self._past, mean = p.delay_line(WORD, 2), p.output(y, WORD, 0.5)
        low, high = (p.state(WORD) for _ in range(2))
        with p.routine("sample", advance=True):
            p.set(self._past[0], p.input(x, WORD))
            squares = [self._let(each * each) for each in self._past]
            p.set(mean, mean - mean.scaled(-3) + squares[0].scaled(1) - squares[1])
            p.set(low, when(negative(self._gap(mean, low)), mean))
            p.set(high, -(low * p.constant(0.25, WORD)))

    def _let(self, value):
        return self.p.let(WORD, value)

    def _gap(self, a, b):
        return self.p.let(WORD.scaled(1), a - b)


def listed(program, units=1):
    return [line for unit in Sequencer(program, units).listing() for line in unit if line]


def test_equations_use_the_names_of_the_source():
    assert {(line.routine, line.equation, line.word.name) for line in listed(Tracker().p)} == {
        ("boot", "out.y = 0.5", "level"),
        ("sample", "past[0] = in.x", "level"),
        ("sample", "squares#0 = past[0] * past[0]", "level"),
        ("sample", "squares#1 = past[1] * past[1]", "level"),
        ("sample", "out.y = out.y - out.y/2^3 + squares#0*2^1 - squares#1", "level"),
        ("sample", "gap = out.y - low", ""),
        ("sample", "low = (out.y if gap < 0)", "level"),
        ("sample", "high = -low * 0.25", "level"),
    }


def test_a_long_sum_has_a_row_for_each_term_in_successive_clocks():
    lines = [line for line in listed(Tracker().p, 2) if line.equation.startswith("out.y = out")]
    assert [line.term for line in lines] == ["out.y/2^3", "squares#0*2^1", "squares#1"]
    assert [line.clock - lines[0].clock for line in lines] == [0, 1, 2]


def test_an_assignment_knows_its_source_and_that_of_its_condition():
    (line,) = [line for line in listed(Tracker().p) if " if " in line.term]
    assignment = line.slot.assignment
    (call,) = assignment.origin.calls
    with open(call.file) as source:
        assert call.text == source.readlines()[call.line - 1].strip()
    assert assignment.tested[0].site == "self._gap(mean, low) > self.p.let(WORD.scaled(1), a - b)"


def test_a_program_without_readable_source_is_still_listed():
    p = Program()
    source = "a = p.state(WORD)\nwith p.routine('step'): p.set(a, a * p.let(WORD.scaled(1), a))"
    exec(source, {"p": p, "WORD": WORD})
    assert [line.equation for line in listed(p)] == ["cell = level", "level = level * cell"]
