"""Settings of the `fsf` core."""

from __future__ import annotations

import math
from dataclasses import dataclass, field, replace

from fxadapt.errors import InputError
from fxadapt.fixed.format import Format, product_bits
from fxadapt.frame.config import SWITCH, CancellerPorts, Control, Formats, Table, setting, word
from fxadapt.frame.requirements import require_fit, require_unit_scale
from fxadapt.parts.fft.config import check_places, check_transform

# Fractional bits of a band's reciprocal power. It only sizes a step, so the table alone will do.
INVERSE_BITS = 9
MU = Format(1, 20, signed=False)
# The guard compares magnitudes over about 2**9 samples, and lets the error be 2**-4 the larger.
GUARD_MEMORY, GUARD_MARGIN = 9, 4
# The mean power's peak decays in 2**16 samples, to outlast a pause. It is kept below 2**1, which
# speech seldom reaches, so that a full-scale passage does not slow what follows for as long.
PEAK_TIME, PEAK_INTEGER = 16, 1
_REGISTER_BITS = 32


@dataclass(frozen=True, kw_only=True)
class FsfFormats(Formats):
    sample: Format = word("S1.15", "Far end, microphone and error", high=24, port=True)
    coeff: Format = word("S3.21", "The estimate g", high=36)
    sum: Format = word("S7.18", "Block sums xs and ds")
    fft: Format = word("S8.24", "Every word of the transforms, and the band errors E")
    twiddle: Format = word("S2.16", "Cosines and sines of the transforms", high=32)
    gain: Format = word("S6.21", "Each band's tap H")
    power: Format = word("U20.40", "Each band's power r", low=8, high=60)


