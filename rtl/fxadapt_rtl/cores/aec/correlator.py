"""The search's long vectors: the far end's pulses, and their correlation with the microphone's."""

from __future__ import annotations

from typing import Any

from amaranth import Module, Mux, Signal, Value, signed
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from fxadapt.cores.aec.config import POSITION
from fxadapt.cores.aec.search.plan import (
    FAST_FORGET_BITS,
    FORGET_BITS,
    PULSE_BITS,
    STRENGTH,
    TICKS,
    Plan,
)
from fxadapt.fixed.format import Format
from fxadapt_rtl.component import Place, shape
from fxadapt_rtl.primitives.pipeline import delay_line, registered
from fxadapt_rtl.primitives.rounding import round_shift
from fxadapt_rtl.primitives.vector_ram import READ_LATENCY, VectorRam
from fxadapt_rtl.word import word_signal

SIGN, SAMPLES = Format(2, 0), Format(POSITION.integer, 0, rounding="floor")
# A lag's stages, counted from its address.
_SUM, _MAGNITUDE, _STORE = (READ_LATENCY + stage for stage in (1, 2, 3))


class Correlator(wiring.Component):
    """Pulse `advance` with each sample. `tick` then tells whether its pulses count, and `opens`
    and `closes` whether it is the first after a scan or the last of one.

    Pulse `start` while `ready` for the sample's share of the lags, which takes `cycles` clocks and
    needs the other inputs held. Once a scan has closed, `total` and `peak` are the sum and the
    largest of the magnitudes, `peak_lag` is that one's lag, `confirmed` says that it was so the
    time before, `local_peak` is the largest near the lag `expected`, and `early_lag` the first lag
    shortly before the last scan's `peak_lag` that exceeds `early_level`, or more than any lag.
    """

    def __init__(self, plan: Plan) -> None:
        self._plan, self._share = plan, plan.lags // plan.stride
        self._strength, self._pulses = VectorRam(STRENGTH, plan.lags), VectorRam(SIGN, plan.lags)
        self.cycles = self._share + _STORE + 3
        self.total_format = Format(STRENGTH.integer + plan.lags.bit_length(), STRENGTH.frac)
        super().__init__(
            {
                **dict.fromkeys(("advance", "start", "fast_forget"), In(1)),
                **dict.fromkeys(("far", "mic"), In(shape(SIGN))),
                "expected": In(shape(SAMPLES)),
                "early_level": In(shape(STRENGTH)),
                **dict.fromkeys(("ready", "tick", "opens", "closes", "confirmed"), Out(1)),
                "total": Out(shape(self.total_format)),
                **dict.fromkeys(("peak", "local_peak"), Out(shape(STRENGTH))),
                **dict.fromkeys(("peak_lag", "early_lag"), Out(shape(SAMPLES))),
            }
        )

    def places(self) -> list[Place]:
        return self._strength.places()

    def elaborate(self, platform: Any) -> Module:
        m, last = Module(), self._plan.lags - 1
        m.submodules.strength = strength = self._strength
        m.submodules.pulses = pulses = self._pulses
        scanning = self._count_samples(m)

        newest, row, older = (Signal(range(last + 1), name=n) for n in ("newest", "row", "older"))
        mic_pulse = word_signal(SIGN, "mic_pulse")
        left = Signal(range(self._share + 1), name="left")
        with m.If(self.start & self.tick):
            m.d.sync += [newest.eq(Mux(newest == 0, last, newest - 1)), mic_pulse.eq(self.mic)]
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
        m.d.comb += strength.addresses[0].eq(Mux(active[0], row, 0))
        m.d.comb += pulses.addresses[0].eq(older)

        pulse = pulses.data[0]
        product = Mux(pulse[0] & mic_pulse[0], Mux(pulse[1] ^ mic_pulse[1], -1, 1), 0)
        value = word_signal(STRENGTH, "correlation", reset_less=True)
        m.d.sync += value.eq(strength.data[0] + product.shift_left(PULSE_BITS))
        fast, slow = (round_shift(value, n, "half-up") for n in (FAST_FORGET_BITS, FORGET_BITS))
        decay = registered(m, Mux(scanning, Mux(self.fast_forget, fast, slow), 0), "decay")
        kept = registered(m, registered(m, value, "undecayed") - decay, "kept")
        strength.store(m, active[_STORE], delay_line(m, row, _STORE, "row")[-1], kept)
        self._scan(m, registered(m, abs(value), "magnitude"), scanning, active)

        busy = Signal(name="busy")
        with m.If(self.start):
            m.d.sync += busy.eq(1)
        with m.Elif(active[_STORE] & ~active[_STORE - 1]):
            m.d.sync += busy.eq(0)
        m.d.comb += self.ready.eq(~busy & strength.ready)
        return m

    def _count_samples(self, m: Module) -> Value:
        """Gives whether this sample is part of a scan."""
        stride, scanning = self._plan.stride, Signal(name="scanning")
        # They name the next sample.
        phase, ticks = Signal(range(stride), name="phase"), Signal(range(TICKS), name="ticks")
        with m.If(self.advance):
            m.d.sync += [
                phase.eq(phase + 1),
                self.tick.eq(phase == 0),
                scanning.eq(ticks == TICKS - 1),
                self.opens.eq((phase == 0) & (ticks == 0)),
                self.closes.eq((phase == stride - 1) & (ticks == TICKS - 1)),
            ]
            with m.If(phase == stride - 1):
                m.d.sync += [phase.eq(0), ticks.eq(Mux(ticks == TICKS - 1, 0, ticks + 1))]
        return scanning

    def _scan(self, m: Module, magnitude: Value, scanning: Value, active: list[Value]) -> None:
        """`magnitude` belongs to stage `_MAGNITUDE`."""
        plan = self._plan
        lag, previous_lag = word_signal(SAMPLES, "lag"), word_signal(SAMPLES, "previous_lag")
        near_from = Mux(self.expected > plan.lead, self.expected - plan.tolerance, 0)
        low = registered(m, near_from, "near_from")
        high = registered(m, self.expected + plan.tolerance, "near_to")
        early_from = Signal(signed(len(lag) + 1), name="early_from", reset_less=True)
        m.d.sync += early_from.eq(previous_lag - plan.early)
        m.d.sync += self.confirmed.eq(self.peak_lag == previous_lag)
        inside = registered(m, (lag >= low) & (lag <= high), "is_inside")
        early = registered(m, lag >= early_from, "is_early")
        staged_lag = registered(m, lag, "staged_lag")
        found = Signal(name="found")

        with m.If(scanning & active[_SUM]):
            m.d.sync += lag.eq(lag + plan.stride)
        with m.If(scanning & active[_MAGNITUDE]):
            m.d.sync += self.total.eq(self.total + magnitude)
            with m.If(magnitude > self.peak):
                m.d.sync += [self.peak.eq(magnitude), self.peak_lag.eq(staged_lag)]
            with m.If(inside & (magnitude > self.local_peak)):
                m.d.sync += self.local_peak.eq(magnitude)
            with m.If(early & ~found & (magnitude > self.early_level)):
                m.d.sync += [self.early_lag.eq(staged_lag), found.eq(1)]
        with m.If(self.start & self.tick & scanning):
            m.d.sync += [previous_lag.eq(self.peak_lag), self.early_lag.eq(plan.lags * plan.stride)]
            cleared = (lag, found, self.total, self.peak, self.peak_lag, self.local_peak)
            m.d.sync += [each.eq(0) for each in cleared]
