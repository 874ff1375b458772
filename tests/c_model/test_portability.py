"""Other compilers, C++, the sanitisers and a 32-bit processor."""

import re
import shutil

import numpy as np
import pytest

import fxadapt
from fxadapt.fixed.convert import to_codes
from fxadapt.frame.framing import last_outputs
from fxadapt.io.output import write_files
from fxadapt_c.engine import CEngine, state_layout
from fxadapt_c.files import WITH_C, c_files, c_model
from fxadapt_rtl.ip.ports import input_words, output_words, packet_ends
from tests.c_model import cortex_m4
from tests.random_settings import random_core, trying_signals
from tests.rtl.ip.exported import shell
from tests.small import small

pytestmark = pytest.mark.slow
STRICT = "-pedantic -Wall -Wextra -Werror"
# Instructions a sample of its NLMS with 256 taps, from `benchmarks.c_model`.
CMSIS = 4223
CASES = {
    **{name: lambda name=name: small(name) for name in WITH_C},
    "fap ftf": lambda: small("fap", solver="ftf", tlast=True),
    **{f"{name} random": lambda name=name: random_core(name, 5) for name in WITH_C},
}


def need(*programs):
    for program in programs:
        if not shutil.which(program):
            pytest.skip(f"{program} is not installed")


@pytest.mark.parametrize("case", CASES)
def test_strict_compilers_take_it_and_the_sanitisers_find_nothing(case, tmp_path):
    need("clang")
    core = CASES[case]()
    config = core.config
    write_files(tmp_path, c_files(core, "mine"))
    codes = to_codes(trying_signals(core, 96), config.inputs)
    marks = packet_ends(config, len(codes))
    played = "".join(f"{word:x}\n" for word in input_words(codes, config.inputs, marks))
    expected = output_words(
        core.model().process_codes(codes), config, marks and last_outputs(config, marks)
    )

    for compiler in ("gcc -std=c99", "clang -std=c99", "g++ -x c++", "clang++ -x c++"):
        assert shell(f"{compiler} {STRICT} -fsyntax-only *.c", tmp_path) == (True, "")
    for compiler in (
        "gcc -O2",
        "clang -fsanitize=address,undefined,implicit-signed-integer-truncation",
    ):
        build = f"{compiler} -std=c99 {STRICT} -fno-sanitize-recover=all mine_play.c mine_model.c"
        passed, printed = shell(f"{build} && ./a.out", tmp_path, input=played)
        assert passed, printed[-2000:]
        assert [int(word, 16) for word in printed.split()] == expected

    _, symbols = shell("gcc -c mine_model.c && nm mine_model.o", tmp_path)
    assert set(re.findall(r" U (\w+)", symbols)) <= {
        "memcpy",
        "memmove",
        "memset",
        "__stack_chk_fail",
    }
    assert not re.search(r" [bBdDcC] ", symbols)
    assert not re.search(r"\b(float|double)\b", (tmp_path / "mine_model.c").read_text())


@pytest.mark.parametrize("case", CASES)
def test_a_cortex_m4_gives_the_same_bits_and_state(case):
    need(cortex_m4.COMPILER)
    core = CASES[case]()
    model, codes = c_model(core), to_codes(trying_signals(core, 96), core.config.inputs)
    machine, wanted = cortex_m4.with_inputs(model, codes), core.model().process_codes(codes)
    count = machine.call("run", len(codes))
    kind = model.facts["output_type"].removesuffix("_t")
    outputs = machine.read("outputs", kind, count * len(core.config.outputs))
    np.testing.assert_array_equal(outputs, wanted.codes.ravel())
    np.testing.assert_array_equal(machine.read("flags", np.int16, count), wanted.flags)
    host = CEngine(core)
    host.process_codes(codes)
    assert machine.read("core", state_layout(model.facts), 1)[0] == host.fields


def test_instructions_are_counted_one_by_one():
    need(cortex_m4.COMPILER)
    loop = r'"1: movw r1, #999\n subs r0, #1\n bne 1b\n bx lr"'
    code = f"void start(void) {{}} __attribute__((naked)) void run(int n) {{ __asm({loop}); }}"
    assert cortex_m4.Machine({"loop.c": code}, "-masm-syntax-unified").instructions("run", 10) == 31


@pytest.mark.parametrize(("order", "most"), [(1, 1.5 * CMSIS), (8, 3 * CMSIS)])
def test_fap_stays_quick_on_a_cortex_m4(order, most):
    need(cortex_m4.COMPILER)
    core = fxadapt.load("fap", taps=256, order=order)
    codes = to_codes(core.scene(300).inputs, core.config.inputs)
    assert cortex_m4.instructions_per_sample(c_model(core), codes)[0] <= most
