"""The RTL engine, with a bench that notes which way each row of the schedule has gone, and can
rewrite rows."""

from collections import defaultdict
from functools import cached_property
from unittest import mock

import numpy as np
from amaranth.lib.memory import Memory

from fxadapt_cocotb.driver import RtlEngine
from fxadapt_rtl.component import component
from fxadapt_rtl.schedule import sequencer
from fxadapt_rtl.schedule.microcode import Microcode
from tests.random_settings import random_core
from tests.rtl.schedule import sites

# Numbers for the bench's window, beyond those of any core's stores.
_READ, _SHIFT_IN, _WRITE_ROW, _WRITE_STORE = 60000, 60001, 60002, 60003
# Clocks from the counter's row to its gate's verdict, and to the stage before the first.
_GATE, _FETCH = 6, 4
# Reports that are comparisons, and so no overflows to a model.
_TESTS = ("unstable", "quiet")
_POKE = "if (peek && peek_store == {}) dut.{}[peek_row] <= word;"
# The rows of all units are numbered through, one ROM after the other.
_UNIT = """
    if (!rst && ran[{gate}]) counts[4 * ({first} + row[{gate}]) + ({gate_open})] += 1;
    if (!rst && ran[{report}]) counts[4 * ({first} + row[{report}]) + 2 + ({overflow})] += 1;
    if (peek && peek_store == {write_row} && peek_row >= {first} && peek_row < {end})
      dut.{rom}[peek_row - {first}] <= word;
"""
_MONITOR = """
  // Four for each row: its gate was shut, was open; its result fitted, overflowed.
  reg [31:0] counts [0:4 * {rows} + 3];
  reg [31:0] row [1:{report}];
  reg [{report}:1] ran = 0;
  reg [255:0] word = 0;
  integer n;
  always @(posedge clk) begin
    row[1] <= dut.{counter};
    for (n = 2; n <= {report}; n = n + 1) row[n] <= row[n - 1];
    if (rst) for (n = 0; n <= 4 * {rows} + 3; n = n + 1) counts[n] = 0;
    ran <= rst ? 0 : {{ran, 1'b0}} | {{dut.{scope}running_1, 1'b0}};
    {units}
    if (peek && peek_store == {read}) peeked <= counts[peek_row];
    if (peek && peek_store == {shift_in}) word <= {{word, peek_row[15:0]}};
    {write_stores}
  end
endmodule
"""


class _WithFaults(Microcode):
    """Its datapath can also run every faulty row, so one build serves for all faults."""

    def __init__(self, timetable, unit):
        super().__init__(timetable, unit)
        self.faults = [
            (name, row, self.row(faulty))
            for row, slot in _slots(self)
            for name, faulty in sites.faults(slot)
        ]


def _slots(*codes):
    slots = [slot for code in codes for slot in code.slots]
    return [(row, slot) for row, slot in enumerate(slots) if slot]


def _unit_monitor(design, unit, report):
    code, (rom,) = unit._code, map(design.path, unit.roms)
    gated = any(term.function in sites.GATES for term in code.terms)
    return _UNIT.format(
        first=code.unit * len(code.rows),
        end=(code.unit + 1) * len(code.rows),
        rom=rom,
        gate=_GATE,
        gate_open=f"dut.{rom.removesuffix('rom')}gate_open" if gated else "1'b0",
        report=report,
        overflow=" | ".join(f"dut.{design.path(s)}" for s in unit.overflows.values()) or "1'b0",
        write_row=_WRITE_ROW,
    )


