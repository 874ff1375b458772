"""Settings of the `fx-fap` core."""

from __future__ import annotations

import math
from dataclasses import dataclass, field, replace

import numpy as np

from fxadapt.arrays import Codes, Floats
from fxadapt.cores.fx_fap import tuning
from fxadapt.cores.fx_fap.acoustics import synthetic_paths
from fxadapt.errors import InputError
from fxadapt.fixed.convert import quantise
from fxadapt.fixed.format import Format
from fxadapt.frame.config import Config, Control, Formats, Table, setting, word
from fxadapt.frame.requirements import (
    require_fit,
    require_places,
    require_products,
    require_step,
    require_unit_scale,
)
from fxadapt.parts.dc_blocker.config import offset_setting
from fxadapt.parts.projection.config import INVERSE_BITS, MU, step_controls

MAX_PATH_TAPS = 2048
# These two bound the sequencer's program, whose loops are unrolled.
MAX_EQUATIONS = 64
MAX_FILTERED = 64
LEAST_WINDOW = 16
LEAST_PROBE = 2.0**-10

Columns = tuple[tuple[float, ...], ...]


@dataclass(frozen=True, kw_only=True)
class FxFapFormats(Formats):
    sample: Format = word("S1.15", "Microphones and loudspeakers", high=24, port=True)
    coeff: Format = word("S4.20", "Coefficients z")
    path: Format = word("S2.16", "Secondary paths c and feedback paths f", high=24)
    filtered: Format = word("S2.16", "Filtered references u", high=24)
    error: Format = word("S4.24", "Errors E, the solver's residuals, and sums over the taps")
    gain: Format = word("S8.24", "Solution g and the weights s that wait to reach z")
    corr: Format = word(
        "S4.30",
        "Correlations and delta, divided by the number of coefficients rounded up to a power "
        "of two",
    )