@dataclass(frozen=True, kw_only=True)
class FsfConfig(CancellerPorts):
    core = "fsf"

    bands: int = setting(
        4096, "Bands, samples in a block and taps; a power of two", low=4, high=4096
    )
    mode: str = setting(
        "tracking",
        "tracking follows a path that changes; paper makes one measurement, as published",
        choices=("tracking", "paper"),
    )
    filter: bool = setting(
        True,
        "Output the microphone less the echo; if false, output the estimated response after "
        "each block",
    )
    guard: bool = setting(True, "Output the microphone unchanged while the error is louder than it")
    mu: float = setting(
        0.25,
        "For mode=tracking: the step size, which is the share of a band's power that is "
        "forgotten in each block. Lower it if the microphone is noisy",
        low=0.001,
        high=1,
    )
    leak: float = setting(
        0.125,
        "For mode=tracking: the share of the block sums that is forgotten in each block; a power "
        "of two",
        low=2**-10,
        high=0.5,
    )
    damping: float = setting(
        1 / 32,
        "For mode=tracking: the share of the mean power that is added to each band's, so that "
        "weak bands learn slowly; a power of two, or 0",
        low=0,
        high=1,
    )
    floor: float = setting(
        1 / 1024,
        "For mode=tracking: a band does not learn while its power is below this share of the "
        "mean; a power of two, or 0",
        low=0,
        high=0.5,
    )
    peak: bool = setting(
        True,
        "For mode=tracking: damping and floor use the recent peak of the mean power, so that "
        "they still act in a pause",
        earlier={1: False},
    )
    delta: float = setting(
        1e-8,
        "A band does not learn while its power is at most this, with full scale at 1",
        low=0,
        high=1,
    )
    silence: float = setting(
        1e-4,
        "Nothing is learnt once the far end has kept within this level for `bands` samples",
        low=0,
        high=0.5,
    )
    lanes: int = setting(8, "Taps that the FIR filter handles in each clock", low=1, high=8)
    formats: FsfFormats = field(default_factory=FsfFormats)

    def check(self) -> None:
        f = self.formats
        check_transform(self.bands, f.fft, f.twiddle)
        for name in ("leak", "damping", "floor"):
            share = getattr(self, name)
            if share and (math.frexp(share)[0] != 0.5 or share < 2**-20):
                near = 2.0 ** max(round(math.log2(share)), -20)
                raise InputError(
                    f"{name} = {share:g} must be a power of two from 2^-20 up, such as {near}"
                )
        require_unit_scale(f.sample)
        check_places({name: form for name, form in f.named().items() if name != "power"})
        if f.power.frac < 0 or f.power.integer < -16:
            raise InputError(
                f"formats.power = {f.power} must have at least 0 fractional and -16 integer bits"
            )
        if f.sum.integer < 2 or f.sum.frac < f.sample.frac:
            raise InputError(
                f"formats.sum = {f.sum} must hold two samples exactly: at least S2.{f.sample.frac}"
            )
        if f.fft.integer <= f.sum.integer:
            raise InputError(
                f"formats.fft = {f.fft} needs more integer bits than formats.sum = {f.sum}"
            )
        require_fit(product_bits(f.fft, f.fft, f.fft.frac, 3), "two words of formats.fft")
        require_fit(product_bits(f.fft, f.gain, f.fft.frac, 3), "formats.fft and formats.gain")
        require_fit(product_bits(f.fft, f.fft, f.power.frac, 3), "formats.fft and formats.power")

    @property
    def tracking(self) -> bool:
        return self.mode == "tracking"

    @property
    def band_bits(self) -> int:
        return self.bands.bit_length() - 1

    @property
    def leak_shift(self) -> int:
        return round(-math.log2(self.leak))

    @property
    def peak_shift(self) -> int:
        """The peak's time constant is 2**peak_shift blocks."""
        return PEAK_TIME - self.band_bits

    @property
    def peak_format(self) -> Format:
        power = self.formats.power
        integer = min(power.integer, PEAK_INTEGER)
        return replace(power, integer=integer, rounding="floor", overflow="saturate")

    def level_shift(self, share: float) -> int | None:
        """From the mean square of the sums to that share of a band's mean power, if it is used."""
        return self.band_bits + round(-math.log2(share)) if self.tracking and share else None

    @property
    def silence_code(self) -> int:
        return math.floor(self.silence / self.formats.sample.lsb)

    @property
    def cross_format(self) -> Format:
        """Signed sums of products of two bands, such as E conj(X)."""
        f = self.formats
        integer = min(2 * f.fft.integer, f.power.integer + max(f.gain.integer, 1))
        return replace(f.power, integer=integer, signed=True).named("cross")

    @property
    def delta_format(self) -> Format:
        """The transforms divide by `bands`, so a code of delta compares with a code of power."""
        power = self.formats.power.scaled(self.band_bits)
        return replace(power, integer=min(power.integer, _REGISTER_BITS - power.frac))

    @property
    def period(self) -> int:
        return self.bands

    @property
    def words(self) -> dict[str, Format]:
        return self.formats.named() | {"cross": self.cross_format}

    @property
    def outputs(self) -> dict[str, Format]:
        return {"error": self.formats.sample} if self.filter else {"tap": self.formats.coeff}

    @property
    def flags(self) -> tuple[str, ...]:
        return ("saturated", "rescued", "stopped", "bypassed")

    @property
    def controls(self) -> dict[str, Control]:
        step = {
            "mu": Control(
                MU,
                self.mu,
                "Step size: the share of a band's power that is forgotten in each block; at most 1",
            )
        }
        return (step if self.tracking else {}) | {
            "delta": Control(
                self.delta_format,
                self.delta,
                "A band does not learn while its power is at most this",
            ),
            "freeze": Control(SWITCH, 0, "1 stops the learning"),
        }

    @property
    def tables(self) -> dict[str, Table]:
        doc = "The estimated impulse response" + "; set freeze before you load it" * self.filter
        return {"coeff": Table(self.formats.coeff, self.bands, doc, writable=self.filter)}

    def outputs_after(self, beats: int) -> int:
        return beats if self.filter else beats - beats % self.bands
