"""The one pass in which the filter updates its four long vectors and filters with each."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

from amaranth import Cat, Const, Module, Mux, Signal, Value, signed
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from fxadapt.cores.sftf.config import SftfConfig
from fxadapt.fixed.format import Format
from fxadapt_rtl.component import Place, shape, table_port
from fxadapt_rtl.cores.sftf.auto_delta import ImpulseTimer
from fxadapt_rtl.cores.sftf.step import ADD_STAGES, SHIFT_STAGES, Step
from fxadapt_rtl.primitives.multiplier import multiply, multiply_latency
from fxadapt_rtl.primitives.pipeline import (
    adder_tree,
    delay_line,
    one_of,
    ram,
    registered,
    tree_latency,
)
from fxadapt_rtl.primitives.rounding import round_shift
from fxadapt_rtl.primitives.row_sweep import RowSweep
from fxadapt_rtl.word import WordShape, described, with_point, word_signal

# Clocks from a memory's address to its word in a register.
_READ = 2


class _Line:
    """A word in each lane during `stage`, and in any later one."""

    def __init__(self, m: Module, words: list[Any], stage: int, name: str) -> None:
        self._m, self._stages, self._name = m, {stage: words}, name

    def at(self, stage: int) -> list[Any]:
        assert stage >= min(self._stages)
        if stage not in self._stages:
            self._stages[stage] = [
                registered(self._m, word, f"{self._name}_{lane}_at_{stage}")
                for lane, word in enumerate(self.at(stage - 1))
            ]
        return self._stages[stage]


class VectorPass(wiring.Component):
    """For each tap i, with `a` lacking its first entry and `b` its last:

        h[i] += steps.h * k[i]            b[i] += steps.b * k[i]
        K[i + 1] = k[i] + steps.K * a[i]  a[i] += steps.a * k[i]
        k[i] = K[i] + steps.k * b[i]      with K[0] = steps.K and the new b

    Pulse `start` while `ready`; that clock takes `steps.b` and `steps.K`, which must then stay, as
    must `far`. The other steps are taken `lead` clocks later. `ready` is high again `cycles`
    clocks after `start`, and n + 1 after bit n of `closing`. Then `last_a` and `last_k` are the
    last entries. `sums` has held each new vector's product with the far end's history for `spare`
    clocks, and `oldest`, the sample that has left, for as long as b's. `saturated` pulses before
    then if h overflowed, and `recursion_overflow` if another did.

    `restart`, while `ready`, sets `restarted`: a, b and k read as zero from then until they
    are rewritten, and so does the history so far, except to h. `full` says that `oldest` came
    after the last restart. After a reset, one pass clears the memories. With a `timer`, all but
    h see its impulse added to the history.

    Tap i lies in lane i % lanes, so a word that moves down a tap moves to the next lane, or to the
    first lane a clock later. A tap is at stage 0 when its a and k are in registers.
    """

    def __init__(self, config: SftfConfig, timer: ImpulseTimer | None) -> None:
        f, bits = config.formats, config.step_bits
        # The pass needs two rows at least, and a power of two of lanes.
        lanes = min(config.lanes, 1 << config.taps.bit_length() - 2)
        self._taps, self._lanes, self._sample = config.taps, lanes, f.sample
        self._timer, self._augmented = timer, WordShape(config.augmented_format)
        self._depth = -(-config.taps // lanes)
        self._last_lane = (config.taps - 1) % lanes
        self._formats = {"h": f.coeff, "a": f.predictor, "b": f.predictor, "k": f.gain}
        # Each sample of the history carries a bit that says whether it came after the restart.
        shapes = {name: shape(form) for name, form in self._formats.items()}
        self._memories = {
            name: [ram(each, self._depth) for _ in range(lanes)] for name, each in shapes.items()
        }
        holds = f"The history: {described(f.sample)}, under a bit that a restart clears."
        self._memories["x"] = [
            ram(signed(f.sample.width + 1), self._depth, holds=holds) for _ in range(lanes)
        ]
        negated = _with_negatives(f.error)
        self.step_formats = {"h": f.error, "a": negated, "b": negated, "K": f.gain}
        self.step_formats["k"] = _with_negatives(f.gain)
        self._steps = {
            **{n: Step(n, self.step_formats[n], bits, f.gain, self._formats[n]) for n in "hab"},
            "K": Step("gain_in", f.gain, bits, f.predictor, f.gain),
            "k": Step("gain_out", self.step_formats["k"], bits, f.predictor, f.gain),
        }
        self.sum_formats = {
            name: _sum_format(
                form, f.alpha if name == "k" else f.error, config.taps + 2 * bool(timer)
            )
            for name, form in self._formats.items()
        }

        # The first step is used in stage 1, so its last clocks of settling pass beside the read.
        self._settling = max(_READ, *(step.settling for step in self._steps.values())) - _READ
        self._product = max(step.product_latency for step in self._steps.values())
        # The clocks from an update's beginning to its old entry, and to the new one.
        self._old = self._product + SHIFT_STAGES
        self._new = self._old + ADD_STAGES
        # The stages are staggered, so that each multiplier has a register of its own beside it.
        self._begins = {"b": 1, "K": 1} | {n: self._new + 2 + (n == "a") for n in "hak"}
        self.lead = self._begins["k"] - self._begins["K"]
        self._ends = {name: stage + self._new for name, stage in self._begins.items()}
        self._filters = {name: self._ends[name] + 1 + (name == "b") for name in self._formats}
        self._filtering = max(multiply_latency(each, self._augmented) for each in shapes.values())
        self._end = max(self._filters.values()) + self._filtering + tree_latency(lanes) + 1
        self.spare = {n: max(self._filters.values()) - each for n, each in self._filters.items()}
        self.cycles = self.boot_cycles = self._settling + _READ + self._depth + self._end + 1

        def bundle(formats: dict[str, Format]) -> wiring.Signature:
            return wiring.Signature({name: Out(shape(form)) for name, form in formats.items()})

        super().__init__(
            {
                **dict.fromkeys(("start", "restart"), In(1)),
                **dict.fromkeys(("ready", "full", "saturated", "recursion_overflow"), Out(1)),
                "closing": Out(self._end),
                "restarted": Out(1, init=1),
                "far": In(shape(f.sample)),
                "steps": In(bundle(self.step_formats)),
                "sums": Out(bundle(self.sum_formats)),
                "last_a": Out(shape(f.predictor)),
                "last_k": Out(shape(f.gain)),
                "oldest": Out(shape(f.sample)),
                "table": In(table_port(config.tables["coeff"])),
            }
        )

    def places(self, name: str) -> list[Place]:
        """Where a simulator finds `h`, `a`, `b` or `k`."""
        lanes, width = self._memories[name], self._formats[name].width
        return [Place(lanes[i % len(lanes)], i // len(lanes), width) for i in range(self._taps)]

    def elaborate(self, platform: Any) -> Module:
        m, begins, ends = Module(), self._begins, self._ends
        olds = {name: stage + self._old for name, stage in begins.items()}
        self._count_rows(m)
        late = delay_line(m, self.start, self.lead, "late_start", reset=True)[-1]
        for name, step in self._steps.items():
            step.shorten(m, late if begins[name] > 1 else self.start, getattr(self.steps, name))

        a_old, k_old = (_Line(m, self._read(m, n, 0, self.restarted), 0, f"{n}_old") for n in "ak")
        h_old = self._read(m, "h", olds["h"], self._clearing)
        b_old = self._read(m, "b", olds["b"], self.restarted)
        h, saturated = self._update(m, "h", k_old, h_old)
        b, b_over = self._update(m, "b", k_old, b_old)
        K, K_over = self._update(m, "K", a_old, k_old.at(olds["K"]))
        a, a_over = self._update(m, "a", k_old, a_old.at(olds["a"]))

        first = word_signal(self._formats["k"], "first_gain", reset_less=True)
        m.d.sync += first.eq(self._steps["K"].shortened(self.steps.K))
        K = _Line(m, self._moved_down(m, K.at(ends["K"]), first, ends["K"], "K"), ends["K"], "K")
        k, k_over = self._update(m, "k", b, K.at(olds["k"]))
        m.d.sync += [
            self.saturated.eq(saturated),
            self.recursion_overflow.eq(a_over | b_over | K_over | k_over),
        ]

        x, u = self._history(m, min(self._filters.values()))
        for name, vector, samples in (("h", h, x), ("a", a, u), ("b", b, u), ("k", k, u)):
            stage = self._filters[name]
            self._write(m, name, vector.at(ends[name]), ends[name])
            self._filter(m, name, vector.at(stage), samples.at(stage), stage)
        for last, vector, stage in ((self.last_a, a, ends["a"]), (self.last_k, k, ends["k"])):
            with m.If(self._active(stage)):
                m.d.sync += last.eq(vector.at(stage)[self._last_lane])
        m.d.sync += self.table.read_data.eq(one_of(zip(self._chosen, h_old, strict=True)))
        with m.If(self.restart):
            m.d.sync += [each.eq(0) for each in (self.sums.a, self.last_a, self.last_k)]
        return m

    def _count_rows(self, m: Module) -> None:
        """Wait for the steps to settle, go through the rows, and wait for the last to drain."""
        self._clearing = Signal(init=1, name="clearing")
        sweep = RowSweep(self._depth)
        sweep.again_on(m, delay_line(m, self.start, self._settling, "settling", reset=True)[-1])
        self._rows = delay_line(m, sweep.row, _READ + max(self._filters.values()), "row")
        self._running = delay_line(m, sweep.running, _READ + self._end, "running", reset=True)

        with m.If(self.start):
            m.d.sync += self.ready.eq(0)
        with m.If(self.restart):
            m.d.sync += self.restarted.eq(1)
        lasts = (self._is_last(stage) & ~self._clearing for stage in range(self._end, 0, -1))
        m.d.comb += self.closing.eq(Cat(lasts))
        with m.If(self._is_last(self._end)):
            m.d.sync += [self.ready.eq(1), self._clearing.eq(0), self.restarted.eq(self._clearing)]

        address, lane_bits = self.table.address, tree_latency(self._lanes)
        self._table_row = registered(m, address[lane_bits:], "table_row")
        self._chosen = [
            registered(m, address[:lane_bits] == lane, f"table_lane_{lane}")
            for lane in range(self._lanes)
        ]

    def _active(self, stage: int, lane: int = 0) -> Value:
        """Whether the lane has a tap at this stage. The last row may have fewer taps than lanes."""
        running = self._running[_READ + stage]
        return running if lane <= self._last_lane else running & self._running[_READ + stage - 1]

    def _is_last(self, stage: int) -> Value:
        return self._active(stage) & ~self._active(stage - 1)

    def _read(self, m: Module, name: str, stage: int, blank: Value) -> list[Signal]:
        """For each lane, a register that holds a tap's stored word, or 0, during `stage`."""
        words, row = [], self._rows[stage]
        for lane, memory in enumerate(self._memories[name]):
            m.submodules[f"{name}_{lane}"] = memory
            port = memory.read_port()
            m.d.comb += port.addr.eq(Mux(self.ready, self._table_row, row) if name == "h" else row)
            words.append(registered(m, Mux(blank, 0, port.data), f"{name}_{lane}_old"))
        return words

    def _write(self, m: Module, name: str, words: list[Signal], stage: int) -> None:
        for lane, (memory, word) in enumerate(zip(self._memories[name], words, strict=True)):
            port = memory.write_port()
            m.d.comb += [
                port.addr.eq(self._rows[_READ + stage]),
                port.data.eq(word),
                port.en.eq(self._active(stage, lane)),
            ]
            if name == "h":
                with m.If(self.ready):
                    m.d.comb += [
                        port.addr.eq(self._table_row),
                        port.data.eq(self.table.write_data),
                        port.en.eq(self.table.write & self._chosen[lane]),
                    ]

    def _update(self, m: Module, name: str, along: _Line, old: list[Any]) -> tuple[_Line, Value]:
        """Each lane's new entry, and whether any overflowed."""
        words, overflows, stage = [], [], self._ends[name]
        for lane, factor in enumerate(along.at(self._begins[name])):
            word, overflow = self._steps[name].apply(m, factor, old[lane], self._product, lane)
            words.append(word)
            overflows.append(overflow & self._active(stage, lane))
        return _Line(m, words, stage, f"{name}_new"), Cat(overflows).any()

    def _moved_down(
        self, m: Module, words: list[Any], first: Value, stage: int, name: str
    ) -> list[Any]:
        """Give each tap at `stage` the word of the tap before it, and tap 0 `first`."""
        carried = registered(m, Mux(self._active(stage), words[-1], first), f"{name}_carried")
        return [carried, *words[:-1]]

    def _history(self, m: Module, stage: int) -> tuple[_Line, _Line]:
        """Push `far`. Gives each lane's sample from `stage`, as h and the predictors see it."""
        stored = self._read(m, "x", stage - 1, self._clearing)
        marked = [Cat(word[:-1], word[-1] & ~self.restarted) for word in stored]
        with m.If(self._active(stage - 1)):
            m.d.sync += Cat(self.oldest, self.full).eq(marked[self._last_lane])
        moved = self._moved_down(m, marked, Cat(self.far, ~self._clearing), stage - 1, "x")
        self._write(m, "x", moved, stage - 1)

        def gate(name: str, lane: int, sample: Value, enable: Any) -> Signal:
            form = self._sample if name == "x" else self._augmented.format
            gated = Mux(self._active(stage - 1, lane) & enable, sample, 0)
            return registered(m, gated, f"{name}_{lane}_sample", word=form)

        x = [word[:-1].as_signed() for word in moved]
        u = [self._with_impulse(m, sample, lane, stage - 1) for lane, sample in enumerate(x)]
        lanes = range(self._lanes)
        return (
            _Line(m, [gate("x", i, x[i], 1) for i in lanes], stage, "x"),
            _Line(m, [gate("u", i, u[i], moved[i][-1]) for i in lanes], stage, "u"),
        )

    def _with_impulse(self, m: Module, sample: Value, lane: int, stage: int) -> Value:
        if self._timer is None:
            return sample
        tap = Cat(Const(lane, tree_latency(self._lanes)), self._rows[_READ + stage - 1])
        impulse = Mux(tap == self._timer.elapsed, self._timer.amplitude, 0)
        total = sample + registered(m, impulse, f"impulse_{lane}")
        return total[: self._augmented.width].as_signed()

    def _filter(
        self, m: Module, name: str, vector: list[Signal], samples: list[Any], stage: int
    ) -> None:
        form, result = self._formats[name], self.sum_formats[name]
        products = [
            multiply(m, word, sample, f"{name}_{lane}_product")
            for lane, (word, sample) in enumerate(zip(vector, samples, strict=True))
        ]
        stage += multiply_latency(shape(form), samples[0].shape()) + tree_latency(self._lanes)
        row_sum = adder_tree(m, products, f"{name}_lanes")
        shift, rounding = form.frac + self._sample.frac - result.frac, result.rounding
        width = max(len(products[0]) + (self._taps - 1).bit_length(), shift + 2)
        total = Signal(signed(width), name=f"{name}_total", reset_less=True)
        with_point(total, form.frac + self._sample.frac)
        half = 0
        if rounding == "half-up" and shift > 0:
            # A sum that starts from a half needs no adder to round it.
            half, rounding = 1 << shift - 1, "floor"
        m.d.sync += total.eq(Mux(self._active(stage), total + row_sum, half))
        with m.If(self._active(stage + 1)):
            m.d.sync += getattr(self.sums, name).eq(round_shift(total, shift, rounding))


def _with_negatives(form: Format) -> Format:
    return replace(form, integer=form.integer + 1, signed=True)


def _sum_format(vector: Format, like: Format, taps: int) -> Format:
    """The last place and rounding of `like`, with room for a vector's product with any history."""
    integer = max(vector.integer + taps.bit_length(), 2 - like.frac)
    return Format(integer, like.frac, rounding=like.rounding)
