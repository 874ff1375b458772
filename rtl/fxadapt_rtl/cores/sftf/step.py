"""A factor for a whole vector, as mantissa and exponent, so that its multipliers stay narrow."""

from __future__ import annotations

from amaranth import Cat, Module, Mux, Signal, Value, signed

from fxadapt.fixed.format import Format
from fxadapt_rtl.component import shape
from fxadapt_rtl.primitives.multiplier import multiply, multiply_latency
from fxadapt_rtl.primitives.pipeline import delay_line, named, one_of, registered
from fxadapt_rtl.primitives.rounding import add_carry, fits, limited, resized, round_parts

# After the product come two stages of shift, and after those the sum and its limit.
SHIFT_STAGES = ADD_STAGES = 2


class Step:
    """`target += step * along`, for a step in `form`, shortened to `bits`."""

    def __init__(self, name: str, form: Format, bits: int, along: Format, target: Format) -> None:
        self._name, self._target = name, target
        self._shift = form.frac + along.frac - target.frac
        self._value = Signal(signed(form.width + (not form.signed)), name=f"{name}_step")
        self.mantissa = self._value[:bits].as_signed()
        # The greatest exponent, and so the clocks that it may take to find one.
        self.settling = len(self._value) - len(self.mantissa)
        # The exponent is 4 n + `_odd`, where `_fours` has bit n. `_dropped` has so many 1s.
        self._fours = Signal(self.settling // 4 + 1, name=f"{name}_fours")
        self._odd = Signal(2, name=f"{name}_odd")
        self._dropped = Signal(self.settling, name=f"{name}_dropped")
        self.product_latency = multiply_latency(self.mantissa.shape(), shape(along))

    def shorten(self, m: Module, load: Value, value: Value) -> None:
        """Take `value` on `load`, look at it for a clock, then drop a bit each clock. A dropped 1
        makes the rest odd."""
        bits, dropping = len(self.mantissa), Signal(name=f"{self._name}_dropping")
        far_over = ~fits(self._value, Format(bits + 1, 0))
        just_over = self._value[bits - 1] ^ self._value[-1]
        m.d.sync += dropping.eq(~load & (far_over | (just_over & ~dropping)))
        with m.If(load):
            m.d.sync += [self._value.eq(value), self._dropped.eq(0)]
            m.d.sync += [self._fours.eq(1), self._odd.eq(0)]
        with m.Elif(dropping):
            m.d.sync += [
                self._value.eq(self._value.shift_right(1) | self._value[0]),
                self._odd.eq(self._odd + 1),
                self._dropped.eq(Cat(1, self._dropped)),
            ]
            with m.If(self._odd == 3):
                m.d.sync += self._fours.eq(self._fours.shift_left(1))

    def shortened(self, value: Value) -> Value:
        """`mantissa << exponent`, made without a shifter from the `value` that was loaded."""
        up_to, below = Cat(1, self._dropped), Cat(self._dropped, 0)
        lowest = Mux(self.mantissa[0], up_to & ~below, 0)
        return (value & ~Cat(up_to, 0).as_signed()) | lowest

    def apply(
        self, m: Module, along: Value, old: Value, product_latency: int, lane: int
    ) -> tuple[Signal, Signal]:
        """An updated entry and whether it overflowed, both `ADD_STAGES` clocks after `old`,
        which is due `product_latency + SHIFT_STAGES` clocks after `along`."""
        name, width = f"{self._name}_{lane}", self._target.width
        product = multiply(m, self.mantissa, along, f"{name}_change")
        late = delay_line(m, product, product_latency - self.product_latency, f"{name}_late")[-1]
        # Only the bits of the target's range are shifted. Of those above, it is enough to know
        # whether any is more than a sign, as the sum then overflows.
        top = max(self._shift + width, self.settling)
        coarse = one_of(
            (chosen, resized(late.shift_left(4 * n), top)) for n, chosen in enumerate(self._fours)
        )
        fine = named(m, registered(m, coarse, f"{name}_coarse") << self._odd, f"{name}_fine")[:top]
        sign = registered(m, late[-1], f"{name}_sign")
        too_large = registered(m, self._exceeds(late, top), f"{name}_too_large")
        whole = Cat(fine, sign ^ too_large, sign).as_signed()
        kept, increment = round_parts(whole, self._shift, self._target.rounding)
        total = add_carry(
            old, registered(m, kept, f"{name}_kept"), registered(m, increment, f"{name}_carry")
        )
        new, overflow = limited(m, registered(m, total, f"{name}_updated"), self._target, name)
        return registered(m, new, f"{name}_new"), registered(m, overflow, f"{name}_overflowed")

    def _exceeds(self, product: Value, top: int) -> Value:
        """Whether `product << exponent` needs more than `top` bits and a sign."""
        above = [
            (bit ^ product[-1]) & (1 if place >= top else self._dropped[top - place - 1])
            for place, bit in enumerate(product[:-1])
            if place >= top - self.settling
        ]
        return Cat(above).any()
