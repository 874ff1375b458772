"""The settings of a user's filter: a class is made for each text of its file."""

from __future__ import annotations

import hashlib
import math
from dataclasses import Field, dataclass, field, make_dataclass
from functools import cached_property, lru_cache
from inspect import Parameter
from pathlib import Path
from typing import Any, ClassVar, cast

import numpy as np

from fxadapt.cores.own.filter_file import FilterFile, Settings
from fxadapt.equations.graph import Equations, Kind, Store
from fxadapt.equations.kernels import FloatKernel
from fxadapt.equations.mistakes import Mistake
from fxadapt.equations.sizes import Sizes
from fxadapt.errors import InputError
from fxadapt.fixed.format import MAX_WIDTH, Format
from fxadapt.frame.config import Config, Control, Formats, Table, setting
from fxadapt.frame.settings import as_dict, changed
from fxadapt.io.text import read_text

_PRECISIONS = ("constant_bits", "reciprocal_bits")


@dataclass(frozen=True, kw_only=True)
class OwnConfig(Config):
    filter_file: ClassVar[FilterFile]

    constant_bits: int = setting(
        18,
        "Significant bits, sign included, of each constant that is not stored in a word",
        low=2,
        high=54,
    )
    reciprocal_bits: int = setting(
        24, "Fractional bits of the reciprocal with which a division multiplies", low=9, high=56
    )

    @classmethod
    def of_file(cls, path: str) -> OwnConfig:
        """The defaults of the file as it is now."""
        return _config_type(path, read_text(Path(path)))()

    def check(self) -> None:
        defaults, formats = type(self.formats)().named(), self.equations.formats
        with self.filter_file.reporting():
            for name, written in formats.items():
                if defaults.get(name, written) != written:
                    raise Mistake(
                        f"the format of {name} changes with the settings; write it out, and change "
                        f"it with --set formats.{name}=FORMAT",
                        self.equations.lines[name],
                    )
            _ = self.word_sizes

    @property
    def arguments(self) -> Settings:
        return tuple((each.name, getattr(self, each.name)) for each in self.filter_file.parameters)

    @cached_property
    def equations(self) -> Equations:
        return self.filter_file.equations(self.arguments)

    @cached_property
    def word_sizes(self) -> Sizes:
        return Sizes(self.equations, self.words, self.constant_bits, self.reciprocal_bits)

    @cached_property
    def revision(self) -> str:
        """Of the equations too, as the file may take numbers from other files."""
        values = [each.values.tolist() for each in self.equations.stores]
        facts = self.filter_file.source, FloatKernel(self.equations).source(), values
        return hashlib.sha256(repr(facts).encode()).hexdigest()[:12]

    @cached_property
    def words(self) -> dict[str, Format]:
        """Outputs come first, as the tools take the first word with a port's format for its own."""
        written, chosen = self.equations.formats, self.formats.named()
        names = [*(each.word for each in self.equations.outputs.values()), *written]
        return {name: chosen.get(name) or written[name].named(name) for name in names}

    @property
    def inputs(self) -> dict[str, Format]:
        return {name: self.words[each.word] for name, each in self.equations.inputs.items()}

    @property
    def outputs(self) -> dict[str, Format]:
        return {name: self.words[each.word] for name, each in self.equations.outputs.items()}

    @property
    def controls(self) -> dict[str, Control]:
        return {
            each.name: Control(form, float(each.values), self.filter_file.explanation(each.name))
            for each, form in self.equations.registers.items()
        }

    @property
    def tables(self) -> dict[str, Table]:
        return {
            name: Table(self.words[each.word], each.size, f"The state {each.name}")
            for name, each in self.table_stores.items()
        }

    @property
    def table_stores(self) -> dict[str, Store]:
        states = (each for each in self.equations.kept if each.kind is Kind.STATE and each.shape)
        return {self.equations.names[each]: each for each in states}

    @property
    def period(self) -> int:
        return math.lcm(*self.equations.periods)

    def __reduce__(self) -> tuple[Any, ...]:
        """A worker is sent the file's text, and need not have the file."""
        settings = {k: v for k, v in as_dict(self).items() if k not in ("version", "core")}
        return _rebuilt, (self.filter_file.path, self.filter_file.source, settings, self.revision)


def _rebuilt(path: str, source: str, settings: dict[str, Any], revision: str) -> OwnConfig:
    config = changed(_config_type(path, source)(), settings)
    if config.revision != revision:
        raise InputError(
            f"{path} gives other equations in this process than in the first; "
            "seed its random numbers, and keep its constants in the file or in its settings"
        )
    return config


@lru_cache(maxsize=32)
def _config_type(path: str, source: str) -> type[OwnConfig]:
    file = FilterFile(path, source)
    with file.reporting():
        own = [(each.name, *_declared(file, each)) for each in file.parameters]
    defaults = {name: declared.default for name, _, declared in own}
    words = _words(file.equations(tuple(defaults.items())))
    # A switch may bring in further words.
    for name in (name for name, value in defaults.items() if isinstance(value, bool)):
        try:
            others = _words(file.equations(tuple((defaults | {name: not defaults[name]}).items())))
        except InputError:
            continue
        words |= {word: each for word, each in others.items() if word not in words}
    options: dict[str, Any] = {"frozen": True, "kw_only": True}
    listed = [(name, "Format", each) for name, each in words.items()]
    formats = make_dataclass("OwnFormats", listed, bases=(Formats,), **options)
    made = make_dataclass(
        "OwnConfig",
        [*own, ("formats", "Formats", field(default_factory=formats))],
        bases=(OwnConfig,),
        namespace={"core": file.name, "summary": file.summary, "filter_file": file},
        **options,
    )
    return cast(type[OwnConfig], made)


def _words(equations: Equations) -> dict[str, Any]:
    ports = {each.word: "input" for each in equations.inputs.values()}
    ports |= {each.word: "output" for each in equations.outputs.values()}
    return {
        name: field(
            default=form,
            metadata={
                "doc": f"The {ports.get(name, 'word')} defined in line {equations.lines[name]}",
                "low": min(form.width, 2),
                "high": MAX_WIDTH,
                "port": name in ports,
            },
        )
        for name, form in equations.formats.items()
    }


def _declared(file: FilterFile, parameter: Parameter) -> tuple[str, Field[Any]]:
    """The annotation and the field of a keyword argument."""
    name, default = parameter.name, parameter.default
    if name in _PRECISIONS:
        about = OwnConfig.__dataclass_fields__[name].metadata
        return "int", cast(Field[Any], field(default=default, metadata=about))
    taken = (*dir(OwnConfig), "core", "filter_file", "format", "formats", "version")
    if name in taken or name.startswith("_"):
        raise Mistake(f"fxadapt keeps the name {name} for itself; give the argument another")
    if isinstance(default, np.generic | np.ndarray):
        default = default.tolist()
    if type(default) is int and parameter.annotation in (float, "float"):
        default = float(default)
    doc = file.explanation(name)
    if type(default) in (bool, int, float, str):
        return type(default).__name__, setting(default, doc)
    if isinstance(default, list | tuple) and all(isinstance(n, int | float) for n in default):
        numbers = setting(tuple(map(float, default)), doc, file=True)
        return "tuple[float, ...]", cast(Field[Any], numbers)
    raise Mistake(
        f"the argument {name} is a setting, so it needs a default that is a real number, "
        "True or False, a text, or a list of real numbers"
    )
