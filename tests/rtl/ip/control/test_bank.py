import re

import numpy as np
import pytest

from fxadapt import CORES
from fxadapt.frame.vectors import enough_samples
from tests.rtl.ip.control.session import Session
from tests.small import small

pytestmark = pytest.mark.slow


def session(name="fap", **settings):
    return Session(small(name, control="axi-lite", **settings))


def wide_session():
    return session(formats={"coeff": "S3.33", "corr": "S2.36"})


def another(control):
    """A code that differs from the configured one and is still a sensible value."""
    return control.code * 3 // 4 if control.code > 1 else 1 - control.code


def some_rows(table):
    return sorted({*range(0, table.length, -(-table.length // 24)), table.length - 1})


@pytest.mark.parametrize(
    ("name", "settings"),
    [*((name, {}) for name in CORES), ("fap", {"solver": "ftf"}), ("fsf", {"filter": False})],
    ids=lambda value: value if isinstance(value, str) else ",".join(value),
)
def test_every_core_obeys_its_controls_and_tables_between_two_samples(name, settings):
    run, rng = session(name, **settings), np.random.default_rng(0)
    config = run.core.config
    stretch = enough_samples(run.core, 0) // 2 + 1
    run.read("identity")
    for key, control in config.controls.items():
        run.read(key)
        run.stream(stretch)
        run.write(key, another(control))
        run.read(key)
        run.stream(stretch)
        if control.format.width == 1:
            run.write(key, control.code)
    for key, table in config.tables.items():
        run.stream(stretch)
        for row in some_rows(table):
            run.read(key, row)
            run.stream(int(rng.integers(2)))
        if table.writable:
            run.write("pause", 1)
            for row in some_rows(table):
                run.write(
                    key, rng.integers(table.format.low // 64, table.format.high // 64 + 1), row
                )
                run.read(key, row)
            run.write("pause", 0)
    run.stream(stretch)
    run.write("command", 1)
    run.stream(2 * stretch)
    run.check()


def test_loading_while_samples_flow_acts_word_by_word():
    run, form = session(), session().registers["coeff"].format
    run.stream(5)
    for row, code in enumerate([form.low, form.high, -1, 1, 0] * 4):
        run.write("coeff", code, row)
        run.read("coeff", 19 - row)
        run.stream(1)
    run.stream(20)
    positions = [answer.position for answer in run.check().answers]
    assert len(set(positions)) > 15


def test_pause_holds_the_input_and_the_counters_then_agree_with_the_model():
    run = session()
    for command in (2, 1, 3, 0):
        run.stream(30)
        run.write("coeff", run.registers["coeff"].format.high, 0)
        run.stream(30)
        run.write("pause", 1)
        first = len(run.accesses) - 1
        for _ in range(20):
            run.read("layout")
        status = run.raw(run.registers["status"].offset)
        for name in ("input_count", "output_count", "saturated_count"):
            run.read(name)
        run.write("command", command)
        run.write("pause", 0)
    run.stream(10)
    answers = run.check(gain=40).answers
    assert run.counts["saturated"] > 0
    assert len({answer.position for answer in answers[first:-1]}) == 1
    assert answers[status].data == 0b01


@pytest.mark.parametrize("simulator", ["verilator", "icarus"])
def test_wide_words_move_whole(simulator):
    run = wide_session()
    form = run.registers["coeff"].format
    run.stream(12)
    for row, code in enumerate([form.low, form.high, -1, 1 << 32, (1 << 32) - 1]):
        run.write("coeff", code, row)
        run.read("coeff", row)
        run.write("delta", (1 << 32) + row)
        run.read("delta")
        run.stream(2)
    run.check(simulator)


def test_a_high_half_is_that_of_the_moment_when_its_low_half_was_read():
    run = wide_session()
    coeff = run.registers["coeff"].offset
    run.write("freeze", 1)
    run.write("coeff", 5 << 32, 0)
    run.write("coeff", 6 << 32, 1)
    run.raw(coeff)
    other_word = run.raw(coeff + 12)
    run.raw(coeff)
    run.write("coeff", 7 << 32, 0)
    after_a_write = run.raw(coeff + 4)
    run.stream(4)
    answers = run.check().answers
    assert (answers[other_word].data, answers[after_a_write].data) == (6, 7)


def test_what_the_map_forbids_is_refused_and_changes_nothing():
    run = wide_session()
    at = {name: register.offset for name, register in run.registers.items()}
    run.stream(10)
    refused = [
        run.raw(0x14),
        run.raw(0xFFC, 1),
        run.raw(at["mu"] + 4),
        run.raw(at["coeff"] + 8 * 20),
        run.raw(at["coeff"] + 8 * 32, 1),
        run.raw(at["identity"], 1),
        run.raw(at["input_count"], 0),
        run.raw(at["mu"], 1, size=2),
        run.raw(at["mu"], 1 << run.registers["mu"].format.width),
        run.raw(at["freeze"], 3),
        run.raw(at["command"], 5),
        run.raw(at["coeff"] + 4, 1),
    ]
    run.raw(at["coeff"], 1)
    refused += [run.raw(at["coeff"] + 12, 1), run.raw(at["coeff"] + 4, 8)]
    run.stream(10)
    # Nobody takes the waiting output, so the core cannot be cleared; the bus must still answer.
    refused.append(run.raw(at["command"], 1, blocks_output=True))
    run.stream(10)
    answers = run.check().answers
    assert [n for n, answer in enumerate(answers) if answer.failed] == refused


def test_a_bank_that_does_not_wait_for_the_core_is_caught():
    def hasty(text):
        changed, count = re.subn(r"\.idle\(\w+\)(?=[^;]*\.hold\()", ".idle(1'b1)", text)
        changed, more = re.subn(r"(\.hold\([^;]*)\.idle\(\w+\)", r"\1.idle(1'b1)", changed)
        assert count + more == 1
        return changed

    run = session(taps=100, lanes=1)
    for row in range(80, 100):
        run.stream(2)
        run.write("coeff", 1 << 18, row)
    run.stream(5)
    with pytest.raises(AssertionError, match="outputs differ"):
        run.check(edit=hasty)
