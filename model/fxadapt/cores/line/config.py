"""Settings of the `line` core."""

from __future__ import annotations

import math
from dataclasses import dataclass, field, fields

from fxadapt.cores.line.formats import MU, RADIUS, LineFormats
from fxadapt.errors import InputError
from fxadapt.fixed.format import Format
from fxadapt.frame.config import SWITCH, Config, Control, Table, setting
from fxadapt.frame.requirements import require_step

MOST_SECTIONS, MOST_HARMONICS = 8, 32
USUAL_RATE = 16000.0
LONGEST_BLOCK = 65536
# A block is two cycles of the lowest line, but never less than two cycles of this.
BLOCK_HZ = 60.0

# The settings that only notch sections have.
_NOTCH_SETTINGS = "form background radius adapt_angle adapt_radius mu period window patience"

# A pole's distance from the unit circle, 1 - r, is a whole number of these steps.
STEP = 0.001
FEWEST_STEPS, MOST_STEPS = 2, 500
# The angle stays this far from 0 and 180 degrees, or half as far as a start that is nearer.
CLAMP_DEGREES = 0.5
LEAST_START_DEGREES = 0.15

# So many zero inputs in a row clear the resonators, which leaves no room for a limit cycle. They
# start a tracker again.
SILENCE = 256