class WatchedEngine(RtlEngine):
    def __init__(self, config, *, mutable=False):
        self._kind = _WithFaults if mutable else Microcode
        super().__init__(config)

    def _export(self, config):
        with mock.patch.object(sequencer, "Microcode", self._kind):
            return super()._export(config)

    def _bench(self, design):
        parts = [part for each in design.prepared.fragments for part in each.origins or ()]
        found = [part for part in parts if isinstance(part, sequencer.Sequencer)]
        # A DC blocker with a sequencer of its own is watched in place of the core's.
        (watched,) = [each for each in found if "block" in each.start] if len(found) > 1 else found
        self._codes = [unit._code for unit in watched.units]
        self._rows = [(code, fields) for code in self._codes for fields in code.rows]
        # The schedule's words stand in a memory for each operand.
        banks = [watched.copies(bank) for bank in range(len(watched.units))]
        copies = {id(file): bank for bank in banks for file in bank}
        self._places = design.core.probes()
        self._memories = {
            id(place.store): copies.get(id(place.store), [place.store])
            for places in self._places.values()
            for place in places
            if isinstance(place.store, Memory)
        }
        report = watched._timetable.limit_stage + _FETCH
        return super()._bench(design).removesuffix("endmodule") + _MONITOR.format(
            rows=len(self._rows),
            counter=design.path(watched.counter),
            scope=design.path(watched.units[0].roms[0]).removesuffix("unit_0.rom"),
            report=report,
            units="".join(_unit_monitor(design, unit, report) for unit in watched.units),
            read=_READ,
            shift_in=_SHIFT_IN,
            write_stores="\n".join(
                _POKE.format(_WRITE_STORE + n, design.path(copy))
                for n, copies in enumerate(self._memories.values())
                for copy in copies
            ),
        )

    @cached_property
    def faults(self):
        """For each fault's name, the rows that it changes, with their new fields."""
        found = defaultdict(dict)
        for code in self._codes:
            for name, row, fields in code.faults:
                found[name][code.unit * len(code.rows) + row] = fields
        return dict(found)

    def units_of(self, fault):
        return {self._rows[row][0].unit for row in self.faults[fault]}

    def outcomes(self):
        """Each branch, with each of False and True that it has given since the reset."""
        return {
            (name, bool(way ^ opposite))
            for row, name, first, opposite in self._branches
            for way in (0, 1)
            if self._peek(_READ, 4 * row + first + way)
        }

    def branches(self):
        return {name for _, name, _, _ in self._branches}

    @cached_property
    def _branches(self):
        found = []
        for row, slot in _slots(*self._codes):
            named = sites.branches(slot)
            if "condition" in named:
                found.append(
                    (row, named["condition"], 0, sites.GATES.index(slot.term.function) % 2)
                )
            if "overflow" in named:
                found.append((row, named["overflow"], 2, 0))
        return found

    def overflows(self, word):
        """How many overflows of a word the schedule has reported since the reset."""
        form = self.config.words[word]
        rows = [
            row
            for row, slot in _slots(*self._codes)
            if slot.assignment.target.format == form and slot.assignment.report not in _TESTS
        ]
        return sum(self._peek(_READ, 4 * row + 3) for row in rows)

    def difference(self, wanted, fault=None):
        """What differs first from an `Expected` run, with the named fault put in; else None."""
        rows = self.faults[fault] if fault else {}
        self._write(rows)
        try:
            self.reset()
            self._fill(wanted.start)
            given, cuts = 0, [20, 100, *range(400, len(wanted.inputs), 400)]
            for block in np.split(wanted.inputs, cuts):
                beats = self.process_codes(block)
                span = slice(given, given := given + len(beats.flags))
                for name, ours, theirs in zip(beats._fields, beats, wanted.outputs, strict=True):
                    if not np.array_equal(ours, theirs[span]):
                        return f"the {name} before beat {given}"
            state = self.state()
            wrong = [
                name for name, each in wanted.state.items() if not np.array_equal(state[name], each)
            ]
            wrong += [
                f"overflows of {w}"
                for w, count in wanted.overflows.items()
                if self.overflows(w) != count
            ]
            return ", ".join(wrong) or None
        finally:
            self._write({row: self._rows[row][1] for row in rows})

    def _write(self, rows):
        for row, fields in rows.items():
            layout = self._rows[row][0].layout
            self._shift_in(layout.const(fields).as_bits(), layout.size)
            self._peek(_WRITE_ROW, row)

    def _fill(self, vectors):
        for name, codes in vectors.items():
            places = self._places[name]
            for place, code in zip(
                places, np.broadcast_to(codes, len(places)).tolist(), strict=True
            ):
                self._shift_in(code, 64)
                self._peek(_WRITE_STORE + list(self._memories).index(id(place.store)), place.row)

    def _shift_in(self, word, bits):
        for place in reversed(range(0, bits, 16)):
            self._peek(_SHIFT_IN, word >> place & 0xFFFF)


def branches_at_random_settings(name, draws=25):
    """A branch counts if any settings have it, not only those that the trials chose."""
    found = set()

    class Noted(Microcode):
        def __init__(self, timetable, unit):
            super().__init__(timetable, unit)
            found.update(each for _, slot in _slots(self) for each in sites.branches(slot).values())

    with mock.patch.object(sequencer, "Microcode", Noted):
        for seed in range(draws):
            component(random_core(name, seed).config)
    return found
