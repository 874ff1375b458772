"""A pass over the taps in which each segment has a step of its own."""

from __future__ import annotations

from amaranth import Module, Mux, Signal, Value

from fxadapt.cores.aec.config import SEGMENTS, AecConfig
from fxadapt_rtl.parts.tap_pass import TapPass
from fxadapt_rtl.primitives.pipeline import delay_line, one_of, registered
from fxadapt_rtl.word import word_signal


class SegmentedPass(TapPass):
    """As `TapPass`, with `steps` for `step`; they must hold during the pass. So must `shrink`,
    which first takes `2**-config.shrink_bits` of each coefficient away.

    When it is ready again, `ends` holds each segment's oldest sample, and `sampled` one of its
    coefficients: the first after the first pass, then the second, and so on round.
    """

    def __init__(self, config: AecConfig) -> None:
        f = config.formats
        super().__init__(config.taps, config.lanes, sample=f.history, coeff=f.coeff, step=f.gain)
        self._segment, self._per_lane = config.segment, SEGMENTS // config.lanes
        self.shrink, self._shrink_bits = Signal(name="shrink"), config.shrink_bits
        self.steps, self.ends, self.sampled = (
            [word_signal(form, f"{name}_{index}") for index in range(SEGMENTS)]
            for name, form in (("step", f.gain), ("end", f.history), ("sampled", f.coeff))
        )

    def _steps(self, m: Module) -> list[Value]:
        last, running = self._segment - 1, self._active[0][0]
        place = Signal(range(self._segment), name="place")
        tap_index = Signal(range(self._segment), name="tap_index", init=last)
        # One bit for each of a lane's segments.
        which = Signal(self._per_lane, name="which", init=1)
        with m.If(self.start):
            m.d.sync += tap_index.eq(Mux(tap_index == last, 0, tap_index + 1))
        with m.If(running):
            m.d.sync += place.eq(place + 1)
            with m.If(place == last):
                m.d.sync += [place.eq(0), which.eq(which.rotate_left(1))]

        stages = self._write_stage + 1
        self._at_index, self._at_end = (
            delay_line(m, Mux(running & there, which, 0), stages, name, reset=True)[-1]
            for name, there in (("at_index", place == tap_index), ("at_end", place == last))
        )
        return [
            registered(
                m, one_of(zip(which, self._of(lane, self.steps), strict=True)), f"lane_step_{lane}"
            )
            for lane in range(len(self._starts))
        ]

    def _retained(self, coeff: Value) -> Value:
        return coeff - Mux(self.shrink, coeff.shift_right(self._shrink_bits), 0)

    def _observe_tap(self, m: Module, lane: int, coeff: Value, sample: Value) -> None:
        for selects, registers, value in (
            (self._at_index, self.sampled, coeff),
            (self._at_end, self.ends, sample),
        ):
            for select, register in zip(selects, self._of(lane, registers), strict=True):
                with m.If(select):
                    m.d.sync += register.eq(value)

    def _of(self, lane: int, signals: list[Signal]) -> list[Signal]:
        return signals[lane * self._per_lane : (lane + 1) * self._per_lane]
