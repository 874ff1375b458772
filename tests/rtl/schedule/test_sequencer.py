import random
from fractions import Fraction

import pytest
from amaranth import Signal

from fxadapt import Format
from fxadapt.fixed import reciprocal as model
from fxadapt.fixed.arithmetic import saturate
from fxadapt.fixed.records import make_word
from fxadapt_rtl.component import shape
from fxadapt_rtl.schedule import terms, unit
from fxadapt_rtl.schedule.program import Program
from fxadapt_rtl.schedule.reciprocal import divide, reciprocal
from fxadapt_rtl.schedule.sequencer import Sequencer
from fxadapt_rtl.schedule.timetable import units_for
from tests import oracle
from tests.rtl.simulation import simulate


def run(program, stimuli, outputs, units=1):
    """For each (routine, {input: code}): the outputs' codes, and whether anything overflowed."""
    sequencer, results = Sequencer(program, units), []

    async def testbench(ctx):
        for _ in range(sequencer.boot_cycles):
            await ctx.tick()
        for routine, inputs in stimuli:
            assert ctx.get(sequencer.ready)
            for signal, code in inputs:
                ctx.set(signal, code)
            ctx.set(sequencer.start[routine], 1)
            overflowed = False
            for clock in range(sequencer.cycles[routine]):
                assert ctx.get(sequencer.ready) == (clock == 0)
                overflowed |= ctx.get(sequencer.overflows["saturated"])
                await ctx.tick()
                ctx.set(sequencer.start[routine], 0)
            results.append(([ctx.get(signal) for signal in outputs], overflowed))

    simulate(sequencer, testbench)
    return results


def port(maker, form):
    signal = Signal(shape(form))
    return signal, maker(signal, form)


class RandomProgram:
    """Random assignments, with a plain interpreter that takes them in the order written."""

    def __init__(self, seed):
        self.rng, self.p, self.steps = random.Random(seed), Program(), {"even": [], "odd": []}
        self.most = self.rng.choice([12, 30, 45])
        # Without gates, a lasting cell may belong to any unit.
        self.kinds = 2 if seed % 4 == 1 else 7
        p = self.p
        self.inputs = [port(p.input, self.format()) for _ in range(3)]
        self.outputs = [port(p.output, self.format()) for _ in range(4)]
        self.line = p.delay_line(self.format(), 3)
        # This makes the register file a block RAM, which is read a clock earlier.
        p.delay_line(self.format(), 40 * (seed % 2))
        started = p.state(Format(4, 4), initial=-2.5)
        self.values = {started: Fraction(-5, 2), p.constant(0.75, Format(1, 3)): Fraction(3, 4)}
        self.lasting = [started, *self.line, *(cell for _, cell in self.outputs)]
        for name, steps in self.steps.items():
            with p.routine(name, advance=name == "even"):
                readable = [*self.values, *self.lasting, *(cell for _, cell in self.inputs)]
                steps.append(self.assignment(self.line[0], [self.inputs[0][1]]))
                for _ in range(20):
                    steps.append(self.assignment(self.rng.choice([None, *self.lasting]), readable))
                    readable += [steps[-1][0]] * 3

    def format(self):
        rng = self.rng
        rules = rng.choice(list(oracle.RULES)), rng.choice(["saturate", "wrap"])
        return Format(rng.randint(2, 6), rng.randint(0, self.most), rng.random() < 0.85, *rules)

    def assignment(self, target, readable):
        rng, parts = self.rng, []
        for _ in range(rng.choice([1, 1, 2, 3])):
            a, b = rng.choice(readable), rng.choice(readable)
            term, meaning = rng.choice(
                [
                    (a * b, lambda x, y: x * y),
                    (a * b.scaled(-2), lambda x, y: x * y / 4),
                    (a, lambda x, y: x),
                    (terms.when(terms.negative(b), a), lambda x, y: x * (y < 0)),
                    (terms.when(~terms.negative(b), a), lambda x, y: x * (y >= 0)),
                    (terms.when(terms.nonzero(b), a), lambda x, y: x * (y != 0)),
                    (terms.when(~terms.nonzero(b), a), lambda x, y: x * (y == 0)),
                ][: self.kinds]
            )
            sign = rng.choice([1, -1])
            parts.append((term if sign > 0 else -term, sign, meaning, a, b))
        total = sum((part[0] for part in parts[1:]), parts[0][0])
        target = self.p.set(target, total) if target else self.p.let(self.format(), total)
        return target, parts

    def interpret(self, routine, inputs):
        values, overflowed = self.values, False
        for (_, cell), (_, code) in zip(self.inputs, inputs, strict=True):
            values[cell] = Fraction(code, 2**cell.format.frac)
        if routine == "even":
            values |= {b: values.get(a, 0) for a, b in zip(self.line, self.line[1:], strict=False)}
        for target, parts in self.steps[routine]:
            form, total = target.format, 0
            for _, sign, meaning, a, b in parts:
                exact = meaning(Fraction(values.get(a, 0)), Fraction(values.get(b, 0)))
                total += sign * oracle.rounded(exact, -form.frac, form.rounding)
            overflowed |= oracle.limited(total, form) != total
            values[target] = Fraction(oracle.limited(total, form), 2**form.frac)
        return [values.get(c, 0) * 2**c.format.frac for _, c in self.outputs], overflowed


