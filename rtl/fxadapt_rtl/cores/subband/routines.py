"""All the arithmetic between the banks, as routines of one sequencer.

`filter` and `update` take one pair of taps of every loudspeaker, in one band of one microphone.
"""

from __future__ import annotations

from collections.abc import Sequence

from amaranth import Signal, Value

from fxadapt.cores.subband import tuning
from fxadapt.cores.subband.config import (
    COHERENCE,
    PROCESS_NOISE,
    RATIO,
    RECIPROCAL_BITS,
    SLOPE,
    SubbandConfig,
    exact_format,
    sum_format,
)
from fxadapt.fixed.format import Format
from fxadapt.frame.config import SWITCH
from fxadapt_rtl.schedule.program import Program
from fxadapt_rtl.schedule.program import exact_format as holding
from fxadapt_rtl.schedule.reciprocal import divide, reciprocal
from fxadapt_rtl.schedule.terms import Cell, Expression, Sum, dot, negative, nonzero, select, when
from fxadapt_rtl.word import word_signal

_PARTS = ("i", "q")
TAP_WORDS = [f"w{tap}_{part}" for tap in range(2) for part in _PARTS]
SUMS = ("cross_i", "cross_q", "echo_energy", "error_energy")


def signal(cell: Cell) -> Signal:
    """That of an input or of an output."""
    found = cell.store.source if cell.store.latch is None else cell.store.latch
    assert isinstance(found, Signal)
    return found


def signals(cells: Sequence[Cell]) -> list[Value]:
    return [*map(signal, cells)]


