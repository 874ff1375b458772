"""What can stand between the exported module's streams and its core: queues, and TLAST."""

from __future__ import annotations

from dataclasses import dataclass

from amaranth import Cat, DomainRenamer, Module, Signal, Value
from amaranth.lib.fifo import SyncFIFOBuffered

from fxadapt.frame.config import Config
from fxadapt.frame.framing import first_output, ratio


@dataclass(frozen=True)
class Link:
    """One place on a stream. Whoever takes the beats drives `ready`."""

    data: Value
    valid: Value
    ready: Signal


def queued(m: Module, link: Link, depth: int, name: str, domain: str) -> tuple[Link, Value]:
    """The stream after a queue, and whether the queue is empty."""
    queue = SyncFIFOBuffered(width=len(link.data), depth=depth)
    m.submodules[name] = DomainRenamer(domain)(queue)
    m.d.comb += [queue.w_data.eq(link.data), queue.w_en.eq(link.valid), link.ready.eq(queue.w_rdy)]
    return Link(queue.r_data, queue.r_rdy, queue.r_en), queue.level == 0


def gated(m: Module, link: Link, allowed: Value, name: str) -> Link:
    ready = Signal(name=f"{name}_ready")
    m.d.comb += link.ready.eq(ready & allowed)
    return Link(link.data, link.valid & allowed, ready)


def carry_last(m: Module, config: Config, into: Link, out: Link, held: int) -> tuple[Link, Link]:
    """Take the top bit off the core's input stream, and put it on top of its output stream.

    Each group of beats leaves one mark in a queue. At full speed the core's pipeline has `held`
    input beats.
    """
    outputs, inputs = ratio(config).as_integer_ratio()
    # A core holds at most one block that is coming in, and two that are waiting to go out.
    depth = max(3 * first_output(config), first_output(config) - 1 + held) + 4
    m.submodules.marks = marks = SyncFIFOBuffered(width=1, depth=depth)
    last, into = into.data[-1], gated(m, into, marks.w_rdy, "unmarked")
    taken = into.valid & into.ready
    if inputs == 1:
        m.d.comb += [marks.w_en.eq(taken), marks.w_data.eq(last)]
    else:
        place, closed = Signal(range(inputs), name="place"), Signal(name="closed")
        carried = Signal(name="carried")
        ends = place == inputs - 1
        m.d.comb += [
            marks.w_data.eq(last | carried),
            marks.w_en.eq(taken & ~closed & (marks.w_data | ends)),
        ]
        with m.If(taken):
            m.d.sync += [
                place.eq(place + 1),
                closed.eq(closed | marks.w_en),
                carried.eq(closed & marks.w_data),
            ]
            with m.If(ends):
                m.d.sync += [place.eq(0), closed.eq(0)]
        # The output comes with the group's first input, and the core takes no more until it goes.
        out, _ = queued(m, out, 2, "early_outputs", "sync")

    out, given = gated(m, out, marks.r_rdy, "marked"), Signal(range(max(outputs, 2)), name="given")
    final = given == outputs - 1
    with m.If(out.valid & out.ready):
        m.d.sync += given.eq(given + 1)
        with m.If(final):
            m.d.sync += given.eq(0)
            m.d.comb += marks.r_en.eq(1)
    marked = Link(Cat(out.data, marks.r_data & final), out.valid, out.ready)
    return Link(into.data[:-1], into.valid, into.ready), marked
