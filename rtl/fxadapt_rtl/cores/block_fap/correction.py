"""The echo of the final weights that have yet to reach the taps."""

from __future__ import annotations

from typing import Any

from amaranth import Array, Elaboratable, Module, Mux, Signal, Value, signed

from fxadapt.cores.block_fap.config import BlockFapConfig
from fxadapt_rtl.cores.block_fap.shared import Shared
from fxadapt_rtl.primitives.pipeline import delay_line
from fxadapt_rtl.primitives.vector_ram import READ_LATENCY, VectorRam
from fxadapt_rtl.word import with_point, word_signal

# A step's addresses are in registers in stage 1.
_DATA = 1 + READ_LATENCY


class Correction(Elaboratable):
    """Slides the exact correlations at lags `order + j` on to the sample at row `now`, for j from
    1 to a block, and sums the first `position` of them times the weights of j samples ago.

    Pulse `start` while `ready`. It is high again, with `total` exact, `cycles(position)` later.
    A correlation is wider than the multiplier, so it goes through in parts, the highest first.
    """

    def __init__(self, config: BlockFapConfig, shared: Shared, now: Value, position: Value) -> None:
        self._config, self._shared, self._now, self._position = config, shared, now, position
        self._access, form = shared.access("correction"), config.sum_format
        self._part_bits = len(shared.narrow) - 1
        self._parts = -(-(form.width - 1) // self._part_bits)
        self._product_stage = _DATA + shared.latency
        self.sums = VectorRam(form, config.period, name="sums")
        self.start, self.ready = Signal(name="start"), Signal(name="ready")
        bits = form.width + config.formats.gain.width + len(position)
        self.total = Signal(signed(bits), name="total", reset_less=True)
        with_point(self.total, form.frac + config.formats.gain.frac)

    def cycles(self, position: int) -> int:
        sliding = 2 * (self._config.period - 1) + self._product_stage + 1
        return 1 + sliding + self._parts * (position + 1) + self._product_stage + 1

    def elaborate(self, platform: Any) -> Module:
        m, config, access, shared = Module(), self._config, self._access, self._shared
        m.submodules.sums = sums = self.sums
        stage = self._product_stage
        j, part = Signal(range(config.period), name="j"), Signal(range(self._parts), name="part")
        leaving, slides = Signal(name="leaving"), Signal(name="slides")
        weighs = Signal(name="weighs")
        # Index n of each line belongs to stage n.
        sliding = delay_line(m, slides, stage + 1, "sliding", reset=True)
        weighing = delay_line(m, weighs, stage + 1, "weighing", reset=True)
        leaves = delay_line(m, leaving, stage + 1, "leaving")
        lags, parts = delay_line(m, j, stage + 1, "lag"), delay_line(m, part, stage, "part")
        # No weight waits at j = 0, so that step makes room for the next part instead.
        shifts = delay_line(m, j == 0, stage, "shifts")
        self._count(m, j, part, leaving, sliding, weighing)

        edge = Signal.like(self._now, name="window_edge", reset_less=True)
        lag = Signal.like(self._now, name="lagged", reset_less=True)
        # A clock ahead, the window's edge is the one that is not in use now.
        m.d.sync += edge.eq(self._now + Mux(slides & ~leaving, config.taps, 0))
        m.d.comb += lag.eq(j + config.order)
        m.d.sync += [
            access.far_rows[0].eq(edge),
            access.far_rows[1].eq(edge + lag),
            access.finals_row.eq(self._now + j),
        ]
        # A sliding sum is read late, to meet its product.
        late = lags[stage - READ_LATENCY]
        m.d.comb += [
            access.reads.eq(sliding[1] | weighing[1]),
            sums.addresses[0].eq(Mux(weighing[1], lags[1], late)),
        ]

        exact, bits = sums.data[0], self._part_bits
        cut = [exact[bits * n : bits * (n + 1)] for n in range(self._parts - 1)]
        cut.append(exact.shift_right(bits * len(cut)))
        m.d.comb += [
            access.multiplies.eq(sliding[_DATA] | (weighing[_DATA] & ~shifts[_DATA])),
            access.wide.eq(Mux(sliding[_DATA], shared.far.data[0], shared.finals.data[0])),
            access.narrow.eq(
                Mux(sliding[_DATA], shared.far.data[1], Array(cut[::-1])[parts[_DATA]])
            ),
        ]

        moved = word_signal(config.sum_format, "moved")
        m.d.sync += moved.eq(Mux(leaves[stage], moved - shared.product, exact + shared.product))
        sums.store(m, sliding[stage + 1] & leaves[stage + 1], lags[stage + 1], moved)
        with m.If(self.start):
            m.d.sync += self.total.eq(0)
        with m.Elif(weighing[stage]):
            grown = self.total + shared.product
            m.d.sync += self.total.eq(Mux(shifts[stage], self.total.shift_left(bits), grown))
        return m

    def _count(
        self,
        m: Module,
        j: Signal,
        part: Signal,
        leaving: Signal,
        sliding: list[Value],
        weighing: list[Value],
    ) -> None:
        with m.FSM():
            with m.State("ready"):
                m.d.comb += self.ready.eq(1)
                m.d.sync += [j.eq(1), part.eq(0)]
                with m.If(self.start):
                    m.next = "slide"
            with m.State("slide"):
                m.d.comb += sliding[0].eq(1)
                m.d.sync += [leaving.eq(~leaving), j.eq(j + leaving)]
                with m.If(leaving & j.all()):
                    m.next = "store"
            with m.State("store"), m.If(sliding[-1] & ~sliding[-2]):
                m.next = "weigh"
            with m.State("weigh"):
                m.d.comb += weighing[0].eq(1)
                m.d.sync += j.eq(j + 1)
                with m.If(j == self._position):
                    m.d.sync += [j.eq(0), part.eq(part + 1)]
                    with m.If(part == self._parts - 1):
                        m.next = "sum"
            with m.State("sum"), m.If(weighing[-1] & ~weighing[-2]):
                m.next = "ready"
