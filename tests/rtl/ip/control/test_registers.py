import re
import subprocess
from itertools import pairwise

import pytest

import fxadapt
from fxadapt import CORES
from fxadapt_rtl.ip.control.c_header import c_header
from fxadapt_rtl.ip.control.registers import RegisterMap
from fxadapt_rtl.ip.datasheet import register_table
from fxadapt_rtl.ip.naming import module_name


def registers(name="fap", **settings):
    return RegisterMap(fxadapt.load(name, control="axi-lite", **settings).config)


def compile_c(folder, code, *options):
    (folder / "main.c").write_text(code)
    strict = ["-Wall", "-Wextra", "-Wconversion", "-pedantic", "-Werror"]
    subprocess.run(["gcc", *strict, *options, "main.c"], cwd=folder, check=True)


def test_the_addresses_of_fap_never_move():
    assert {name: each.offset for name, each in registers().registers.items()} == {
        "identity": 0x0,
        "layout": 0x4,
        "command": 0x8,
        "pause": 0xC,
        "status": 0x10,
        "input_count": 0x20,
        "output_count": 0x24,
        "saturated_count": 0x28,
        "mu": 0x100,
        "delta": 0x108,
        "freeze": 0x110,
        "coeff": 0x1000,
    }


@pytest.mark.parametrize("name", CORES)
def test_registers_are_aligned_apart_and_all_in_the_table(name):
    bank = registers(name)
    placed = list(bank.registers.values())
    assert all(each.offset % each.span == 0 for each in placed)
    assert all(a.offset + a.span <= b.offset for a, b in pairwise(placed))
    assert placed[-1].offset + placed[-1].span <= 1 << bank.address_bits
    rows = re.findall(r"^\| 0x(\w+).*?`(\w+)`", register_table(bank), re.MULTILINE)
    assert [(int(at, 16), key) for at, key in rows] == [(r.offset, r.name) for r in placed]


def test_the_checksum_follows_the_map_and_not_the_values():
    def layout(**settings):
        return registers(**settings).registers["layout"].reset

    assert layout(mu=0.25) == layout()
    assert len({layout(), layout(taps=1000), layout(formats={"coeff": "S2.22"})}) == 3


@pytest.mark.slow
def test_all_headers_compile_together_as_c_and_as_cpp(tmp_path):
    code = "".join(c_header(bank, module_name(bank.config)) for bank in map(registers, CORES))
    compile_c(tmp_path, code, "-std=c99", "-fsyntax-only")
    compile_c(tmp_path, code, "-xc++", "-fsyntax-only")


@pytest.mark.slow
def test_the_accessors_reach_the_right_words(tmp_path):
    bank = registers(taps=20, formats={"coeff": "S3.33"})
    main = """
#include <stdio.h>
static uint32_t bus[1 << (FXADAPT_FAP_ADDRESS_BITS - 2)];
int main(void) {
    fxadapt_fap_write_mu(bus, FXADAPT_FAP_MU_RESET);
    fxadapt_fap_write_coeff(bus, 3, FXADAPT_FAP_COEFF_MIN + 5);
    for (unsigned n = 0; n < sizeof bus / 4; ++n)
        if (bus[n]) printf("%x=%x ", 4 * n, bus[n]);
    printf("%lld %d", (long long)fxadapt_fap_read_coeff(bus, 3), fxadapt_fap_matches(bus));
    bus[0] = 0xFADA0001, bus[1] = LAYOUT;
    printf(" %d", fxadapt_fap_matches(bus));
}
"""
    compile_c(
        tmp_path,
        c_header(bank, "fxadapt_fap") + main,
        f"-DLAYOUT={bank.registers['layout'].reset}u",
    )
    printed = subprocess.run([tmp_path / "a.out"], capture_output=True, text=True, check=True)
    assert printed.stdout == f"100=80000 1018=5 101c=fffffff8 {5 - 2**35} 0 1"


@pytest.mark.parametrize(("taps", "coeff", "bits"), [(512, 0x1000, 13), (2048, 0x2000, 14)])
def test_a_reading_moves_no_table_and_widens_no_address(taps, coeff, bits):
    bank = registers("aec", taps=taps)
    offsets = [bank.registers[name].offset for name in ("delay_found", "coeff")]
    assert (offsets, bank.address_bits) == ([0x800, coeff], bits)
