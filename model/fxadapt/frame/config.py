"""The base of every core's settings: the one thing that its model and its RTL share."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, fields
from typing import Any, ClassVar, TypeVar, cast

from fxadapt.errors import InputError, unknown
from fxadapt.fixed.format import Format

Value = TypeVar("Value")

# The format of a control that is on or off.
SWITCH = Format(1, 0, signed=False)


def setting(
    default: Value,
    doc: str,
    *,
    low: float | None = None,
    high: float | None = None,
    choices: tuple[str, ...] = (),
    file: bool = False,
    earlier: Mapping[int, Value] | None = None,
) -> Value:
    """Declare a setting. Its annotation is one of `bool`, `int`, `float`, `str`,
    `tuple[float, ...]` and `tuple[tuple[float, ...], ...]`.

    `low` and `high` come together, are inclusive, and apply to each number of a tuple. With
    `file`, the name of a coefficient file may stand for the numbers; it is read at once, a
    column to a tuple.

    `earlier` keeps the output bits of old settings files: `{2: False}` stands in for the default in
    files up to version 2. Every setting that a version's files lack must have it.
    """
    about = {"doc": doc, "low": low, "high": high, "choices": choices, "file": file}
    return field(default=default, metadata=about | {"earlier": earlier or {}})


def word(
    notation: str,
    doc: str,
    *,
    rounding: str = "half-up",
    low: int = 4,
    high: int = 48,
    port: bool = False,
) -> Format:
    """Declare a stored word of `low` to `high` bits. `port` marks one that is part of a
    stream, which a word-length search leaves alone."""
    about = {"doc": doc, "low": low, "high": high, "port": port}
    return field(default=Format.parse(notation, rounding), metadata=about)


@dataclass(frozen=True, kw_only=True)
class Formats:
    """A format for every stored word that a user may choose."""

    def __post_init__(self) -> None:
        for each in fields(self):
            name, form, about = f"formats.{each.name}", getattr(self, each.name), each.metadata
            if not isinstance(form, Format):
                raise InputError(f"{name} must be a Format, such as Format.parse('S3.21')")
            if form.signed != cast(Format, each.default).signed:
                raise InputError(f"{name} must be {'unsigned' if form.signed else 'signed'}")
            if not about["low"] <= form.width <= about["high"]:
                raise InputError(
                    f"{name} = {form} has {form.width} bits; "
                    f"the range is {about['low']} to {about['high']}"
                )
            object.__setattr__(self, each.name, form.named(each.name))

    def named(self) -> dict[str, Format]:
        return {each.name: getattr(self, each.name) for each in fields(self)}


@dataclass(frozen=True)
class Control:
    """A value that can change between samples: a register with `control=axi-lite`."""

    format: Format
    value: float
    doc: str

    @property
    def code(self) -> int:
        return self.format.code(self.value)


@dataclass(frozen=True)
class Table:
    """A vector that can be read, and perhaps loaded, between samples."""

    format: Format
    length: int
    doc: str
    writable: bool = True
    # A single value. Its address is apart from the vectors', so adding one moves none of them.
    single: bool = False

    @classmethod
    def reading(cls, form: Format, doc: str) -> Table:
        """One value that the core finds for itself."""
        return cls(form, 1, doc, writable=False, single=True)


@dataclass(frozen=True, kw_only=True)
class Config:
    """Frozen, validated settings. A subclass adds its own, then `formats`, and states its ports."""

    core: ClassVar[str]
    # What a core that is not in the catalogue is for, in one line.
    summary: ClassVar[str] = ""

    control: str = setting(
        "none", "Whether the exported Verilog has a register bank", choices=("none", "axi-lite")
    )
    tlast: bool = setting(False, "Add TLAST to the exported Verilog's streams", earlier={1: False})
    formats: Formats = field(default_factory=Formats)

    def __post_init__(self) -> None:
        for each in fields(self):
            if each.name != "formats":
                value = _typed(each.name, getattr(self, each.name), str(each.type), each.default)
                _check_range(each.name, value, each.metadata)
                object.__setattr__(self, each.name, value)
        self.check()

    def check(self) -> None:
        """Raise `InputError` for a combination that the model or the hardware cannot carry."""

    @property
    def revision(self) -> str:
        """Changes with whatever else decides the core's work, beyond fxadapt and the settings."""
        return ""

    @property
    def inputs(self) -> dict[str, Format]:
        """The fields of an input beat, lowest first. An I/Q signal has two: `fixed.iq`."""
        raise NotImplementedError

    @property
    def outputs(self) -> dict[str, Format]:
        """The fields of an output beat, lowest first."""
        raise NotImplementedError

    @property
    def flags(self) -> tuple[str, ...]:
        """The status bits beside each output beat, lowest first."""
        return ("saturated",)

    @property
    def marks(self) -> tuple[str, ...]:
        """Those of `flags` that only say where a beat lies in the stream, and report nothing."""
        return ()

    @property
    def words(self) -> dict[str, Format]:
        """Every word in use that can overflow: those of `formats`, and any derived ones."""
        return self.formats.named()

    @property
    def controls(self) -> dict[str, Control]:
        return {}

    @property
    def tables(self) -> dict[str, Table]:
        return {}

    @property
    def period(self) -> int:
        """Input beats after which the core's work repeats, if `outputs_after` does not show it."""
        return 1

    def outputs_after(self, beats: int) -> int:
        """How many output beats have come, given time, once `beats` input beats have gone in."""
        return beats


class CancellerPorts(Config):
    """The streams of a core that takes a far end and a microphone, and gives the error."""

    @property
    def inputs(self) -> dict[str, Format]:
        return dict.fromkeys(("far", "mic"), self.formats.named()["sample"])

    @property
    def outputs(self) -> dict[str, Format]:
        return {"error": self.formats.named()["sample"]}


def _typed(name: str, value: Any, annotation: str, default: Any) -> Any:
    """`value` as the plain Python type of its setting, so that equal settings hash alike."""
    if hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(default, tuple):
        if not isinstance(value, list | tuple):
            raise InputError(f"{name} must be a list, not {value!r}")
        inner = annotation.partition("[")[2]
        return tuple(_typed(name, item, inner, () if "tuple" in inner else 0.0) for item in value)
    if isinstance(default, float) and type(value) is int and abs(value) < 2**63:
        value = float(value)
    if type(value) is not type(default) or (isinstance(value, float) and not math.isfinite(value)):
        kinds = {bool: "true or false", int: "a whole number", float: "a number", str: "a word"}
        raise InputError(f"{name} must be {kinds[type(default)]}, not {value!r}")
    return value


def _check_range(name: str, value: Any, about: Mapping[str, Any]) -> None:
    if isinstance(value, tuple):
        for item in value:
            _check_range(name, item, about)
    elif about["choices"] and value not in about["choices"]:
        raise unknown(name, value, about["choices"])
    elif about["low"] is not None and not about["low"] <= value <= about["high"]:
        raise InputError(f"{name} = {value} is outside {range_text(about)}")


def range_text(about: Mapping[str, Any]) -> str:
    """A setting's limits, with enough digits that the user can type them in."""
    return f"{about['low']:.12g} to {about['high']:.12g}"
