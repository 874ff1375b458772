"""From the references' power and the error to the gain, and the gains that wait for their turn."""

from __future__ import annotations

from itertools import pairwise

from amaranth import Array, Cat, Const, Module, Mux, Signal, Value

from fxadapt.cores.lms.config import (
    GAIN_BITS,
    HELD_SHARE_BITS,
    HOLD_BITS,
    POWER_BITS,
    STEP,
    STEP_BITS,
    STEP_LEAD,
    STEP_SHIFT,
    LmsConfig,
)
from fxadapt.fixed.format import Format
from fxadapt.fixed.seed_table import SEEDS
from fxadapt_rtl.cores.lms.lane import Gain
from fxadapt_rtl.cores.lms.products import Parts, all_registered, left_factors, products
from fxadapt_rtl.cores.lms.stages import Stages, own_register, samples_ago
from fxadapt_rtl.primitives.listed import ListedMemory
from fxadapt_rtl.primitives.pipeline import (
    adder_tree,
    delay_line,
    named,
    one_of,
    registered,
    tree_latency,
)
from fxadapt_rtl.primitives.rounding import fits, overflowed, resized, round_shift
from fxadapt_rtl.word import word_signal

# From the error to the gain being stored.
GAIN_STAGES = 2
_RING_ROWS = 16
# The shifts that bring the power's highest one to the top, a stage to each group.
_NORMALISING = ((16,), (8, 4), (2, 1))


def step_stages(c: LmsConfig) -> int:
    """From the references to `step`."""
    return 2 + tree_latency(c.axes * c.references) + 3 + len(_NORMALISING) + 4


