"""Fixed-point adaptive filters and filter banks for FPGAs: the references and the models."""

from fxadapt.catalogue import CORES, load
from fxadapt.errors import InputError, ToolError
from fxadapt.fixed.format import Format

__all__ = ["CORES", "Format", "InputError", "ToolError", "load"]
__version__ = "0.3.0"
