"""The search's long vectors: the far end's pulses, and their correlation with the microphone's."""

from __future__ import annotations

from typing import Any

from amaranth import Module, Mux, Signal, Value, signed
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from fxadapt.cores.aec.config import POSITION
from fxadapt.cores.aec.search.plan import FORGET_BITS, HURRY_BITS, PULSE_BITS, STRENGTH, TICKS, Plan
from fxadapt.fixed.format import Format
from fxadapt_rtl.component import Place, shape
from fxadapt_rtl.primitives.pipeline import delay_line, registered
from fxadapt_rtl.primitives.rounding import round_shift
from fxadapt_rtl.primitives.vector_ram import READ_LATENCY, VectorRam

SIGN, SAMPLES = Format(2, 0), Format(POSITION.integer, 0, rounding="floor")
# A lag's stages, counted from its address.
_SUM, _SIZE, _STORE = (READ_LATENCY + stage for stage in (1, 2, 3))


class Correlator(wiring.Component):
    """Pulse `advance` with each sample. `tick` then tells whether its pulses count, and `opens`
    and `closes` whether it is the first after a review or the last of one.

    Pulse `start` while `ready` for the sample's share of the lags, which takes `cycles` clocks and
    needs the other inputs held. Once a review has closed, `total` and `best` are the sum and the
    largest of the sizes, `at` is that one's lag, `agreed` says that it was so the time before,
    `inside` is the largest size near the lag `expected`, and `first` the first lag shortly before
    the last review's `at` that exceeds `early_level`, or more than any lag.
    """

    def __init__(self, plan: Plan) -> None:
        self._plan, self._share = plan, plan.lags // plan.stride
        self._strength, self._pulses = VectorRam(STRENGTH, plan.lags), VectorRam(SIGN, plan.lags)
        self.cycles = self._share + _STORE + 3
        self.total_format = Format(STRENGTH.integer + plan.lags.bit_length(), STRENGTH.frac)
        super().__init__(
            {
                **dict.fromkeys(("advance", "start", "hurry"), In(1)),
                **dict.fromkeys(("far", "mic"), In(shape(SIGN))),
                "expected": In(shape(SAMPLES)),
                "early_level": In(shape(STRENGTH)),
                **dict.fromkeys(("ready", "tick", "opens", "closes", "agreed"), Out(1)),
                "total": Out(shape(self.total_format)),
                **dict.fromkeys(("best", "inside"), Out(shape(STRENGTH))),
                **dict.fromkeys(("at", "first"), Out(shape(SAMPLES))),
            }
        )

    def places(self) -> list[Place]:
        return self._strength.places()

    def elaborate(self, platform: Any) -> Module:
        m, last = Module(), self._plan.lags - 1
        m.submodules.strength = strength = self._strength
        m.submodules.pulses = pulses = self._pulses
        reviewing = self._count_samples(m)

        newest, row, older = (Signal(range(last + 1), name=n) for n in ("newest", "row", "older"))
        heard, left = Signal(shape(SIGN)), Signal(range(self._share + 1))
        with m.If(self.start & self.tick):
            m.d.sync += [newest.eq(Mux(newest == 0, last, newest - 1)), heard.eq(self.mic)]
        begins = registered(m, self.start, "begins", reset=True)
        pulses.store(m, begins & self.tick, newest, self.far)
        with m.If(begins):
            m.d.sync += left.eq(self._share)
            with m.If(self.tick):
                m.d.sync += [row.eq(0), older.eq(newest)]
        with m.Elif(left.any()):
            m.d.sync += [left.eq(left - 1), row.eq(row + 1)]
            m.d.sync += older.eq(Mux(older == last, 0, older + 1))
        active = delay_line(m, left.any(), _STORE, "active", reset=True)
        m.d.comb += [
            strength.addresses[0].eq(Mux(active[0], row, 0)),
            pulses.addresses[0].eq(older),
        ]

        pulse = pulses.data[0]
        product = Mux(pulse[0] & heard[0], Mux(pulse[1] ^ heard[1], -1, 1), 0)
        value = Signal(shape(STRENGTH), name="correlation", reset_less=True)
        m.d.sync += value.eq(strength.data[0] + product.shift_left(PULSE_BITS))
        hurried, calm = (round_shift(value, bits, "half-up") for bits in (HURRY_BITS, FORGET_BITS))
        lost = registered(m, Mux(reviewing, Mux(self.hurry, hurried, calm), 0), "forgotten")
        kept = registered(m, registered(m, value, "remembered") - lost, "kept")
        strength.store(m, active[_STORE], delay_line(m, row, _STORE, "row")[-1], kept)
        self._review(m, registered(m, abs(value), "size"), reviewing, active)

        busy = Signal()
        with m.If(self.start):
            m.d.sync += busy.eq(1)
        with m.Elif(active[_STORE] & ~active[_STORE - 1]):
            m.d.sync += busy.eq(0)
        m.d.comb += self.ready.eq(~busy & strength.ready)
        return m

    def _count_samples(self, m: Module) -> Value:
        """Gives whether this sample is part of a review."""
        stride, reviewing = self._plan.stride, Signal()
        # They name the next sample.
        phase, ticks = Signal(range(stride)), Signal(range(TICKS))
        with m.If(self.advance):
            m.d.sync += [
                phase.eq(phase + 1),
                self.tick.eq(phase == 0),
                reviewing.eq(ticks == TICKS - 1),
                self.opens.eq((phase == 0) & (ticks == 0)),
                self.closes.eq((phase == stride - 1) & (ticks == TICKS - 1)),
            ]
            with m.If(phase == stride - 1):
                m.d.sync += [phase.eq(0), ticks.eq(Mux(ticks == TICKS - 1, 0, ticks + 1))]
        return reviewing

    def _review(self, m: Module, size: Value, reviewing: Value, active: list[Value]) -> None:
        """`size` belongs to stage `_SIZE`."""
        plan, lag, last_at = self._plan, Signal(shape(SAMPLES)), Signal(shape(SAMPLES))
        low, high = (registered(m, self.expected + s * plan.slack, "near") for s in (-1, 1))
        early_from = Signal(signed(len(lag) + 1), reset_less=True)
        m.d.sync += [early_from.eq(last_at - plan.early), self.agreed.eq(self.at == last_at)]
        inside = registered(m, (lag >= low) & (lag <= high), "is_inside")
        early, sized = registered(m, lag >= early_from, "is_early"), registered(m, lag, "sized_lag")
        found = Signal()

        with m.If(reviewing & active[_SUM]):
            m.d.sync += lag.eq(lag + plan.stride)
        with m.If(reviewing & active[_SIZE]):
            m.d.sync += self.total.eq(self.total + size)
            with m.If(size > self.best):
                m.d.sync += [self.best.eq(size), self.at.eq(sized)]
            with m.If(inside & (size > self.inside)):
                m.d.sync += self.inside.eq(size)
            with m.If(early & ~found & (size > self.early_level)):
                m.d.sync += [self.first.eq(sized), found.eq(1)]
        with m.If(self.start & self.tick & reviewing):
            m.d.sync += [last_at.eq(self.at), self.first.eq(plan.lags * plan.stride)]
            cleared = (lag, found, self.total, self.best, self.at, self.inside)
            m.d.sync += [each.eq(0) for each in cleared]
