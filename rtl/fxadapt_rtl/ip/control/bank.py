"""The registers of `control=axi-lite`, for any core."""

from __future__ import annotations

from typing import Any

from amaranth import Cat, Const, Module, Mux, Signal, Value
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from fxadapt_rtl.component import TABLE_LATENCY, CoreComponent
from fxadapt_rtl.ip.control.axi_lite import AxiLiteSlave, bus_signature
from fxadapt_rtl.ip.control.halves import Halves
from fxadapt_rtl.ip.control.registers import BUS_BITS, COMMANDS, Register, RegisterMap
from fxadapt_rtl.primitives.pipeline import delay_line, one_of, registered
from fxadapt_rtl.primitives.rounding import fits, resized

_QUEUE_LATENCY = 4


def timeout(core: CoreComponent[Any]) -> int:
    """The clocks without an output beat after which an access stops waiting for `idle`."""
    return 1 << core.longest_wait.bit_length()


class RegisterBank(wiring.Component):
    """Drives the controls and tables of `core`, and watches its streams.

    Whoever joins the two must keep input from the core while `hold` is high, and reset the core,
    but not the bank, while `clear` is, and say whether an output that this would lose is waiting.
    An access that could disturb a sample raises `hold` and
    waits for `idle`. If that does not come because nobody takes the output, the access fails, so
    the bus never hangs.
    """

    def __init__(self, core: CoreComponent[Any]) -> None:
        self._core, self._map = core, RegisterMap(core.config)
        self._slave = AxiLiteSlave(self._map.address_bits)
        self._wide = [each for each in self._map.registers.values() if each.wide]
        self._halves = Halves(self._map.address_bits) if self._wide else None
        bus = bus_signature(self._map.address_bits)
        super().__init__({"bus": In(bus), "hold": Out(1), "clear": Out(1), "output_waiting": In(1)})

    def elaborate(self, platform: Any) -> Module:
        m, core, registers = Module(), self._core, self._map.registers
        m.submodules.slave = slave = self._slave
        wiring.connect(m, wiring.flipped(self.bus), slave.bus)
        self._chosen = chosen = {
            name: registered(m, self._is_addressed(each), f"at_{name}")
            for name, each in registers.items()
        }
        # One clock each: the core has become idle; a read takes its word; a write stores its.
        self._settled, self._fetch, self._store = (
            Signal(name=name) for name in ("settled", "fetch", "store")
        )

        pause, asked = Signal(name="pause"), dict(zip(COMMANDS, slave.data, strict=False))
        commanded = self._store & chosen["command"]
        m.d.sync += self.clear.eq(commanded & asked["clear"])
        with m.If(self._store & chosen["pause"]):
            m.d.sync += pause.eq(slave.data[0])
        values = {
            "identity": Const(registers["identity"].reset, BUS_BITS),
            "layout": Const(registers["layout"].reset, BUS_BITS),
            "pause": pause,
            "status": registered(m, Cat(core.idle, self.output_waiting), "status"),
            **self._counters(m, registered(m, commanded & asked["clear_counters"], "zero")),
            **self._controls(m),
            **self._tables(m),
        }
        self._answer(m, values)

        clearing = slave.writing & chosen["command"] & asked["clear"]
        pausing = slave.writing & chosen["pause"] & slave.data[0]
        tuning = slave.writing & self._any_chosen(self._map.of_kind("control"))
        waits = clearing | pausing | tuning | self._any_chosen(self._map.of_kind("table"))
        # A reset must lose no output, not even one that is still on its way through a queue.
        empty = delay_line(
            m, self.hold & core.i.ready & ~self.output_waiting, _QUEUE_LATENCY, "empty"
        )
        quiet = self.hold & core.idle & (~clearing | Cat(empty).all())
        accessing = self._sequence(m, registered(m, waits, "waits"), quiet)
        m.d.sync += self.hold.eq(accessing | pause)
        return m

    def _sequence(self, m: Module, waits: Value, quiet: Value) -> Signal:
        """Take an access through its steps. The result is high while it needs the core idle."""
        core, slave, halves = self._core, self._slave, self._halves
        accessing = Signal(name="accessing")
        allowed = self._allowed(m)
        is_quiet = registered(m, accessing & quiet, "quiet", reset=True)
        moving = registered(m, core.o.valid & core.o.ready, "moving")
        waited = Signal(timeout(core).bit_length(), name="waited", reset_less=True)
        step = Signal(range(2 * TABLE_LATENCY + 2), name="step", reset_less=True)
        m.d.sync += [waited.eq(0), step.eq(0), self._fetch.eq(0), self._store.eq(0)]

        def finish(*, failed: bool = False) -> None:
            m.d.comb += [slave.done.eq(1), slave.failed.eq(failed)]
            m.d.sync += accessing.eq(0)
            m.next = "free"

        with m.FSM():
            with m.State("free"), m.If(slave.start):
                m.next = "decode"
            with m.State("decode"):
                m.next = "check"
            with m.State("check"):
                with m.If(~allowed):
                    finish(failed=True)
                if halves is not None:
                    with m.Elif(halves.local):
                        m.d.comb += halves.finish.eq(1)
                        finish()
                with m.Else():
                    m.d.sync += accessing.eq(waits)
                    m.next = "wait"
            with m.State("wait"):
                m.d.sync += waited.eq(Mux(moving, 0, waited + 1))
                with m.If(is_quiet | ~accessing):
                    m.d.comb += self._settled.eq(1)
                    m.next = "act"
                with m.Elif(waited[-1]):
                    finish(failed=True)
            with m.State("act"):
                m.d.sync += step.eq(step + 1)
                with m.If(step == TABLE_LATENCY - 1):
                    m.d.sync += [self._fetch.eq(~slave.writing), self._store.eq(slave.writing)]
                with m.If(step == 2 * TABLE_LATENCY):
                    finish()
        return accessing

    def _answer(self, m: Module, values: dict[str, Value]) -> None:
        slave, halves = self._slave, self._halves
        bits = BUS_BITS if halves is None else 2 * BUS_BITS
        word = one_of((self._chosen[name], resized(value, bits)) for name, value in values.items())
        taken = self._fetch
        if halves is not None:
            m.submodules.halves = halves
            m.d.comb += [
                halves.address.eq(slave.address),
                halves.writing.eq(slave.writing),
                halves.data.eq(slave.data),
                halves.wide.eq(self._any_chosen(self._wide)),
                halves.fetch.eq(self._fetch),
                halves.stored.eq(word),
                halves.store.eq(self._store),
            ]
            word, taken = halves.answer, self._fetch | halves.finish
        with m.If(taken | slave.start):
            m.d.sync += slave.answer.eq(Mux(slave.start, 0, word))

    def _any_chosen(self, registers: list[Register]) -> Value:
        return Cat(self._chosen[each.name] for each in registers).any()

    def _index(self, register: Register) -> Value:
        return self._slave.address[
            register.stride.bit_length() - 1 : register.span.bit_length() - 1
        ]

    def _is_addressed(self, register: Register) -> Value:
        page = self._slave.address[register.span.bit_length() - 1 :]
        inside = page == register.offset // register.span
        if register.length * register.stride < register.span:
            inside &= self._index(register) < register.length
        return inside

    def _allowed(self, m: Module) -> Value:
        """Whether the map allows the access and its value, two clocks after its start."""
        slave, registers, takes = self._slave, list(self._map.registers.values()), []
        for each in (each for each in registers if each.writable):
            word = self._written(each)
            fitting = fits(word.as_signed() if each.format.signed else word, each.format)
            if self._halves is not None and each.wide:
                fitting = ~slave.address[2] | (fitting & self._halves.paired)
            takes.append(self._chosen[each.name] & registered(m, fitting, f"fits_{each.name}"))
        allowed = Mux(slave.writing, Cat(takes).any() & slave.whole, self._any_chosen(registers))
        return registered(m, allowed, "allowed")

    def _written(self, register: Register) -> Value:
        return self._halves.word if self._halves is not None and register.wide else self._slave.data

    def _counters(self, m: Module, zero: Value) -> dict[str, Value]:
        core, counts = self._core, {}
        given = core.o.valid & core.o.ready
        events = [core.i.valid & core.i.ready, given]
        events += [given & core.flags[flag] for flag in core.config.flags]
        for register, event in zip(self._map.of_kind("counter"), events, strict=True):
            counts[register.name] = count = Signal(BUS_BITS, name=register.name)
            happened = registered(m, event, f"{register.name}_event", reset=True)
            with m.If(zero):
                m.d.sync += count.eq(0)
            with m.Elif(happened):
                m.d.sync += count.eq(count + 1)
        return counts

    def _controls(self, m: Module) -> dict[str, Value]:
        values = {}
        for register in self._map.of_kind("control"):
            values[register.name] = control = getattr(self._core.controls, register.name)
            with m.If(self._store & self._chosen[register.name]):
                m.d.sync += control.eq(self._written(register))
        return values

    def _tables(self, m: Module) -> dict[str, Value]:
        values = {}
        for register in self._map.of_kind("table"):
            port, chosen = getattr(self._core.tables, register.name), self._chosen[register.name]
            # A busy core never sees the address move, and no core sees one out of range.
            with m.If(self._settled & chosen):
                m.d.sync += port.address.eq(self._index(register))
            if register.writable:
                m.d.comb += [
                    port.write.eq(self._store & chosen),
                    port.write_data.eq(self._written(register)),
                ]
            values[register.name] = port.read_data
        return values