@dataclass(frozen=True, kw_only=True)
class LineConfig(Config):
    core = "line"

    mains_hz: float = setting(
        0.0,
        "Frequency of the mains, which is removed with its harmonics. 0 means none, unless `run` "
        "finds hum",
        low=0,
        high=1e15,
        earlier={1: 0.0},
    )
    harmonics: int = setting(
        MOST_HARMONICS,
        "The most harmonics of mains_hz to remove, counting the fundamental. Those above half "
        "the sample rate are left out",
        low=1,
        high=MOST_HARMONICS,
        earlier={1: MOST_HARMONICS},
    )
    folded: bool = setting(
        False,
        "Also remove the harmonics above half the sample rate, at their aliases",
        earlier={1: False},
    )
    start_hz: tuple[float, ...] = setting(
        (),
        "Frequencies of up to 8 single lines. If you give no frequency at all, `run` finds them "
        "in the files. Without files, one notch section searches from a sixteenth of the sample "
        "rate",
        low=0,
        high=1e15,
    )
    rate: float = setting(
        0.0, "Sample rate in Hz; 0 is that of the files, or else 16000", low=0, high=1e15
    )
    method: str = setting(
        "auto",
        "track stays within 2% of the given frequencies. hunt uses the paper's notch sections, "
        "which search the whole spectrum. auto hunts only if there is no frequency, or if there "
        "is no mains_hz and you changed a setting of the sections",
        choices=("auto", "track", "hunt"),
        earlier={1: "hunt"},
    )
    form: str = setting(
        "robust", "The notch sections' algorithm; basic is the paper's", choices=("robust", "basic")
    )
    background: str = setting(
        "auto",
        "The spectrum of the wanted signal. With white, a notch section searches widely and sets "
        "its own radius. With coloured, as for speech or an ECG, it stays in its own band. auto "
        "means white, unless the files show otherwise",
        choices=("auto", "white", "coloured"),
    )
    radius: float = setting(
        0.99, "Starting pole radius, to the nearest 0.001", low=0.5, high=1 - FEWEST_STEPS * STEP
    )
    adapt_angle: bool = setting(True, "Whether the pole angles follow the lines")
    adapt_radius: bool = setting(True, "Whether the pole radii adapt; only with background=white")
    mu: float = setting(
        0.001,
        "Step size of the notch sections; 0 also stops the tracker from learning",
        low=0,
        high=0.2,
    )
    delta: float = setting(1e-10, "Regularisation, with full scale at 1", low=1e-15, high=0.25)
    period: int = setting(2000, "Samples from one pole update to the next", low=16, high=65536)
    window: int = setting(1000, "Samples on which each pole update is based", low=8, high=65536)
    patience: int = setting(
        60,
        "Pole updates for which a muted notch section searches before it starts again; with 0, "
        "no section is ever muted",
        low=0,
        high=65535,
    )
    formats: LineFormats = field(default_factory=LineFormats)

    def check(self) -> None:
        if len(self.start_hz) > MOST_SECTIONS:
            raise InputError(
                f"start_hz has {len(self.start_hz)} frequencies; the limit is {MOST_SECTIONS}"
            )
        if len(set(self.start_hz)) < len(self.start_hz):
            raise InputError("start_hz repeats a frequency; give each line once")
        if self.window > self.period:
            raise InputError(f"window = {self.window} is longer than period = {self.period}")
        if self.coloured and not self.robust:
            raise InputError("background = coloured needs form = robust")
        require_step(self.mu, MU)
        if self.mains_hz and self.method == "hunt":
            raise InputError(
                "mains_hz needs the tracker, so it cannot go with method=hunt; set method=auto"
            )
        self.formats.check()
        if self.tracks and (weight := self.formats.weight).frac < 8:
            raise InputError(f"formats.weight = {weight} must have at least 8 fractional bits")
        # Without a rate, the files have yet to say what the frequencies mean.
        if self.rate or not (self.tracks or self.start_hz):
            _ = self.block if self.tracks else self.angles

    def _check_range(self, name: str, given: tuple[float, ...], low: float, high: float) -> None:
        for hertz in given:
            if not low <= hertz <= high:
                raise InputError(
                    f"{name} = {hertz:g} is outside {low:.4g} to {high:.6g}, "
                    f"the range at a rate of {self.sample_rate:g} Hz"
                )

    @property
    def block_hz(self) -> float:
        """A tracker's block is two cycles of this."""
        lowest = min(BLOCK_HZ, self.mains_hz or BLOCK_HZ, *self.start_hz)
        return max(lowest, 2 * self.sample_rate / LONGEST_BLOCK)

    @property
    def block(self) -> int:
        """A tracker's block in samples. Without `rate`, its frequencies are checked only here."""
        rate = self.sample_rate
        block = max(round(2 * rate / self.block_hz), 4)
        # Nearer to half the rate, a line could not be told from its own image.
        limits = 2 * rate / LONGEST_BLOCK, rate / 2 - rate / block / 25
        if self.mains_hz:
            self._check_range("mains_hz", (self.mains_hz,), *limits)
        self._check_range("start_hz", self.start_hz, *limits)
        # A phasor's length is put right once a block, and drifts by a last place a sample.
        if (bits := block.bit_length() + 12) > self.formats.pole.frac:
            raise InputError(
                f"formats.pole = {self.formats.pole} cannot hold a phasor steady for "
                f"{block} samples; it needs {bits} fractional bits"
            )
        return block

    @property
    def notch_settings(self) -> list[str]:
        """The settings of the notch sections that are not at their defaults."""
        changed = [each.name for each in fields(self) if getattr(self, each.name) != each.default]
        return [name for name in _NOTCH_SETTINGS.split() if name in changed]

    @property
    def tracks(self) -> bool:
        if self.method != "auto":
            return self.method == "track"
        return bool(self.mains_hz or (self.start_hz and not self.notch_settings))

    @property
    def robust(self) -> bool:
        return self.form == "robust"

    @property
    def coloured(self) -> bool:
        return self.background == "coloured"

    @property
    def has_trials(self) -> bool:
        return self.adapt_radius and not self.coloured

    @property
    def mutes(self) -> bool:
        return self.robust and self.patience > 0

    @property
    def sample_rate(self) -> float:
        return self.rate or USUAL_RATE

    @property
    def sections(self) -> int:
        """Notch sections, or oscillators."""
        return len(self.start_hz) + bool(self.mains_hz) if self.tracks else len(self.start_hz) or 1

    @property
    def angles(self) -> tuple[float, ...]:
        """The sections' starting angles in radians. Without `rate`, they are checked only here."""
        rate = self.sample_rate
        edge = rate * LEAST_START_DEGREES / 360
        self._check_range("start_hz", self.start_hz, edge, rate / 2 - edge)
        angles = tuple(2 * math.pi * hertz / rate for hertz in self.start_hz or (rate / 16,))
        # 1 - |a| + r^2 is least at the clamp, and must exceed what rounding can take from it.
        gap = (FEWEST_STEPS - 1) * STEP
        margin = gap**2 + 2 * (1 - gap) * (1 - math.cos(_clamp(angles)))
        if (bits := math.ceil(math.log2(4 / margin))) > self.formats.pole.frac:
            raise InputError(
                f"formats.pole = {self.formats.pole} could round a pole onto the unit circle; "
                f"it needs {bits} fractional bits"
            )
        return angles

    @property
    def greatest_cosine(self) -> float:
        return math.cos(_clamp(self.angles))

    @property
    def floor(self) -> float:
        """`delta`, but never less than the divisor's last place."""
        return max(self.delta, self.formats.divisor.lsb)

    @property
    def words(self) -> dict[str, Format]:
        unused = ("state", "coeff", "power") if self.tracks else ("weight",)
        return {name: form for name, form in self.formats.named().items() if name not in unused}

    @property
    def inputs(self) -> dict[str, Format]:
        return {"input": self.formats.sample}

    @property
    def outputs(self) -> dict[str, Format]:
        return {"output": self.formats.sample}

    @property
    def controls(self) -> dict[str, Control]:
        return {
            "mu": Control(MU, self.mu, "Step size"),
            "delta": Control(self.formats.divisor, self.floor, "Regularisation"),
            "freeze": Control(
                SWITCH, 0, "1 holds the coefficients and poles; the filtering goes on"
            ),
        }

    @property
    def tables(self) -> dict[str, Table]:
        return {
            name: Table(form, self.sections, doc, writable=False)
            for name, form, doc in (
                ("cosine", self.formats.pole, "Cosine of each section's pole angle"),
                ("radius", RADIUS, "Each section's pole radius, in thousandths"),
                ("active", SWITCH, "1 for a section that is subtracted, 0 for a muted one"),
            )
            if self.sections
        }


def _clamp(angles: tuple[float, ...]) -> float:
    return min(math.radians(CLAMP_DEGREES), *(min(t, math.pi - t) / 2 for t in angles))
