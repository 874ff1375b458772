"""What a float reference, a fixed-point model and simulated RTL have in common."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Mapping
from typing import Any, Generic, NamedTuple, TypeVar

import numpy as np

from fxadapt.arrays import Codes, Samples
from fxadapt.errors import InputError
from fxadapt.fixed.convert import by_format, to_codes, to_floats
from fxadapt.fixed.format import Format
from fxadapt.fixed.iq import columns
from fxadapt.frame.config import Config
from fxadapt.signals.checks import as_array, as_numbers, as_real

AnyConfig = TypeVar("AnyConfig", bound=Config)


class Beats(NamedTuple):
    """Output beats: a row of `codes` for each, and its `flags` packed as in `m_axis_tuser`."""

    codes: Codes
    flags: Codes


class Engine(ABC, Generic[AnyConfig]):
    """A running filter. Any split of the input gives the same output."""

    def __init__(self, config: AnyConfig) -> None:
        self.config = config
        self.reset()

    @abstractmethod
    def reset(self) -> None:
        """Return to the state before the first sample."""

    @abstractmethod
    def process_block(self, block: Samples) -> Samples:
        """A row for each input beat and a column for each signal, to output in the same layout."""

    def process(self, *signals: Any) -> Any:
        """Filter the next samples. Give an array or an `Fxp` for each input.

        Full scale is 1, and I/Q samples are complex. One output comes as a one-dimensional array,
        and several as columns. The result is an `Fxp` if an input was.
        """
        from fxpmath import Fxp

        names = columns(self.config.inputs)
        if len(signals) != len(names):
            raise InputError(f"{self.config.core} takes {', '.join(names)}; got {len(signals)}")
        given = [
            _column(self.config.core, name, column.iq, signal)
            for (name, column), signal in zip(names.items(), signals, strict=True)
        ]
        if len({len(signal) for signal in given}) > 1:
            lengths = " and ".join(str(len(signal)) for signal in given)
            raise InputError(f"{' and '.join(names)} must be equally long, not {lengths}")
        block = self.process_block(np.column_stack(given))
        output = block[:, 0] if block.shape[1] == 1 else block
        if not any(isinstance(signal, Fxp) for signal in signals):
            return output
        formats = self.config.outputs.values()
        frac = max(form.frac for form in formats)
        width = frac + max(form.integer + (not form.signed) for form in formats)
        return Fxp(output, signed=True, n_word=width, n_frac=frac, rounding="around")


class Reference(Engine[AnyConfig]):
    """A core's algorithm in float64."""

    def response(self) -> Samples | None:
        """The impulse response learnt so far, if the core learns one."""
        return None


class FixedEngine(Engine[AnyConfig]):
    """An engine that gives the hardware's bits."""

    def reset(self) -> None:
        # How many output beats have carried each flag.
        self.flagged = dict.fromkeys(self.config.flags, 0)

    @abstractmethod
    def _step(self, codes: Codes) -> Beats:
        """`process_codes` for a contiguous int64 array that is known to be in range."""

    @abstractmethod
    def state(self) -> dict[str, Codes]:
        """Copies of the stored vectors that a co-simulation compares when it ends."""

    def process_codes(self, codes: Any) -> Beats:
        """Filter the integers of the input port: a row for each beat, a column for each field.

        The result has `codes` and `flags`, as on `m_axis_tdata` and `m_axis_tuser`.
        """
        codes, inputs = as_array("codes", codes), self.config.inputs
        if codes.ndim != 2 or codes.shape[1] != len(inputs) or codes.dtype.kind not in "iu":
            raise InputError(f"codes must be integers with a column each for {', '.join(inputs)}")
        if not all(_within(column, form) for form, column in by_format(inputs, codes)):
            named = zip(inputs.items(), codes.T, strict=True)
            name, form = next(field for field, column in named if not _within(column, field[1]))
            raise InputError(f"{name} has codes outside {form.low} to {form.high} ({form})")
        beats = self._step(np.ascontiguousarray(codes, dtype=np.int64))
        self._count(beats.flags)
        return beats

    def _count(self, flags: Codes) -> None:
        for bit, name in enumerate(self.flagged):
            self.flagged[name] += int(np.count_nonzero(flags & 1 << bit))

    def process_block(self, block: Samples) -> Samples:
        beats = self.process_codes(to_codes(block, self.config.inputs))
        return to_floats(beats.codes, self.config.outputs)


def _within(codes: Codes, form: Format) -> bool:
    return not len(codes) or bool(form.low <= codes.min() and codes.max() <= form.high)


def checked_block(core: str, fields: Mapping[str, Format], block: Any) -> Samples:
    """A caller's array with a column for each signal, or the reason why it is none."""
    names, values = columns(fields), as_array("the signals", block)
    if values.ndim == 1 and len(names) == 1:
        values = values[:, None]
    if values.ndim != 2 or values.shape[1] != len(names):
        raise InputError(
            f"the signals need a column each for {', '.join(names)}; their shape is {values.shape}"
        )
    given = zip(names.items(), values.T, strict=True)
    if any(column.iq for column in names.values()):
        # A real signal beside an I/Q one is complex only by its array's type.
        given = zip(names.items(), [s if s.imag.any() else s.real for s in values.T], strict=True)
    return np.column_stack([_column(core, name, column.iq, s) for (name, column), s in given])


def _column(core: str, name: str, iq: bool, signal: Any) -> Samples:
    values = as_array(name, signal)
    if values.dtype.kind == "c" and not iq:
        raise InputError(f"{name} must be real numbers for this {core}, not complex (I/Q)")
    values = (as_numbers if iq else as_real)(name, values)
    if values.dtype.kind in "iu" and np.any(np.abs(values.astype(float)) > 1):
        raise InputError(
            f"{name} holds integers; divide them so that full scale is 1, or use process_codes"
        )
    if values.ndim > 1:
        raise InputError(f"{name} must be {'' if iq else 'real '}numbers in one dimension")
    if not np.isfinite(values).all():
        raise InputError(f"{name} holds NaN or infinity")
    return np.atleast_1d(values).astype(complex if iq else float)
