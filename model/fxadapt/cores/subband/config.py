"""Settings of the `subband` core."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from fxadapt.arrays import Floats
from fxadapt.cores.subband import tuning
from fxadapt.fixed.format import Format, product_bits
from fxadapt.frame.config import SWITCH, Config, Control, Formats, setting, word
from fxadapt.frame.requirements import require_fit, require_places, require_unit_scale
from fxadapt.parts.dft_bank.config import BankPlan
from fxadapt.parts.dft_bank.prototype import design_prototype
from fxadapt.parts.fft.config import check_transform

MOST_SPEAKERS, MOST_MICROPHONES = 4, 8
LEAST_BANDS, MOST_BANDS = 8, 1024
MOST_TAPS, MOST_DELAY = 16384, 65535
# The bank rejects 50 dB with these. One more would pass 48 ms of latency at 16 kHz.
PROTOTYPE_TAPS = 4
# A step size needs no more than the reciprocal's table gives.
RECIPROCAL_BITS = 9
# The model multiplies two such words as 32-bit numbers, and adds four products.
_LONGEST = 29

_CONSTANT = Format(2, 16)
RATIO = Format(3, 22).named("ratio")
SLOPE = Format(7, 24).named("slope")
COHERENCE = Format(0, RATIO.frac, signed=False)
PROCESS_NOISE = Format(-tuning.MOST_NOISE_BITS, RATIO.frac, signed=False)


@dataclass(frozen=True, kw_only=True)
class SubbandFormats(Formats):
    sample: Format = word("S1.15", "The inputs and the outputs", high=24, port=True)
    fft: Format = word("S2.22", "Each stage of the banks' FFTs", high=_LONGEST)
    band: Format = word("S1.21", "A band of an input, an estimate or an error", high=_LONGEST)
    coeff: Format = word("S4.16", "The bands' taps, w", high=_LONGEST)
    variance: Format = word("U0.28", "The variance of two neighbouring taps, p")
    power: Format = word("U2.42", "The power of a band's error, R", high=54)
    inverse: Format = word("U37.9", "The reciprocal k of the error's expected power", high=54)
    weighted: Format = word("S20.8", "The weighted error, k e")
    gain: Format = word("S20.12", "The gain of two neighbouring taps, p k e")
    corr: Format = word("S9.40", "The running sums that measure coherence", high=54)
    branch: Format = word("S2.16", "The values that the synthesis filters store", high=_LONGEST)
    estimate: Format = word("S2.15", "The estimate of the echo", high=_LONGEST)


def sum_format(like: Format, a: Format, b: Format, terms: int) -> Format:
    """Holds any sum of so many products, each rounded as `like` rounds."""
    return Format(_sum_bits(like.frac, a, b, terms) - like.frac, like.frac, rounding=like.rounding)


def exact_format(a: Format, b: Format, terms: int) -> Format:
    return sum_format(Format(1 - a.frac - b.frac, a.frac + b.frac), a, b, terms)


def _sum_bits(frac: int, a: Format, b: Format, terms: int) -> int:
    """A product below the last place may still round to one LSB."""
    return max(product_bits(a, b, frac, terms), terms.bit_length() + 2)


@dataclass(frozen=True, kw_only=True)
class SubbandConfig(Config):
    core = "subband"

    speakers: int = setting(1, "Loudspeakers", low=1, high=MOST_SPEAKERS)
    microphones: int = setting(1, "Microphones", low=1, high=MOST_MICROPHONES)
    taps: int = setting(2048, "The length of the echo, in samples", low=1, high=MOST_TAPS)
    bands: int = setting(
        128, "Bands; a power of two. The latency is 5 x bands", low=LEAST_BANDS, high=MOST_BANDS
    )
    delay: int = setting(
        0,
        "Samples by which the loudspeakers are delayed, for an echo that begins late",
        low=0,
        high=MOST_DELAY,
    )
    max_delay: int = setting(
        511, "The longest delay that can be written to the register `delay`", low=1, high=MOST_DELAY
    )
    lanes: int = setting(
        1, "Multipliers in the filters; it does not change the output", low=1, high=4
    )
    formats: SubbandFormats = field(default_factory=SubbandFormats)

    def check(self) -> None:
        f = self.formats
        check_transform(self.bands, f.fft, _CONSTANT)
        require_places(f)
        require_unit_scale(f.sample)
        self.plan.check()
        energy, tap_power = exact_format(f.band, f.band, 4), exact_format(f.coeff, f.coeff, 4)
        for like, a, b, terms, words in (
            (f.power, f.variance, energy, 2 * self.rows + 2, "power variance band"),
            (f.variance, PROCESS_NOISE, tap_power, 4, "variance coeff"),
            (f.power, f.band, f.band, 4, "power band"),
            (f.corr, f.band, f.band, 4 * tuning.NEIGHBOURS, "corr band"),
            (f.corr, f.corr, SLOPE, 2, "corr"),
            (f.weighted, f.inverse, f.band, 1, "weighted inverse band"),
            (f.gain, f.variance, f.weighted, 1, "gain variance weighted"),
            (f.coeff, f.gain, f.band, 3, "coeff gain band"),
            (f.band.scaled(-f.band.frac), f.band, f.band, 4 * self.rows * self.used_bands, "band"),
            (f.coeff.scaled(-f.band.frac), f.coeff, f.band, 4 * self.rows, "coeff band"),
        ):
            names = " and ".join(f"formats.{name}" for name in words.split())
            require_fit(_sum_bits(like.frac, a, b, terms) + 1, names)
        require_fit(self.share_bits, "formats.inverse and formats.power")

    @cached_property
    def plan(self) -> BankPlan:
        f, prototype = self.formats, design_prototype(self.bands, PROTOTYPE_TAPS)
        constants = _CONSTANT.named("prototype"), _CONSTANT.named("twiddle")
        words = f.fft, f.band, f.branch, f.estimate
        return BankPlan(self.bands, 2, False, prototype, f.sample, *constants, *words)

    @property
    def synthesis_plan(self) -> BankPlan:
        """It takes twice the bands of positive frequency, and none of the others."""
        band = self.formats.band
        return replace(self.plan, band=replace(band, integer=band.integer + 1))

    @property
    def period(self) -> int:
        return self.bands // 2

    @property
    def used_bands(self) -> int:
        """A real signal is whole in the bands from 0 Hz to half the rate."""
        return self.bands // 2 + 1

    @property
    def groups(self) -> int:
        """Of neighbouring bands, for the coherence. The top band is in none."""
        return self.bands // 2 // tuning.NEIGHBOURS

    @property
    def pairs(self) -> int:
        """Of taps in a band's filter. The first pair comes before the echo, as a band's response
        is not causal; the microphones are delayed by `bands` samples for it."""
        return 1 + -(-self.taps // self.bands)

    @property
    def rows(self) -> int:
        """The pairs of all loudspeakers together, in a band of one microphone."""
        return self.pairs * self.speakers

    @property
    def lag(self) -> int:
        """Output beat n belongs to input beat n - lag."""
        return self.plan.delay + self.bands

    @property
    def rings(self) -> tuple[int, int]:
        """The samples that are kept of a loudspeaker and of a microphone: powers of two."""
        return self.controls["delay"].format.high + 1, 1 << (self.lag + self.period).bit_length()

    @property
    def energy_format(self) -> Format:
        """Of the guard's sums."""
        return exact_format(self.formats.sample, self.formats.sample, self.lag + 2)

    @property
    def first_variances(self) -> Floats:
        """Of each pair. That before the echo is as faint as its end."""
        falls = np.r_[self.pairs, 1 : self.pairs] * tuning.FIRST_FALL_DB / self.pairs
        return np.asarray(tuning.FIRST_VARIANCE * 10 ** (-falls / 10))

    @property
    def floors(self) -> tuple[int, int]:
        """As a code of `power`, and for a sum of the coherence as one of `corr`."""
        power, corr = self.formats.power, self.formats.corr
        return power.code(tuning.FLOOR) or 1, corr.code(
            tuning.FLOOR * 2**tuning.COHERENCE_BITS
        ) or 1

    @property
    def leak_bits(self) -> int:
        """The sum over all bands, shifted by so many places, is the least energy of one."""
        return tuning.LEAK_BITS + self.period.bit_length() - 1

    @property
    def least_energy_format(self) -> Format:
        whole = exact_format(self.formats.band, self.formats.band, 4 * self.rows * self.used_bands)
        return Format(
            max(whole.width - self.leak_bits, 2) - whole.frac, whole.frac, rounding="floor"
        )

    @property
    def share_bits(self) -> int:
        """Of k times any part of the power that it is the reciprocal of: about 2 at most."""
        return self.formats.inverse.frac + self.formats.power.frac + 3

    @property
    def inputs(self) -> dict[str, Format]:
        names = [*_numbered("far", self.speakers), *_numbered("mic", self.microphones)]
        return dict.fromkeys(names, self.formats.sample)

    @property
    def outputs(self) -> dict[str, Format]:
        return dict.fromkeys(_numbered("error", self.microphones), self.formats.sample)

    @property
    def flags(self) -> tuple[str, ...]:
        return "saturated", "bypassed"

    @property
    def words(self) -> dict[str, Format]:
        return self.formats.named() | {"ratio": RATIO, "slope": SLOPE}

    @property
    def controls(self) -> dict[str, Control]:
        delay = Format(max(self.delay, self.max_delay).bit_length(), 0, signed=False)
        return {
            "delay": Control(delay, self.delay, "Samples by which the loudspeakers are delayed"),
            "freeze": Control(SWITCH, 0, "1 keeps the taps and their variances as they are"),
        }

    def outputs_after(self, beats: int) -> int:
        return beats - beats % self.period


def _numbered(name: str, count: int) -> list[str]:
    return [f"{name}{n}" for n in range(1, count + 1)] if count > 1 else [name]
