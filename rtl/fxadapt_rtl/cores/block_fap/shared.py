"""What the fast FIR and the correction use in turn: two memories and the multiplier."""

from __future__ import annotations

from typing import Any

from amaranth import Elaboratable, Module, Signal, Value, signed

from fxadapt.cores.block_fap.config import BlockFapConfig
from fxadapt_rtl.primitives.multiplier import multiply, multiply_latency
from fxadapt_rtl.primitives.pipeline import one_of
from fxadapt_rtl.primitives.vector_ram import VectorRam

# The narrow side of a DSP block. The correction cuts its correlations to fit the multiplier.
_LEAST_BITS = 18


class Access:
    """One user's requests: rows to read while `reads`, and factors while `multiplies`."""

    def __init__(self, shared: Shared, user: str) -> None:
        self.reads = Signal(name=f"{user}_reads")
        self.multiplies = Signal(name=f"{user}_multiplies")
        self.far_rows = [
            Signal.like(each, name=f"{user}_far_row_{port}", reset_less=True)
            for port, each in enumerate(shared.far.addresses)
        ]
        finals = shared.finals.addresses[0]
        self.finals_row = Signal.like(finals, name=f"{user}_finals_row", reset_less=True)
        self.wide = Signal.like(shared.wide, name=f"{user}_wide")
        self.narrow = Signal.like(shared.narrow, name=f"{user}_narrow")


class Shared(Elaboratable):
    """`far` holds the far end and `finals` the final weights, sample k of either at row -1 - k.
    `product` follows its factors by `latency` clocks, and is 0 if nobody multiplied.
    """

    def __init__(self, config: BlockFapConfig) -> None:
        f, levels = config.formats, config.levels(config.period)
        span = config.taps + config.order + config.period + config.filter_block
        self.far = VectorRam(f.sample, 1 << (span - 1).bit_length(), dual=True, name="far")
        self.finals = VectorRam(f.gain, config.period, name="finals")
        # Each level of the fast FIR adds a bit to either factor.
        wide = max(
            f.coeff.width + config.levels(config.filter_block),
            f.gain.width + config.levels(config.update_block),
            f.sample.width,
        )
        self.wide = Signal(signed(wide), name="wide", reset_less=True)
        self.narrow = Signal(
            signed(max(f.sample.width + levels, _LEAST_BITS)), name="narrow", reset_less=True
        )
        self.product = Signal(signed(len(self.wide) + len(self.narrow)), name="product")
        self.latency = 1 + multiply_latency(self.wide.shape(), self.narrow.shape())
        # High in each clock that starts a multiplication.
        self.multiplies = Signal(name="multiplies")
        self._users: list[Access] = []

    def access(self, user: str) -> Access:
        self._users.append(Access(self, user))
        return self._users[-1]

    def elaborate(self, platform: Any) -> Module:
        m, users = Module(), self._users
        m.submodules.far, m.submodules.finals = self.far, self.finals

        def asked(rows: list[Signal]) -> Value:
            return one_of(zip((user.reads for user in users), rows, strict=True))

        for port, address in enumerate(self.far.addresses):
            m.d.comb += address.eq(asked([user.far_rows[port] for user in users]))
        m.d.comb += [
            self.finals.addresses[0].eq(asked([user.finals_row for user in users])),
            self.multiplies.eq(one_of((user.multiplies, 1) for user in users)),
            self.product.eq(multiply(m, self.wide, self.narrow, "exact")),
        ]
        m.d.sync += [
            self.wide.eq(one_of((user.multiplies, user.wide) for user in users)),
            self.narrow.eq(one_of((user.multiplies, user.narrow) for user in users)),
        ]
        return m
