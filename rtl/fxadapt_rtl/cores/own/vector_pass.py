"""One pass over vectors or matrices, an entry a clock."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

from amaranth import Cat, Const, Elaboratable, Module, Mux, Signal, Value

from fxadapt.equations.graph import Kind, Node, Shape, Step, Store
from fxadapt.equations.sizes import Sizes
from fxadapt_rtl.cores.own.datapath import Datapath, Timed
from fxadapt_rtl.cores.own.memories import DATA_STAGE, Array
from fxadapt_rtl.primitives.pipeline import named, registered
from fxadapt_rtl.primitives.rounding import limited, round_shift
from fxadapt_rtl.word import word_signal


class VectorPass(Elaboratable):
    """Pulse `start`. `ending` is high in the last of the `cycles` clocks from then, and `overflow`
    pulses by then if a value did not fit its word."""

    def __init__(
        self,
        steps: list[Step],
        sizes: Sizes,
        arrays: Mapping[Store, Array],
        single: Callable[[Store], Value],
    ) -> None:
        self._m = m = Module()
        self._sizes, self._arrays, self._single, self._shape = sizes, arrays, single, steps[0].shape
        self.start, self.ending = Signal(name="start"), Signal(name="ending")
        self.overflow = Signal(name="overflow")
        self._running = [Signal(name="running")]
        # For each loop, whether it and all inside it are in their last turn.
        self._ends = self._count()
        self._path = Datapath(m, sizes, self._load)
        self._ports, self._overflows = Counter[Store](), list[Value]()
        self._addresses: dict[tuple[Store, int, Shape], Signal] = {}
        # What a later step of the pass gets in place of a memory's entry.
        self._entries: dict[tuple[Store, int, Shape], Timed] = {}
        stage = max(self._step(each) for each in steps)
        self.cycles = math.prod(self._shape) + stage + 1
        m.d.comb += [
            self.ending.eq(self._live(stage) & ~self._live(stage - 1)),
            self.overflow.eq(Cat(self._overflows).any()),
        ]

    def elaborate(self, platform: Any) -> Module:
        return self._m

    def _live(self, stage: int) -> Value:
        """Whether the stage holds a turn of the loops."""
        while len(line := self._running) <= stage:
            line.append(registered(self._m, line[-1], f"running_{len(line)}", reset=True))
        return line[stage]

    def _count(self) -> list[Value]:
        m, running, ends = self._m, self._running[0], [Const(1)]
        for axis, length in reversed(list(enumerate(self._shape))):
            left = Signal(range(max(length, 2)), name=f"left_{axis}", init=length - 1)
            last = Signal(name=f"last_{axis}", init=length == 1)
            with m.If(running & ends[0]):
                m.d.sync += [
                    left.eq(Mux(last, length - 1, left - 1)),
                    last.eq(length == 1 or left == 1),
                ]
            ends.insert(0, named(m, last & ends[0], f"ends_{axis}"))
        m.d.sync += running.eq(self.start | (running & ~ends[0]))
        return ends

    def _address(self, store: Store, offset: int, strides: Shape) -> Signal:
        """In stage 0."""
        if (key := (store, offset, strides)) not in self._addresses:
            m, array = self._m, self._arrays[store]
            name = f"{array.name}_address_{len(self._addresses)}"
            self._addresses[key] = address = Signal(range(max(array.rows, 2)), name=name)
            # The outermost loop that goes on decides, and all inside it start again.
            change: Value = Const(0)
            for axis, stride in enumerate(strides):
                back = zip(strides[axis + 1 :], self._shape[axis + 1 :], strict=True)
                own = (stride - sum(each * (n - 1) for each, n in back)) % (1 << len(address))
                change = Mux(self._ends[axis], change, own) if axis else Const(own)
            with m.If(self.start):
                first = offset % (1 << len(address))
                m.d.sync += address.eq(first if array.pointer is None else array.pointer + first)
            if strides:
                with m.Elif(self._running[0]):
                    m.d.sync += address.eq(address + change)
        return self._addresses[key]

    def _load(self, node: Node) -> Timed:
        store = node.store
        if (key := (store, node.offset, node.strides)) in self._entries:
            return self._entries[key]
        if store.shape:
            port, self._ports[store] = self._ports[store], self._ports[store] + 1
            data = self._arrays[store].read(port, self._running[0], self._address(*key))
            self._entries[key] = Timed(data, DATA_STAGE)
        else:
            # A register of its own can lie beside the multiplier.
            name = f"{self._sizes.equations.names[store]}_held"
            self._entries[key] = Timed(registered(self._m, self._single(store), name))
        return self._entries[key]

    def _step(self, step: Step) -> int:
        """Gives the stage in which its last result is in a register."""
        m, path, sizes, target = self._m, self._path, self._sizes, step.target
        path.name = sizes.equations.names[target]
        value, due = path.value(step.value), Timed(Const(1))
        if step.fold:
            value, due = self._fold(step, value)
        if not target.shape:
            with m.If(self._live(value.stage or 0)):
                m.d.sync += self._single(target).eq(value.value)
            return (value.stage or 0) + 1
        shift = sizes[step.value].frac - sizes[target].frac
        if target.kind in (Kind.WORD, Kind.STATE):
            value = self._fitted(value, shift, target, due)
        else:
            value = path.step(lambda x: x.shift_left(-shift), "entry", sizes[target], value)
        stage, array = value.stage or 0, self._arrays[target]
        # A history moves on by one row, and then takes its newest entry.
        offset = step.offset - (array.pointer is not None)
        address = path.at(Timed(self._address(target, offset, step.strides), 0), stage)
        writes = self._live(stage - 1) & path.at(due, stage - 1)
        array.write(registered(m, writes, f"{path.name}_write", reset=True), address, value.value)
        if array.pointer is not None:
            with m.If(self.start):
                m.d.sync += array.pointer.eq(array.pointer - 1)
        self._entries[target, step.offset, step.strides] = value
        return stage

    def _fold(self, step: Step, value: Timed) -> tuple[Timed, Timed]:
        """The result so far, and whether it is whole."""
        m, path, stage = self._m, self._path, value.stage or 0
        last = Timed(self._ends[step.strides.index(0)], 0)
        form, new = self._sizes.result(step).format, value.value
        total = word_signal(form, f"{path.name}_total", reset_less=True)
        # Low in the first turn, which follows the last of the result before.
        goes_on, ends = Signal(name=f"{path.name}_goes_on"), path.at(last, stage)
        with m.If(self._live(stage)):
            m.d.sync += goes_on.eq(~ends)
            if step.fold == "sum":
                m.d.sync += total.eq(Mux(goes_on, total, 0) + new)
            else:
                with m.If(~goes_on | (new < total if step.fold == "min" else new > total)):
                    m.d.sync += total.eq(new)
        return Timed(total, stage + 1), last

    def _fitted(self, value: Timed, shift: int, target: Store, due: Timed) -> Timed:
        m, path, form = self._m, self._path, self._sizes.format(target)
        rounding = partial(round_shift, shift=shift, rounding=form.rounding)
        code, stage = path.step(rounding, "rounded", None, value)
        assert stage is not None
        result, overflow = limited(m, code, form, path.name)
        counts = overflow & self._live(stage) & path.at(due, stage)
        self._overflows.append(registered(m, counts, f"{path.name}_overflowed", reset=True))
        return Timed(registered(m, result, f"{path.name}_new", word=form), stage + 1)
