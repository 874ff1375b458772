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
_TESTS = ("unsound", "quiet")
_POKE = "if (peek && peek_store == {}) dut.{}[peek_row] <= word;"
_MONITOR = """
  // For each row, 32 bits each: its gate was shut, was open; its result fitted, overflowed.
  reg [127:0] counts [0:{rows}];
  reg [31:0] row [1:{report}];
  reg [{report}:1] ran = 0;
  reg [255:0] word = 0;
  integer n;
  always @(posedge clk) begin
    row[1] <= dut.{counter};
    for (n = 2; n <= {report}; n = n + 1) row[n] <= row[n - 1];
    if (rst) for (n = 0; n <= {rows}; n = n + 1) counts[n] = 0;
    ran <= rst ? 0 : {{ran, 1'b0}} | {{dut.{scope}running_1, 1'b0}};
    if (!rst && ran[{gate}]) counts[row[{gate}]] += 128'd1 << 32 * ({gate_open});
    if (!rst && ran[{report}]) counts[row[{report}]] += 128'd1 << 64 + 32 * ({overflow});
    if (peek && peek_store == {read}) peeked <= counts[peek_row >> 2][32 * peek_row[1:0] +: 32];
    if (peek && peek_store == {shift_in}) word <= {{word, peek_row[15:0]}};
    if (peek && peek_store == {write_row}) dut.{rom}[peek_row] <= word;
    {write_stores}
  end
endmodule
"""


class _WithFaults(Microcode):
    """Its datapath can also run every faulty row, so one build serves for all faults."""

    def __init__(self, program):
        super().__init__(program)
        self.faults = defaultdict(dict)
        for row, slot in _slots(self):
            for name, faulty in sites.faults(slot):
                self.faults[name][row] = self.row(faulty)


def _slots(code):
    slots = [slot for routine in code.slots.values() for slot in routine]
    return [(row, slot) for row, slot in enumerate(slots) if slot]


class WatchedEngine(RtlEngine):
    def __init__(self, config, *, mutable=False):
        self._kind = _WithFaults if mutable else Microcode
        super().__init__(config)

    def _export(self, config):
        with sites.naming_sites(), mock.patch.object(sequencer, "Microcode", self._kind):
            return super()._export(config)

    def _bench(self, design):
        parts = [part for each in design._design.fragments for part in each.origins or ()]
        units = [part for part in parts if isinstance(part, sequencer.Sequencer)]
        # A DC blocker with a sequencer of its own is watched in place of the core's.
        (unit,) = [each for each in units if "block" in each.start] if len(units) > 1 else units
        self.code, rom = unit._code, design.path(unit.rom)
        scope, used = rom.removesuffix("rom"), {each.report for each in self.code.assignments}
        pulses = [f"dut.{design.path(s)}" for name, s in unit.overflows.items() if name in used]
        # The schedule's words stand in a memory for each operand.
        files = list(unit._files.values())
        self._places = design.core.probes()
        self._memories = {
            id(place.store): files if any(place.store is file for file in files) else [place.store]
            for places in self._places.values()
            for place in places
            if isinstance(place.store, Memory)
        }
        gated = any(term.function in sites.GATES for term in self.code.terms)
        return super()._bench(design).removesuffix("endmodule") + _MONITOR.format(
            rows=len(self.code.rows),
            counter=design.path(unit.counter),
            scope=scope,
            rom=rom,
            gate=_GATE,
            gate_open=f"dut.{scope}gate_open" if gated else "1'b0",
            report=unit._limit_stage + _FETCH,
            overflow=" | ".join(pulses),
            read=_READ,
            shift_in=_SHIFT_IN,
            write_row=_WRITE_ROW,
            write_stores="\n".join(
                _POKE.format(_WRITE_STORE + n, design.path(copy))
                for n, copies in enumerate(self._memories.values())
                for copy in copies
            ),
        )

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
        for row, slot in _slots(self.code):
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
            for row, slot in _slots(self.code)
            if slot.assignment.target.format == form and slot.assignment.report not in _TESTS
        ]
        return sum(self._peek(_READ, 4 * row + 3) for row in rows)

    def difference(self, wanted, fault=None):
        """What differs first from an `Expected` run, with the named fault put in; else None."""
        rows = self.code.faults[fault] if fault else {}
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
            self._write({row: self.code.rows[row] for row in rows})

    def _write(self, rows):
        layout = self.code.layout if rows else None
        for row, fields in rows.items():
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
        def __init__(self, program):
            super().__init__(program)
            found.update(each for _, slot in _slots(self) for each in sites.branches(slot).values())

    with sites.naming_sites(), mock.patch.object(sequencer, "Microcode", Noted):
        for seed in range(draws):
            component(random_core(name, seed).config)
    return found
