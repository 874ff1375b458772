"""A design's resources, counted in its elaborated netlist without synthesis.

The rules follow Yosys's mapping. `fxadapt synth` has the last word.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import reduce
from operator import or_
from typing import Any

from amaranth import Fragment
from amaranth.hdl import _ir, _nir

from fxadapt_rtl.synthesis.targets import Family

# In Yosys's units, in which a bit of RAM in flip-flops costs 1.
_MUX_BIT = 1 / 2
# Of a memory outside block RAM, with its multiplexers.
_BITS_A_LUT = 4


@dataclass(frozen=True)
class _Rules:
    # What Yosys charges for a block RAM, and for the (depth, width, cost) forms of LUT RAM.
    bram_cost: float
    lut_rams: tuple[tuple[int, int, float], ...]
    # The greatest width at which a block has two ports that can read.
    two_port_bits: int
    # A product narrower than this is left to the LUTs.
    least_product: int
    # Whether a DSP block takes an unsigned factor of its full width.
    takes_unsigned: bool
    # What a bit of ROM costs in plain logic.
    rom_bit: float = 1 / 16


_RULES = {
    "ecp5": _Rules(128, ((16, 4, 4),), 18, 0, True),
    "ice40": _Rules(64, (), 0, 11, True),
    "xc7": _Rules(129, ((32, 6, 8), (64, 3, 8)), 18, 9, False, rom_bit=1 / 64),
}


def netlist(design: Any) -> Sequence[Any]:
    """The cells of a component, or of a design that Amaranth has prepared."""
    signals = []
    if not isinstance(design, _ir.Design):
        ports = [value for _, _, value in design.signature.flatten(design)]
        signals = [each.as_value() if hasattr(each, "as_value") else each for each in ports]
        design = Fragment.get(design, None)
    cells: Sequence[Any] = _ir.build_netlist(design, signals).cells
    return cells


def estimate(cells: Sequence[Any], family: Family) -> Counter[str]:
    """Each of `RESOURCES`, and `stored_bits`. The LUTs are rough, and good only for comparing."""
    reads = Counter(c.memory for c in cells if isinstance(c, _nir.SyncReadPort))
    slow_reads = {c.memory for c in cells if isinstance(c, _nir.AsyncReadPort)}
    written = {c.memory for c in cells if isinstance(c, _nir.SyncWritePort)}
    used: Counter[str] = Counter()
    products = set()
    for index, cell in enumerate(cells):
        if isinstance(cell, _nir.FlipFlop):
            used.update(ffs=len(cell.data), stored_bits=len(cell.data))
        elif isinstance(cell, _nir.Memory):
            is_rom = index not in written
            # A ROM's columns that never change are not stored.
            width = _changing_bits(cell.init, cell.width) if is_rom else cell.width
            bits, brams = cell.depth * width, 0
            if index not in slow_reads:
                brams = _brams(family, cell.depth, width, reads[index], is_rom)
            used.update(stored_bits=bits, brams=brams, luts=0 if brams else bits // _BITS_A_LUT)
        elif isinstance(cell, _nir.Operator) and cell.operator == "*":
            products.add(tuple(cell.inputs))
        elif isinstance(cell, _nir.Operator):
            used["luts"] += max(_width(each, signed=True) for each in cell.inputs)
    used["dsps"] = sum(_dsps(family, a, b) for a, b in products)
    return used


def _changing_bits(rows: Sequence[int], width: int) -> int:
    return (reduce(or_, (row ^ rows[0] for row in rows), 0) & ((1 << width) - 1)).bit_count()


def _brams(family: Family, depth: int, width: int, reads: int, is_rom: bool) -> int:
    """Yosys takes the cheapest of block RAM in any shape, LUT RAM and plain logic."""
    rules = _RULES[family.name]

    def choosing(rows: int) -> float:
        return (_up(depth, rows) - 1) * (width * reads + (not is_rom)) * _MUX_BIT

    choices = [(depth * width * (rules.rom_bit if is_rom else 1), 0)]
    for rows, bits in family.bram_shapes:
        # The rows of a deep memory can share a block's width, and a ROM's reads its two ports.
        blocks = _up(_up(depth, rows) * (width if is_rom else _lanes(width, bits)), bits)
        blocks *= _up(reads, 2) if is_rom and bits <= rules.two_port_bits else reads
        choices.append((blocks * rules.bram_cost + choosing(rows), blocks))
    for rows, bits, each in () if is_rom else rules.lut_rams:
        cells = _up(depth, rows) * _up(width, bits) * reads
        choices.append((cells * each + choosing(rows), 0))
    return min(choices)[1]


def _lanes(width: int, bits: int) -> int:
    """`width` rounded up to what a block of that width can write on its own."""
    lane = 9 if bits % 9 == 0 else 1 if bits == 16 else bits
    return _up(width, lane) * lane


def _dsps(family: Family, a: Sequence[Any], b: Sequence[Any]) -> int:
    rules = _RULES[family.name]
    # A constant power of two is a shift.
    if any(all(n.is_const for n in each) and sum(n.const for n in each) <= 1 for each in (a, b)):
        return 0
    signed = any(each[-1] != _nir.Net.from_const(0) for each in (a, b)) or not rules.takes_unsigned
    wide, narrow = sorted((_width(each, signed) for each in (a, b)), reverse=True)
    if narrow < 2 or wide + narrow < rules.least_product:
        return 0
    pieces = [
        sum(piece >= 2 for piece in _pieces(width, size, rules.takes_unsigned))
        for width, size in zip((wide, narrow), family.dsp_bits, strict=True)
    ]
    return pieces[0] * pieces[1]


def _pieces(width: int, size: int, takes_unsigned: bool) -> Iterator[int]:
    while width > size:
        yield size
        width -= size - (not takes_unsigned)
    yield width


def _width(value: Sequence[Any], signed: bool) -> int:
    """Without the extension that the netlist gives each factor."""
    width, zero = len(value), _nir.Net.from_const(0)
    while width > 1 and value[width - 1] == (value[width - 2] if signed else zero):
        width -= 1
    return width


def _up(amount: int, unit: int) -> int:
    return -(-amount // unit)
