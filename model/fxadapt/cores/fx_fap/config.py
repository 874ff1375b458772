"""All that model and RTL share: checked settings, paths and formats, and the ports."""

from dataclasses import dataclass

from fxadapt.cores.fx_fap import tuning
from fxadapt.cores.fx_fap.formats import WordFormats
from fxadapt.errors import InputError
from fxadapt.fixed.format import Format
from fxadapt.frame.config import Control, Table
from fxadapt.frame.requirements import require_unit_scale
from fxadapt.parts.projection.config import step_controls

# These two bound the sequencer's program, whose loops are unrolled.
MAX_EQUATIONS = 64
MAX_FILTERED = 64
LEAST_WINDOW = 16


@dataclass(frozen=True, kw_only=True)
class FxFapConfig(WordFormats):
    def check(self) -> None:
        self._check_sizes()
        self._check_paths()
        self._widen_path_format()
        require_unit_scale(self.formats.sample)
        self._check_supervision()
        self._check_words()

    def _check_sizes(self) -> None:
        if self.equations > (most := min(MAX_EQUATIONS, self.coefficients)):
            raise InputError(
                f"order x microphones is {self.equations}, and may be at most {most}; that is the "
                f"lesser of {MAX_EQUATIONS} and references x speakers x taps"
            )
        if (count := self.filters * self.microphones) > MAX_FILTERED:
            raise InputError(
                f"references x speakers x microphones is {count}; the limit is {MAX_FILTERED}"
            )

    def _check_supervision(self) -> None:
        if self.window and (self.window < LEAST_WINDOW or self.window.bit_count() > 1):
            raise InputError(
                f"window = {self.window} must be 0, or a power of two from {LEAST_WINDOW} on"
            )
        if self.measures and self.probe * self.probe_shape[1] < 2 * self.formats.sample.lsb:
            raise InputError(
                f"probe = {self.probe:g} is too faint for formats.sample = {self.formats.sample}"
            )

    @property
    def preprocesses(self) -> bool:
        """Whether there is work to do on the inputs before the references can be filtered."""
        return bool(self.measures or self.feedback_length or self.offset_bits)

    @property
    def rebuilds(self) -> bool:
        """Whether the core works out c * y."""
        return self.modified or self.tracks_levels or self.preprocesses

    @property
    def level_bits(self) -> int:
        """The window is 2 to this power."""
        default = max(min(self.taps, 512), self.longest_path, 64)
        return ((self.window or default) - 1).bit_length()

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
        freeze = "1 stops the adaptation and the leak; the filtering goes on"
        controls = step_controls(self.mu, self.delta, self.corr_format, freeze_doc=freeze)
        if self.measures:
            command = "Each change of this number starts a measurement of the paths"
            controls["measure"] = Control(tuning.REQUEST, 0, command)
            controls["probe"] = Control(
                self.probe_format,
                self.probe,
                "Rms level of the noise that is played during a measurement",
            )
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
