"""A factor for a whole vector, as mantissa and exponent, so that its multipliers stay narrow."""

from __future__ import annotations

from amaranth import Module, Signal, Value, signed

from fxadapt.fixed.format import Format
from fxadapt_rtl.component import shape
from fxadapt_rtl.primitives.multiplier import multiply, multiply_latency
from fxadapt_rtl.primitives.pipeline import delay_line, registered
from fxadapt_rtl.primitives.rounding import add_carry, fits, round_parts, saturate

# After the product come two stages of shift, and after those the sum and its limit.
SHIFT_STAGES = ADD_STAGES = 2


class Step:
    """`target += step * along`, for a step in `form` or its negative, shortened to `bits`."""

    def __init__(self, name: str, form: Format, bits: int, along: Format, target: Format) -> None:
        self._name, self._target = name, target
        self._shift = form.frac + along.frac - target.frac
        self._value = Signal(signed(form.width + 1), name=f"{name}_step")
        self.mantissa = self._value[:bits].as_signed()
        # The greatest exponent, and so the clocks that it may take to find one.
        self.settling = len(self._value) - len(self.mantissa)
        self.exponent = Signal(range(max(self.settling + 1, 2)), name=f"{name}_exponent")
        self.product_latency = multiply_latency(self.mantissa.shape(), shape(along))

    def shorten(self, m: Module, load: Value, value: Value) -> None:
        """Take `value` on `load`, then drop a bit each clock. A dropped 1 makes the rest odd."""
        with m.If(load):
            m.d.sync += [self._value.eq(value), self.exponent.eq(0)]
        with m.Elif(~fits(self._value, Format(len(self.mantissa), 0))):
            m.d.sync += [
                self._value.eq(self._value.shift_right(1) | self._value[0]),
                self.exponent.eq(self.exponent + 1),
            ]

    def apply(
        self, m: Module, along: Value, old: Value, product_latency: int, lane: int
    ) -> tuple[Signal, Signal]:
        """An updated entry and whether it overflowed, both `ADD_STAGES` clocks after `old`,
        which is due `product_latency + SHIFT_STAGES` clocks after `along`."""
        name, exponent = f"{self._name}_{lane}", self.exponent
        product = multiply(m, self.mantissa, along, f"{name}_change")
        late = delay_line(m, product, product_latency - self.product_latency, f"{name}_late")[-1]
        fine = registered(m, late << exponent[:2], f"{name}_fine")
        whole = (fine << exponent[2:].shift_left(2))[: len(product) + self.settling].as_signed()
        kept, increment = round_parts(whole, self._shift, self._target.rounding)
        total = add_carry(
            old, registered(m, kept, f"{name}_kept"), registered(m, increment, f"{name}_carry")
        )
        new, overflow = saturate(registered(m, total, f"{name}_sum"), self._target)
        return registered(m, new, f"{name}_new"), registered(m, overflow, f"{name}_overflow")
