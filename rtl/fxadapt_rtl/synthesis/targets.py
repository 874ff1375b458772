"""The devices, and how the tools name their parts."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace

from fxadapt.errors import unknown

RESOURCES = {"luts": "LUTs", "ffs": "flip-flops", "dsps": "DSP blocks", "brams": "block RAMs"}


@dataclass(frozen=True)
class Family:
    name: str
    # The Yosys command.
    synthesis: str
    # For each resource, patterns of Yosys's cell types with how much of it one such cell takes.
    cells: Mapping[str, Mapping[str, int]]
    # The widths of one DSP block's factors.
    dsp_bits: tuple[int, int]
    # The (depth, width) forms of one block RAM with a read and a write port.
    bram_shapes: tuple[tuple[int, int], ...]
    # nextpnr's names for the resources, if it knows the family.
    bels: Mapping[str, str] | None = None
    # nextpnr's options for placing.
    placing: tuple[str, ...] = ()


@dataclass(frozen=True)
class Target:
    name: str
    device: str
    family: Family
    # How much it has of each of `RESOURCES`. A whole family has no limit.
    capacity: Mapping[str, int]
    # nextpnr's options for the device.
    options: tuple[str, ...] = ()
    # For a floorplan: the rows of DSP slices, the best first, and where each slice begins.
    dsp_rows: tuple[int, ...] = ()
    dsp_columns: tuple[int, ...] = ()


_18_KBIT = ((16384, 1), (8192, 2), (4096, 4), (2048, 9), (1024, 18), (512, 36))

ECP5 = Family(
    "ecp5",
    # LUTs of more than four inputs make these cores larger and slower once routed.
    "synth_ecp5 -nowidelut",
    {
        "luts": {"LUT4": 1, "CCU2C": 2, "TRELLIS_DPR16X4": 6},
        "ffs": {"TRELLIS_FF": 1},
        "dsps": {"MULT18X18D": 1},
        "brams": {"P?DPW?16KD": 1},
    },
    (18, 18),
    _18_KBIT,
    {"luts": "TRELLIS_COMB", "dsps": "MULT18X18D", "brams": "DP16KD"},
    # The default placer leaves registers far from their DSP blocks, and crowds the wiring.
    ("--placer", "static"),
)
ICE40 = Family(
    "ice40",
    "synth_ice40 -dsp -device u",
    {
        "luts": {"SB_LUT4": 1},
        "ffs": {"SB_DFF.*": 1},
        "dsps": {"SB_MAC16": 1},
        "brams": {"SB_RAM40_4K.*": 1},
    },
    (16, 16),
    ((2048, 2), (1024, 4), (512, 8), (256, 16)),
    {"luts": "ICESTORM_LC", "dsps": "ICESTORM_DSP", "brams": "ICESTORM_RAM"},
)
XC7 = Family(
    "xc7",
    "synth_xilinx -family xc7 -flatten -noiopad -noclkbuf",
    {
        "luts": {
            "LUT[1-6]|INV|SRLC?(16|32)E|RAM(32|64)X1S": 1,
            "RAM(32|64)X1D|RAM128X1S": 2,
            "RAM(32|64)M|RAM128X1D|RAM256X1S": 4,
        },
        "ffs": {"FD[CPRS]E": 1},
        "dsps": {"DSP48E1": 1},
        "brams": {"RAMB18E1": 1, "RAMB36E1": 2},
    },
    (25, 18),
    _18_KBIT,
)


def _ecp5(size: int, luts: int, dsps: int, brams: int) -> Target:
    capacity = {"luts": luts, "ffs": luts, "dsps": dsps, "brams": brams}
    options = (f"--{size}k", "--package", "CABGA381", "--speed", "6")
    return Target(f"ecp5-{size}k", f"LFE5U-{size}F, speed grade 6", ECP5, capacity, options)


TARGETS = {
    each.name: each
    for each in (
        _ecp5(12, 12144, 28, 32),
        replace(_ecp5(25, 24288, 28, 56), dsp_rows=(13,), dsp_columns=(4, 13, 22, 33, 42, 51, 60)),
        _ecp5(45, 43848, 72, 108),
        replace(
            _ecp5(85, 83640, 156, 208),
            dsp_rows=(34, 58, 10),
            dsp_columns=(*range(4, 59, 9), *range(69, 115, 9)),
        ),
        Target(
            "ice40-up5k",
            "iCE40UP5K",
            ICE40,
            {"luts": 5280, "ffs": 5280, "dsps": 8, "brams": 30},
            ("--up5k", "--package", "sg48"),
        ),
        Target("xc7", "Xilinx 7 series", XC7, {}),
    )
}
DEFAULT_TARGET = "ecp5-25k"


def find_target(name: str) -> Target:
    if name not in TARGETS:
        raise unknown("target", name, TARGETS)
    return TARGETS[name]