class Routines:
    """Its public cells are inputs, or else outputs whose names start with `new`."""

    def __init__(self, config: SubbandConfig) -> None:
        self._config, f, speakers = config, config.formats, range(config.speakers)
        self.program = p = Program()
        row = [*((name, f.coeff) for name in TAP_WORDS), ("p", f.variance)]
        self.rows = [[self._input(f"{n}_{s}", form) for n, form in row] for s in speakers]
        self.new_rows = [[self._output(f"{n}_{s}", form) for n, form in row] for s in speakers]
        # By tap of the pair, and then by loudspeaker.
        self.u = [self._iq(f"u{tap}_{s}") for tap in range(2) for s in speakers]
        self.d, self.power = self._iq("d"), self._input("power", f.power)
        self.noise, self.learns = self._input("noise", PROCESS_NOISE), self._input("learns", SWITCH)
        # Low in the first band of a group.
        self.goes_on = self._input("goes_on", SWITCH)
        self.sums = [self._input(name, f.corr) for name in SUMS]
        self.new_y = [self._output(f"y_{part}", f.band) for part in _PARTS]
        self.new_power = self._output("power", f.power)
        self.new_sums = [self._output(name, f.corr) for name in SUMS]
        self.new_noise = self._output("noise", PROCESS_NOISE)
        self.least = self._input("least_energy", config.least_energy_format, reset=True)
        self.new_least = self._output("least_energy", config.least_energy_format)

        self._energy = exact_format(f.band, f.band, 4)
        self._echo = [p.state(exact_format(f.coeff, f.band, 4 * config.rows)) for _ in _PARTS]
        self._expected = p.state(sum_format(f.power, f.variance, self._energy, config.rows))
        self._band_energy = p.state(exact_format(f.band, f.band, 4 * config.rows))
        self._all_energy = p.state(
            exact_format(f.band, f.band, 4 * config.rows * config.used_bands)
        )
        self._k, self._weighted = p.state(f.inverse), [p.state(f.weighted) for _ in _PARTS]
        self._most = p.constant(tuning.MOST_VARIANCE, f.variance)
        self._q = p.state(PROCESS_NOISE)
        self._headroom = p.state(holding(self._empty_tap_noise(), f.variance))
        group = sum_format(f.corr, f.band, f.band, 2 * tuning.NEIGHBOURS)
        self._group = [p.state(group) for _ in SUMS]
        self._coherences = p.state(Format(config.groups.bit_length(), RATIO.frac, signed=False))
        self._zero = p.constant(0, RATIO)
        for write in (self._filter, self._weigh, self._update, self._cohere, self._set_noise):
            with p.routine(write.__name__.lstrip("_")):
                write()

        mics, energy = range(config.microphones), config.energy_format
        self.mics = [self._input(f"mic_{n}", f.sample) for n in mics]
        self.newest = [self._input(f"newest_{n}", f.sample) for n in mics]
        self.estimates = [self._input(f"estimate_{n}", f.estimate) for n in mics]
        self.ahead = [p.state(energy) for _ in mics]
        self.new_credits = [p.output(word_signal(energy, f"credit_{n}"), energy) for n in mics]
        self.new_outputs = [self._output(f"output_{n}", f.sample) for n in mics]
        with p.routine("guard"):
            for n in mics:
                self._guard(n)

    def _input(self, name: str, form: Format, *, reset: bool = False) -> Cell:
        return self.program.input(word_signal(form, name, reset_less=not reset), form)

    def _output(self, name: str, form: Format) -> Cell:
        return self.program.result(word_signal(form, f"new_{name}"), form)

    def _iq(self, name: str) -> list[Cell]:
        return [self._input(f"{name}_{part}", self._config.formats.band) for part in _PARTS]

    def _exactly(self, value: Expression, like: Format) -> Cell:
        return self.program.let(holding(value, like), value, None)

    def _regressors(self, speaker: int) -> list[Cell]:
        return self.u[speaker] + self.u[self._config.speakers + speaker]

    def _pair_energy(self, speaker: int) -> Cell:
        u = self._regressors(speaker)
        return self.program.let(self._energy, dot(u, u), None)

    def _empty_tap_noise(self) -> Expression:
        """Less the most that a variance may be."""
        return self._q * self._q.scaled(-tuning.EMPTY_TAP_BITS) - self._most

    def _filter(self) -> None:
        p, (y_i, y_q) = self.program, self._echo
        energies = [self._pair_energy(speaker) for speaker in range(len(self.rows))]
        real, imaginary = Sum(()), Sum(())
        for speaker, w in enumerate(self.rows):
            u = self._regressors(speaker)
            real += dot(w[0:4:2], u[::2]) - dot(w[1:4:2], u[1::2])
            imaginary += dot(w[0:4:2], u[1::2]) + dot(w[1:4:2], u[::2])
        p.set(y_i, y_i + real, None)
        p.set(y_q, y_q + imaginary, None)
        variances = [row[-1] for row in self.rows]
        p.set(self._expected, self._expected + dot(variances, energies), None)
        p.set(self._band_energy, sum(energies, self._band_energy + Sum(())), None)

    def _weigh(self) -> None:
        p, f, energy = self.program, self._config.formats, self._band_energy
        excited = ~negative(self._exactly(energy - self.least, energy.format))
        learns = nonzero(p.let(SWITCH, when(excited, self.learns), None))
        p.set(self._all_energy, self._all_energy + energy, None)
        y = [p.set(new, exact) for new, exact in zip(self.new_y, self._echo, strict=True)]
        e = [p.let(f.band, d - part) for d, part in zip(self.d, y, strict=True)]
        faint = [each.scaled(-tuning.NOISE_BITS) for each in (*e, self.power)]
        power = p.set(self.new_power, self.power - faint[2] + dot(e, faint[:2]))
        floor = p.constant(self._config.floors[0] * f.power.lsb, f.power)
        by = reciprocal(p, self._exactly(power + self._expected + floor, f.power), RECIPROCAL_BITS)
        inverse = p.let(f.inverse, by.denormalise(by.mantissa))
        p.set(self._k, when(learns, inverse), None)
        for weighted, part in zip(self._weighted, e, strict=True):
            p.set(weighted, self._k * part)
        p.set(self._q, when(learns, self.noise), None)
        p.set(self._headroom, self._empty_tap_noise(), None)
        products = dot(e, y), e[1] * y[0] - e[0] * y[1], dot(y, y), dot(e, e)
        for total, new in zip(self._group, products, strict=True):
            p.set(total, when(nonzero(self.goes_on), total) + new, None)
        for total in (*self._echo, self._expected, energy):
            p.set(total, self._zero, None)

    def _update(self) -> None:
        p, f = self.program, self._config.formats
        for speaker, (old, new) in enumerate(zip(self.rows, self.new_rows, strict=True)):
            (*w, variance), u = old, self._regressors(speaker)
            expected = self._exactly(variance * self._pair_energy(speaker), f.power)
            share = p.let(RATIO, self._k.scaled(-1) * expected, None)
            tap_power = p.let(exact_format(f.coeff, f.coeff, 4), dot(w, w), None)
            grown = variance + self._q.scaled(-1) * tap_power + self._headroom
            excess = self._exactly(grown, f.variance)
            p.set(new[-1], self._most + when(negative(excess), excess) - variance * share)
            gain_i, gain_q = (p.let(f.gain, variance * part) for part in self._weighted)
            for n in (0, 2):
                p.set(new[n], w[n] + gain_i * u[n] + gain_q * u[n + 1])
                p.set(new[n + 1], w[n + 1] + gain_q * u[n] - gain_i * u[n + 1])

    def _cohere(self) -> None:
        p, corr = self.program, self._config.formats.corr
        sums = [
            p.set(new, old - old.scaled(-tuning.COHERENCE_BITS) + group)
            for new, old, group in zip(self.new_sums, self.sums, self._group, strict=True)
        ]
        floor = p.constant(self._config.floors[1] * corr.lsb, corr)
        by_echo, by_error = (
            reciprocal(p, self._exactly(energy + floor, corr), RECIPROCAL_BITS)
            for energy in sums[2:]
        )
        slopes = [p.let(SLOPE, divide(p, cross, by_error), None) for cross in sums[:2]]
        limited = Format(corr.integer, corr.frac, rounding=corr.rounding)
        explained = p.let(limited, dot(sums[:2], slopes), None)
        coherence = p.let(COHERENCE, divide(p, explained, by_echo), None)
        p.set(self._coherences, self._coherences + coherence, None)

    def _set_noise(self) -> None:
        mean = self._coherences.scaled(1 - self._config.groups.bit_length())
        self.program.set(self.new_noise, mean * mean.scaled(tuning.NOISE_GAIN_BITS), None)
        self.program.set(self.new_least, self._all_energy.scaled(-self._config.leak_bits), None)
        for total in (self._coherences, self._all_energy):
            self.program.set(total, self._zero, None)

    def _guard(self, n: int) -> None:
        p, d, credit, form = self.program, self.mics[n], self.new_credits[n], self.ahead[n].format
        e = p.let(d.format, d - self.estimates[n])
        ahead = p.set(self.ahead[n], self.ahead[n] + self.newest[n] * self.newest[n] - d * d, None)
        above, below = self._exactly(credit - ahead, form), self._exactly(credit + ahead, form)
        limited = credit - when(~negative(above), above) - when(negative(below), below)
        p.set(credit, limited + d * d + d * d.scaled(-tuning.MARGIN_BITS) - e * e, None)
        p.set(self.new_outputs[n], select(negative(credit), d, e), None)