def assert_means_what_it_says(seed):
    program = RandomProgram(seed)
    stimuli = [
        (name, [(s, program.rng.randint(c.format.low, c.format.high)) for s, c in program.inputs])
        for name in ["even", "odd", "even", "even", "odd", "odd"] * 2
    ]
    expected = [program.interpret(*stimulus) for stimulus in stimuli]
    outputs = [signal for signal, _ in program.outputs]
    assert run(program.p, stimuli, outputs, units=1 + seed % 3) == expected


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(12))
def test_a_scheduled_program_means_what_it_says(seed):
    assert_means_what_it_says(seed)


@pytest.mark.parametrize("seed", [0, 1])
def test_a_program_runs_on_across_the_banks_of_its_rom(seed, monkeypatch):
    monkeypatch.setattr(unit, "_BANK_ROWS", 16)
    assert_means_what_it_says(seed)


@pytest.mark.parametrize(("width", "bits"), [(7, 9), (8, 12), (40, 9), (33, 28), (60, 45)])
def test_reciprocal_and_quotient(width, bits):
    p, rng, form, result = Program(), random.Random(width), Format(3, width - 3), Format(20, 20)
    (x, divisor), (y, value) = port(p.input, form), port(p.input, Format(4, 26))
    outputs = [port(p.output, each) for each in (Format(3, bits), Format(8, 0), result)]
    with p.routine("divide"):
        by = reciprocal(p, divisor, bits)
        for (_, cell), term in zip(
            outputs, (by.mantissa, by.exponent, divide(p, value, by)), strict=True
        ):
            p.set(cell, term)

    divisors = range(-2, form.high + 1)
    if width > 8:
        divisors = [form.low, 0, 1, form.high]
        divisors += [rng.getrandbits(rng.randint(1, width - 1)) for _ in range(20)]
    cases = [(divisor, rng.randint(-(2**29), 2**29 - 1)) for divisor in divisors]
    stimuli = [("divide", [(x, divisor), (y, value)]) for divisor, value in cases]
    word = make_word(result)
    for (divisor, value), (got, _) in zip(
        cases, run(p, stimuli, [s for s, _ in outputs]), strict=True
    ):
        quotient = saturate(model.divide(value, 26, divisor, form.frac, bits, word), word)
        assert got == [*model.reciprocal(divisor, bits), quotient]
        if divisor > 0:
            assert Fraction(got[0] * divisor, 2 ** (bits + got[1])) == pytest.approx(
                1, abs=2 ** (2 - bits)
            )


@pytest.mark.parametrize("code", [-128, 3, 77])
def test_a_sum_in_pieces_is_rounded_and_limited_as_the_whole(code):
    p, form, result = Program(), Format(1, 7), Format(2, 6, rounding="half-even")
    (x, cell), (y, output) = port(p.input, form), port(p.output, result)
    # The subtotals run far out of the result's range before they come back.
    weights = [120] * 12 + [-101] * 11
    with p.routine("sum"):
        total = terms.dot([p.constant(w / 128, form) for w in weights], [cell] * len(weights))
        p.set(output, p.in_pieces(total, result))
    assert max(len(each.terms) for each in p.routines["sum"].assignments) <= 5
    exact = sum(oracle.rounded(Fraction(w * code), 8, "half-even") for w in weights)
    limited = oracle.limited(exact, result)
    assert run(p, [("sum", [(x, code)])], [y]) == [([limited], limited != exact)]


def squarings(chains):
    p, form = Program(), Format(2, 14)
    cells = [p.state(form) for _ in range(chains)]
    with p.routine("square"):
        for cell in cells:
            for _ in range(10):
                p.set(cell, cell * cell)
    return p


def cycles(chains, units=1):
    return Sequencer(squarings(chains), units).cycles["square"]


def test_independent_work_fills_the_wait_for_a_result():
    assert cycles(6) == cycles(1) + 5


def test_units_share_independent_work():
    assert cycles(18, units=3) == cycles(12, units=2) == cycles(6)


def test_a_unit_is_added_only_if_it_is_needed_allowed_and_of_use():
    def units(chains, clocks, most):
        return units_for(squarings(chains), ["square"], clocks, most)

    assert units(18, cycles(18), 4) == 1
    assert units(18, cycles(18) - 1, 4) == 2
    assert units(18, 0, 2) == 2
    assert units(18, 0, 4) == 3
    assert units(1, 0, 4) == 1