def step(
    m: Module, c: LmsConfig, stages: Stages, at: int, x: Parts, mu: Value, held: Signal
) -> Value:
    """mu over the mean power. `x` has every field of the references, in stage `at`."""
    x = [own_register(m, each, f"to_square_{index}") for index, each in enumerate(x)]
    squares = [each[:-1] for each in products(m, x, x, "square")]
    newest, at = adder_tree(m, squares, "squares"), at + 2 + tree_latency(len(x))
    form = Format(len(newest) - c.power.frac, c.power.frac, signed=False)
    oldest = samples_ago(m, stages, at, newest, form, c.taps, "window")
    change = registered(m, newest - oldest, "energy_change")
    energy = word_signal(c.power, "energy", init=c.least_power)
    with m.If(stages.ends[at + 1]):
        m.d.sync += energy.eq(energy + change)
    with m.If(stages.ends[at + 2]):
        m.d.sync += held.eq(Mux(energy > held, energy, held - held[HOLD_BITS:]))
    power = registered(m, (energy + held[HELD_SHARE_BITS:])[:-1], "power", word=c.power)

    most_zeros, zeros = c.power.width - c.floor_length, Cat()
    normal = Cat(Const(0, most_zeros + POWER_BITS), power)[-most_zeros - POWER_BITS :]
    for group in _NORMALISING:
        for places in group:
            empty = named(m, ~normal[-places:].any(), f"power_lacks_{places}")
            shifted = Cat(Const(0, places), normal[:-places])
            normal, zeros = (
                named(m, Mux(empty, shifted, normal), f"power_up_{places}"),
                Cat(empty, zeros),
            )
        normal, zeros = all_registered(m, [normal, zeros], f"normal_{places}")
    spacing = len(SEEDS) >> POWER_BITS - 1
    seeds = Array(SEEDS[spacing // 2 :: spacing])
    mantissa = registered(m, seeds[normal[-POWER_BITS:-1]], "reciprocal")
    scaled = registered(m, mantissa * mu, "step_mantissa")
    zeros = delay_line(m, zeros, 2, "power_zeros")[-1]
    fine, coarse = all_registered(m, [scaled << zeros[:2], zeros[2:]], "step_fine")
    whole = named(m, fine << coarse.shift_left(2), "step_shifted")
    return registered(m, whole[most_zeros - STEP_LEAD :][: STEP.width], "step", word=STEP)


def gain(m: Module, c: LmsConfig, stages: Stages, at: int, error: Parts, step: Value) -> Value:
    """A row of `WaitingGains`. `error` is in stage `at`, `step` two before, and this one after."""
    f, places = c.formats, range(0, STEP.width - STEP_BITS + 1, STEP_SHIFT)
    fit = [~step[place + STEP_BITS :].any() for place in places]
    chosen = Cat(fit[0], *(now & ~before for before, now in pairwise(fit)))
    chosen = named(m, chosen, "step_place")
    significant = one_of(
        (bit, step[place:][:STEP_BITS]) for bit, place in zip(chosen, places, strict=True)
    )
    significant = registered(m, significant, "step_bits")
    operands = [own_register(m, significant, f"step_operand_{axis}") for axis in range(c.axes)]
    choice, gains, large = delay_line(m, chosen, 3, "step_place")[-1], [], []
    shift = f.sample.frac + STEP.frac - f.gain.frac
    clip, small = (Format(n, f.gain.frac) for n in (GAIN_BITS, f.gain.integer - c.gain_shift))
    parts = products(m, error, operands, "gain_product")
    for name, product in zip(c.halves("gain"), parts, strict=True):
        # Each place is tested beside the choice among them, as there is no time to do so after it.
        options = [
            (bit, named(m, round_shift(product, shift - place, f.gain.rounding), f"{name}_{place}"))
            for bit, place in zip(choice, places, strict=True)
        ]
        value = named(m, one_of(options), f"{name}_whole")
        clips, is_large = (
            one_of((bit, ~fits(each, form)) for bit, each in options) for form in (clip, small)
        )
        clipped = Mux(clips, overflowed(value, clip), resized(value, clip.width).as_signed())
        clipped = named(m, clipped, f"{name}_clipped")
        gains.append(stages.limited(m, clipped, f.gain, name, at + 1, stages.ends[at + 1]))
        large.append(is_large)
    return Cat(*gains, Cat(large).any())


class WaitingGains:
    """A ring, from which each sample takes the gain of D + 1 samples before.

    At full rate that was written only a clock ago. The ring needs no clearing: the first gains
    after a reset meet samples that are zero.
    """

    def __init__(self, m: Module, c: LmsConfig) -> None:
        self._m, self._config, form = m, c, c.formats.gain
        holds = f"The waiting gains, I lowest: gain {form}. The top bit says that one is large."
        m.submodules.gains = self._ring = ListedMemory(
            lambda: (holds, {}), shape=c.axes * form.width + 1, depth=_RING_ROWS, init=[]
        )
        self._write = self._ring.write_port()

    def oldest(self, stages: Stages, at: int) -> Gain:
        """In stage `at`, which is 2 or more."""
        m, c, width = self._m, self._config, self._config.formats.gain.width
        read = self._ring.read_port(transparent_for=[self._write])
        place = Signal(range(_RING_ROWS), name="gain_to_read")
        with m.If(stages.ends[at - 2]):
            m.d.sync += place.eq(place + 1)
        m.d.comb += read.addr.eq(place)
        large, bits = read.data[-1], []
        for axis, name in enumerate(c.halves("oldest_gain")):
            word = read.data.word_select(axis, width)
            top = Mux(large, word[c.gain_shift :], word[: width - c.gain_shift])
            bits.append(named(m, top.as_signed(), name))
        return Gain(
            all_registered(m, left_factors(bits), "gain_factor"), registered(m, large, "gain_large")
        )

    def store(self, passes: Value, row: Value) -> None:
        m, write = self._m, self._write
        place = Signal(range(_RING_ROWS), name="gain_to_write", init=self._config.lag + 1)
        with m.If(passes):
            m.d.sync += place.eq(place + 1)
        m.d.comb += [write.en.eq(passes), write.addr.eq(place), write.data.eq(row)]
