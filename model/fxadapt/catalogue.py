"""The list of cores. Nothing heavy is imported until one is asked for."""

from __future__ import annotations

from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING, Any

from fxadapt.arguments import checking_kinds
from fxadapt.errors import unknown

if TYPE_CHECKING:
    from fxadapt.frame.config import Config
    from fxadapt.frame.core import Core

CORES = {
    "fap": "Fast affine projection adaptive filter; order 1 is NLMS",
    "sftf": "Stabilised fast transversal filter: RLS at a cost linear in the taps",
    "fsf-bank": "Maximally decimated polyphase DFT bank, analysis and synthesis",
    "fsf": "Subband system identification through the frequency-sampling bank",
    "aec": "Acoustic echo canceller for whole calls, with a delay search and a suppressor",
    "block-fap": "Block-exact fast affine projection, with fewer multiplications",
    "fx-fap": "Multichannel filtered-x affine projection for active noise control",
    "line": "Adaptive IIR canceller of hum and whistles",
    "halfband": "Low-delay two-channel lifting bank with perfect reconstruction",
    "qmf": "Cosine-modulated M-band bank with a sparse equaliser",
    "lms": "Noise canceller and equaliser, real or I/Q, at up to one sample a clock",
    "channelizer": "Oversampled polyphase DFT bank for I/Q, at a sample a clock",
    "subband": "Subband Kalman echo canceller for several loudspeakers and microphones",
}
"""The name of each built-in core, with a line on what it does."""


def is_file(core: str) -> bool:
    """Whether a core's name is that of a file with a filter of the user's own."""
    return core.lower().endswith(".py")


def folder_of(core: str) -> str:
    """Its folder in the `cores` of each package."""
    if is_file(core):
        return "own"
    if core not in CORES:
        raise unknown("core", core, CORES)
    return core.replace("-", "_")


def summary(config: Config) -> str:
    """With its revision, if it has one, by which two exports are known to be of one design."""
    text = config.summary or CORES[config.core]
    return f"{text} (revision {config.revision})" if config.revision else text


def find(package: str, core: str, module: str, suffix: str = "") -> Any:
    """A class that a core keeps in the usual place: `fx-fap` has `FxFap` in `fx_fap.core`."""
    folder = folder_of(core)
    found = import_module(f"{package}.cores.{folder}.{module}")
    return getattr(found, folder.title().replace("_", "") + suffix)


def default_config(core: str) -> Config:
    """For a file, this runs it."""
    kind = find("fxadapt", core, "config", "Config")
    config: Config = kind.of_file(core) if is_file(core) else kind()
    return config


@checking_kinds
def load(core: str | Path, file: str | Path | None = None, /, **settings: Any) -> Core[Any]:
    """Load a core by its name, or from a Python file with a filter of your own.

    The settings `file` changes the core's defaults, and the keywords then change those.

    >>> load("fap", taps=256, formats={"coeff": "S2.16"}).config.taps
    256
    """
    from fxadapt.frame.settings import changed, read_settings

    config = default_config(str(core))
    stored = read_settings(Path(file), config) if file is not None else {}
    loaded: Core[Any] = find("fxadapt", config.core, "core")(changed(config, stored, settings))
    return loaded