@dataclass(frozen=True, kw_only=True)
class FxFapConfig(Config):
    core = "fx-fap"

    references: int = setting(1, "Reference microphones J", low=1, high=8)
    speakers: int = setting(2, "Loudspeakers M", low=1, high=16)
    microphones: int = setting(1, "Error microphones N", low=1, high=8)
    taps: int = setting(60, "Length of each of the J x M filters", low=16, high=2048)
    order: int = setting(4, "Projection order", low=1, high=32)
    mu: float = setting(
        0.5, "Step size; the printed structure needs 0.1 or less", low=0, high=1.999
    )
    delta: float = setting(
        0.002,
        "Regularisation, with full scale at 1; about 0.01 x J x M x taps x the power of u",
        low=1e-12,
        high=4096,
    )
    step: str = setting(
        "fixed",
        "With auto, mu is the greatest step and delta the least regularisation, and the core sets "
        "both as the filters settle; mu should then be about 0.28 / sqrt(order)",
        choices=("fixed", "auto"),
        version_1="fixed",
    )
    structure: str = setting(
        "modified",
        "Whether the delay of the paths is taken out of the loop",
        choices=("modified", "printed"),
    )
    leak_bits: int = setting(
        6,
        "When a loudspeaker clips, the coefficients shrink by 2^-leak_bits; 0 leaves them",
        low=0,
        high=16,
    )
    paths: tuple[tuple[float, ...], ...] = setting(
        (),
        "Secondary paths as the controller knows them, or their file: M x N columns, first those "
        "of loudspeaker 1. Empty for synthetic ones",
        low=-128,
        high=128,
        file=True,
    )
    path_taps: int = setting(
        0, "Cut or pad paths to this length; 0 keeps their own", low=0, high=MAX_PATH_TAPS
    )
    plant_paths: tuple[tuple[float, ...], ...] = setting(
        (),
        "Secondary paths of the simulated room, laid out as paths. Empty for the same",
        low=-128,
        high=128,
        file=True,
    )
    feedback_paths: tuple[tuple[float, ...], ...] = setting(
        (),
        "Paths back to the references as the controller knows them, or their file: M x J "
        "columns, with the sign and timing of paths. Empty for none",
        low=-128,
        high=128,
        file=True,
        version_1=(),
    )
    feedback_taps: int = setting(
        0,
        "Cut or pad feedback_paths to this length; 0 keeps their own, or measures as many as the "
        "secondary paths have",
        low=0,
        high=MAX_PATH_TAPS,
        version_1=0,
    )
    plant_feedback: tuple[tuple[float, ...], ...] = setting(
        (),
        "Feedback paths of the simulated room, laid out as feedback_paths. Empty for the same",
        low=-128,
        high=128,
        file=True,
        version_1=(),
    )
    neutralise: bool = setting(
        True,
        "Take the loudspeakers' sound out of the references, if its paths are given or measured",
        version_1=False,
    )
    measure: str = setting(
        "never",
        "When the core plays noise and measures its paths; at-reset also obeys the command",
        choices=("never", "on-command", "at-reset"),
        version_1="never",
    )
    measure_samples: int = setting(
        0,
        f"Length of a measurement; 0 for {tuning.SAMPLES_PER_TAP} x M x the paths' taps, "
        f"or {tuning.FEEDBACK_TIMES} times that with feedback paths",
        low=0,
        high=1 << 25,
        version_1=0,
    )
    probe: float = setting(
        0.03,
        "Rms level of that noise in each loudspeaker, with full scale at 1",
        low=LEAST_PROBE,
        high=0.5,
        version_1=0.03,
    )
    probe_pole: float = setting(
        0.9,
        "Pole of the low-pass filter that gives it the colour of the noise to cancel; 0 for white",
        low=0,
        high=0.99,
        version_1=0.9,
    )
    cut_out: bool = setting(
        True, "Fade the loudspeakers out when they make things louder", version_1=False
    )
    window: int = setting(
        0,
        "Samples over which step control and cut-out take a level: a power of two, about 30 ms "
        "and no shorter than the paths. 0 takes it from the filters and the paths",
        low=0,
        high=8192,
        version_1=0,
    )
    offset_bits: int = offset_setting()
    status_flags: bool = setting(
        False, "Add the flags measuring, muted and cut_out to the output", version_1=False
    )
    formats: FxFapFormats = field(default_factory=FxFapFormats)

    def check(self) -> None:
        self._check_sizes()
        self._check_paths()
        f = self.formats
        require_unit_scale(f.sample)
        self._check_supervision()
        if f.corr.integer < (least := self._product_integer):
            raise InputError(
                f"formats.corr = {f.corr} needs {least} integer bits to hold the square of "
                f"formats.filtered = {f.filtered}"
            )
        require_places(f)
        require_step(self.mu, MU)
        if not self.corr_format.lsb <= self.delta <= self.coefficients / 2:
            raise InputError(
                f"delta = {self.delta:g} must lie between the last place of formats.corr "
                f"({self.corr_format.lsb:.3g}) and half the number of coefficients "
                f"({self.coefficients / 2:g})"
            )
        self._check_products()

    def _check_sizes(self) -> None:
        if self.equations > (most := min(MAX_EQUATIONS, self.coefficients)):
            raise InputError(
                f"order x microphones is {self.equations}, and may be at most {most}: no more than "
                f"{MAX_EQUATIONS}, nor than references x speakers x taps"
            )
        if (count := self.filters * self.microphones) > MAX_FILTERED:
            raise InputError(
                f"references x speakers x microphones is {count}; the limit is {MAX_FILTERED}"
            )

    def _check_paths(self) -> None:
        for name, sensors in (
            ("paths", "microphones"),
            ("plant_paths", "microphones"),
            ("feedback_paths", "references"),
            ("plant_feedback", "references"),
        ):
            columns, count = getattr(self, name), getattr(self, sensors)
            if columns and len(columns) != self.speakers * count:
                raise InputError(
                    f"{name} has {len(columns)} column(s), but speakers = {self.speakers} and "
                    f"{sensors} = {count} need {self.speakers * count}"
                )
            if not all(columns):
                raise InputError(f"{name} holds a path without taps")
        for name, length, cure in (
            ("paths", self.path_length, "path_taps"),
            ("feedback_paths", self.feedback_length, "feedback_taps"),
        ):
            if length > MAX_PATH_TAPS:
                raise InputError(
                    f"{name} has {length} taps, and the limit is {MAX_PATH_TAPS}; "
                    f"set {cure} to use their start"
                )
        self._hold_paths()

    def _hold_paths(self) -> None:
        """The default word of the paths grows to hold them; any other must."""
        form = self.formats.path
        peak = max(np.abs(each).max(initial=0) for each in (self.known_paths, self.known_feedback))
        if peak <= (form.high + 1) * form.lsb:
            return
        wider = replace(form, integer=math.ceil(math.log2(peak)) + 1)
        if str(form) != str(FxFapFormats.path):
            raise InputError(
                f"the paths reach {peak:g}, beyond formats.path = {form}; "
                f"give it {wider.integer} integer bits"
            )
        object.__setattr__(self, "formats", replace(self.formats, path=wider))

    def _check_supervision(self) -> None:
        if self.window and (self.window < LEAST_WINDOW or self.window.bit_count() > 1):
            raise InputError(
                f"window = {self.window} must be 0, or a power of two from {LEAST_WINDOW} on"
            )
        if self.measures and self.probe * self.probe_shape[1] < 2 * self.formats.sample.lsb:
            raise InputError(
                f"probe = {self.probe:g} is too faint for formats.sample = {self.formats.sample}"
            )

    def _check_products(self) -> None:
        f, words = self.formats, self.words
        bits = self._product_integer + self.window_bits + 2 * self._finest_signal
        require_fit(bits, "formats.filtered, formats.sample and the number of coefficients")
        # Factors, result, and how many products are summed.
        sums = (
            ("gain", "filtered", "coeff", 1),
            ("path", "sample", "filtered", self.path_length),
            ("path", "sample", "error", self.speakers * self.longest_path),
            ("coeff", "sample", "error", self.coefficients),
            ("coeff", "filtered", "error", self.coefficients),
            ("gain", "corr", "error", 4 * self.equations),
            ("error", "inverse", "gain", 1),
        )
        require_products(f, words, *sums)
        for a, b, _, _ in sums:
            if b in ("sample", "filtered"):
                require_fit(words[a].width + words[b].width, f"formats.{a} and formats.{b}")

    @property
    def filters(self) -> int:
        """J x M. Filter `m * J + j` leads from reference j to loudspeaker m."""
        return self.references * self.speakers

    @property
    def coefficients(self) -> int:
        return self.filters * self.taps

    @property
    def equations(self) -> int:
        """N x p. Equation `i * N + n` is that of microphone n, i samples ago."""
        return self.microphones * self.order

    @property
    def modified(self) -> bool:
        return self.structure == "modified"

    @property
    def measures(self) -> bool:
        return self.measure != "never"

    @property
    def automatic(self) -> bool:
        return self.step == "auto"

    @property
    def watches(self) -> bool:
        """Whether the core follows the signals' levels."""
        return self.automatic or self.cut_out

    @property
    def senses(self) -> bool:
        """Whether there is work to do on the inputs before the references can be filtered."""
        return bool(self.measures or self.feedback_length or self.offset_bits)

    @property
    def rebuilds(self) -> bool:
        """Whether the core works out c * y."""
        return self.modified or self.watches or self.senses

    @property
    def path_length(self) -> int:
        return self.path_taps or self._secondary(self.paths).shape[2]

    @property
    def feedback_length(self) -> int:
        """0 if nothing is neutralised."""
        given = max(map(len, self.feedback_paths), default=0)
        return self.neutralise * (self.feedback_taps or given or self.measures * self.path_length)

    @property
    def longest_path(self) -> int:
        return max(self.path_length, self.feedback_length)

    @property
    def known_paths(self) -> Floats:
        """`[loudspeaker, microphone, tap]`, as the controller has them."""
        return _with_length(self._secondary(self.paths), self.path_length)

    @property
    def known_feedback(self) -> Floats:
        """`[loudspeaker, reference, tap]`, as the controller has them."""
        return _with_length(self._feedback(self.feedback_paths), self.feedback_length)

    @property
    def path_codes(self) -> Codes:
        return quantise(self.known_paths, self.path_format)

    @property
    def feedback_codes(self) -> Codes:
        return quantise(self.known_feedback, self.path_format)

    @property
    def true_paths(self) -> Floats:
        """`known_paths` for the simulated room, never cut."""
        return self._secondary(self.plant_paths or self.paths)

    @property
    def true_feedback(self) -> Floats:
        return self._feedback(self.plant_feedback or self.feedback_paths)

    def _secondary(self, columns: Columns) -> Floats:
        if not columns:
            return synthetic_paths(self.speakers, self.microphones)
        return _stacked(columns, self.speakers)

    def _feedback(self, columns: Columns) -> Floats:
        return _stacked(columns or ((0.0,),) * self.filters, self.speakers)

    @property
    def measure_length(self) -> int:
        """Samples in which the paths are updated. `longest_path` more come first, to fill y."""
        each = tuning.SAMPLES_PER_TAP * (tuning.FEEDBACK_TIMES if self.feedback_length else 1)
        return self.measure_samples or each * self.speakers * self.longest_path

    @property
    def head_start(self) -> int:
        """The samples that a measurement counts as done when it begins, to bound its first step."""
        return tuning.HEAD_START * self.speakers * self.longest_path

    @property
    def probe_shape(self) -> tuple[float, float]:
        """The pole, and the level of the white noise for a probe of level 1."""
        form = tuning.PROBE_SHAPE
        pole = form.code(self.probe_pole) * form.lsb
        return pole, form.code(math.sqrt(1 - pole**2)) * form.lsb

    @property
    def level_bits(self) -> int:
        """The window is 2 to this power."""
        usual = max(min(self.taps, 512), self.longest_path, 64)
        return ((self.window or usual) - 1).bit_length()

    @property
    def taps_bits(self) -> int:
        return (self.taps - 1).bit_length()

    @property
    def path_format(self) -> Format:
        """`formats.path`, with what a measurement needs."""
        form = self.formats.path
        if not self.measures:
            return form
        integer, frac = form.integer + tuning.PATH_HEADROOM, form.frac + tuning.PATH_GUARD
        return replace(form, integer=integer, frac=frac)

    @property
    def probe_format(self) -> Format:
        return Format(0, self.formats.sample.frac, signed=False)

    @property
    def added_format(self) -> Format:
        """What step control adds to delta. It leaves room for R."""
        corr = self.corr_format
        return Format(corr.integer - 2, corr.frac, signed=False, rounding="floor")

    @property
    def delta_format(self) -> Format:
        """Their sum."""
        return replace(self.corr_format, rounding="floor", overflow="saturate")

    @property
    def _product_integer(self) -> int:
        """Integer bits of u times u or x, with room for delta."""
        return 2 * max(self.formats.filtered.integer, 1)

    @property
    def _finest_signal(self) -> int:
        return max(self.formats.filtered.frac, self.formats.sample.frac)

    @property
    def window_bits(self) -> int:
        return (self.coefficients - 1).bit_length()

    @property
    def corr_format(self) -> Format:
        """`formats.corr` at the true scale of R."""
        return self.formats.corr.scaled(self.window_bits)

    def sum_format(self, other: Format) -> Format:
        """The exact running correlation of u with a signal of that format."""
        frac = self.formats.filtered.frac + other.frac
        return Format(self._product_integer + self.window_bits, frac)

    @property
    def inverse_format(self) -> Format:
        """1 / (R + delta): 8 bits at the greatest R, and room for the least delta."""
        frac = self.window_bits + self._product_integer - 2 + INVERSE_BITS
        needed = math.ceil(-math.log2(self.delta)) + 2
        return Format(min(max(needed, 33 - frac), 62 - frac), frac, False, "floor")

    @property
    def words(self) -> dict[str, Format]:
        derived = {"corr": self.corr_format, "inverse": self.inverse_format}
        return self.formats.named() | derived | {"path": self.path_format}

    @property
    def inputs(self) -> dict[str, Format]:
        return self.numbered("reference", self.references) | self.numbered(
            "error", self.microphones
        )

    @property
    def outputs(self) -> dict[str, Format]:
        return self.numbered("speaker", self.speakers)

    def numbered(self, name: str, count: int) -> dict[str, Format]:
        return {f"{name}_{index + 1}": self.formats.sample for index in range(count)}

    @property
    def flags(self) -> tuple[str, ...]:
        return ("saturated", "clipped") + ("measuring", "muted", "cut_out") * self.status_flags

    @property
    def controls(self) -> dict[str, Control]:
        freeze = "1 stops adaptation and leak; the filters go on"
        controls = step_controls(self.mu, self.delta, self.corr_format, freeze_doc=freeze)
        if self.measures:
            command = "Each change of this number starts a measurement of the paths"
            controls["measure"] = Control(tuning.REQUEST, 0, command)
            controls["probe"] = Control(self.probe_format, self.probe, "Level of its noise")
        return controls

    @property
    def tables(self) -> dict[str, Table]:
        path, taps = self.path_format, self.speakers * self.microphones * self.path_length
        tables = {
            "coeff": Table(
                self.formats.coeff, self.coefficients, "Coefficients by loudspeaker, reference, tap"
            ),
            "paths": Table(path, taps, "Secondary paths by loudspeaker, microphone, tap"),
        }
        if taps := self.filters * self.feedback_length:
            tables["feedback"] = Table(path, taps, "Feedback paths by loudspeaker, reference, tap")
        if self.cut_out or self.measures:
            doc = "Samples left to measure; 1 while muted; pauses so far; cut-outs so far"
            tables["report"] = Table(tuning.COUNT, len(tuning.REPORT), doc, writable=False)
        return tables


def _stacked(columns: Columns, speakers: int) -> Floats:
    length = max(map(len, columns))
    rows = [np.pad(column, (0, length - len(column))) for column in columns]
    return np.reshape(rows, (speakers, -1, length))


def _with_length(paths: Floats, length: int) -> Floats:
    return np.pad(paths, ((0, 0), (0, 0), (0, length)))[:, :, :length].copy()
