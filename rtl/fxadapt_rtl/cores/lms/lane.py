"""A lane: a run of one reference's taps, of which it updates and applies one in each clock.

stage   + 0   the gain comes          + 3   increment, added to the coefficient
        + 1   operands                + 4   coefficient, cut to its top bits
        + 2   products                + 5   operands, and at + 6 the products
"""

from __future__ import annotations

from typing import Any, NamedTuple

from amaranth import Module, Mux, Value

from fxadapt.cores.lms.config import LmsConfig
from fxadapt.fixed.format import Format
from fxadapt_rtl.component import Place
from fxadapt_rtl.cores.lms.products import Parts, joined, left_factors, products
from fxadapt_rtl.cores.lms.stages import Rows, Stages, own_register
from fxadapt_rtl.primitives.pipeline import delay_line, named, registered
from fxadapt_rtl.primitives.rounding import add_carry, round_parts, round_shift
from fxadapt_rtl.primitives.vector_ram import READ_LATENCY
from fxadapt_rtl.word import word_signal

# Stages from the gain to the filter's samples being taken, and to the filter's products.
FILTER_TAKES, LANE_STAGES = 4, 6


class Gain(NamedTuple):
    """The `left_factors` of a gain's significant bits, which lie higher if it is `large`."""

    factors: Parts
    large: Value


class Samples(NamedTuple):
    """The factors that enter a lane with its first row, or those that leave it."""

    update: Parts
    filter: Parts


def sample_factor(config: LmsConfig, value: Value) -> Format:
    """Of one of a sample's `right_factors`."""
    return Format(len(value) - config.formats.sample.frac, config.formats.sample.frac)


class Lane:
    """`taps` are its places in the table of coefficients; it may have more `rows` than those."""

    def __init__(self, config: LmsConfig, taps: range, rows: int, name: str) -> None:
        self._config, self._taps, self._rows, self.name = config, taps, rows, name
        form, first = config.formats.coeff, config.first_coefficients[taps.start : taps.stop]
        codes = [form.code(value) for value in first] + [0] * (rows - len(taps))
        self._coeffs = [
            Rows(form, [0] * rows if axis else codes, f"{name}_{half}")
            for axis, half in enumerate(config.tables)
        ]
        # For each table: whether its address is in this lane, and the word there.
        self.answers: list[tuple[Value, Value]] = []

    def places(self, axis: int) -> list[Place]:
        return self._coeffs[axis].places()[: len(self._taps)]

    def build(
        self,
        m: Module,
        stages: Stages,
        at: int,
        gain: Gain,
        x: Samples,
        leaks: Value,
        tables: list[Any],
    ) -> tuple[Parts, Samples]:
        """The gain and `x.update` are in stage `at`. Gives the filter's products, and what the
        next lane takes."""
        c, f, name = self._config, self._config.formats, self.name
        old = self._history(m, stages, at, x.update, f"{name}_old")
        factors = [own_register(m, each, f"{name}_gain_{n}") for n, each in enumerate(gain.factors)]
        large = delay_line(m, gain.large, 1, f"{name}_large")[-1]
        large = own_register(m, large, f"{name}_is_large")
        # The factors' sums have more bits than the product can need.
        taps, bits = [], f.gain.width - c.gain_shift + f.sample.width + c.complex
        for axis, change in enumerate(joined(products(m, factors, old, f"{name}_update"))):
            half = f"{name}_{list(c.tables)[axis]}"
            change = named(m, change[:bits].as_signed(), f"{half}_change")
            change = Mux(large, change.shift_left(c.gain_shift), change)
            if len(self._taps) < self._rows:
                change = Mux(stages.row[at + 2] < len(self._taps), change, 0)
            shift = f.gain.frac + c.size_bits + f.sample.frac - f.coeff.frac
            whole, carry = round_parts(named(m, change, f"{half}_exact"), shift, f.coeff.rounding)
            increment = registered(m, whole, f"{half}_step"), registered(m, carry, f"{half}_carry")
            coeff = self._add(m, stages, at + 3, axis, increment, leaks, tables[axis], half)
            top = named(
                m, round_shift(coeff, f.coeff.frac - f.tap.frac, f.tap.rounding), f"{half}_top"
            )
            taps.append(stages.limited(m, top, f.tap, f"{half}_tap", at + 4, stages.valid[at + 4]))
        new = self._history(m, stages, at + FILTER_TAKES, x.filter, f"{name}_new")
        factors = [own_register(m, v, f"{name}_tap_{n}") for n, v in enumerate(left_factors(taps))]
        return products(m, factors, new, f"{name}_filter"), Samples(old, new)

    def _history(self, m: Module, stages: Stages, at: int, entering: Parts, name: str) -> Parts:
        """This row's sample, a stage later. Each row hands its sample on to the next."""
        operands = []
        for index, value in enumerate(entering):
            form = sample_factor(self._config, value)
            operands.append(operand := word_signal(form, f"{name}_{index}"))
            if self._rows > 1:
                past = Rows(form, [0] * self._rows, f"{name}_{index}_past")
                past.write(m, stages.valid[at], stages.row[at], operand)
                stored = past.read(m, stages.row[at - READ_LATENCY], stages.row[at])
                value = Mux(stages.first[at], value, stored)
            with m.If(stages.valid[at]):
                m.d.sync += operand.eq(value)
        return operands

    def _add(
        self,
        m: Module,
        stages: Stages,
        at: int,
        axis: int,
        increment: tuple[Value, Value],
        leaks: Value,
        table: Any,
        name: str,
    ) -> Value:
        """The new coefficient, a stage later. Between samples the table has the store."""
        c, store, taps = self._config, self._coeffs[axis], self._taps
        form, valid, early = c.formats.coeff, stages.valid[at], at - READ_LATENCY
        place = named(m, (table.address - taps.start).as_unsigned(), f"{name}_place")
        asked = registered(m, place[: len(stages.row[at])], f"{name}_asked")
        chosen = registered(m, place < len(taps), f"{name}_chosen")
        row = named(m, Mux(valid, stages.row[at], asked), f"{name}_row")
        old = store.read(m, Mux(stages.valid[early], stages.row[early], asked), row)
        self.answers.append((chosen, old))
        if c.leak:
            lost = named(m, round_shift(old, c.leak_bits, form.rounding), f"{name}_leak")
            old = named(m, old - Mux(leaks, lost, 0), f"{name}_left")
        total = named(m, add_carry(old, *increment), f"{name}_total")
        new = stages.limited(m, total, form, name, at, valid)
        loads = registered(m, table.write & chosen, f"{name}_loads", reset=True)
        store.write(m, valid | loads, row, Mux(loads, table.write_data, new))
        return store.registers[0] if self._rows == 1 else registered(m, new, f"{name}_latest")
