"""Between values and the codes of a stream's fields."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from fxadapt.arrays import Codes, Floats, Samples
from fxadapt.errors import InputError
from fxadapt.fixed.format import Format
from fxadapt.fixed.iq import columns, has_iq

# Temporary arrays of this length stay in the processor's cache, and need no new pages.
_CHUNK = 8192


def quantise(values: Floats, form: Format) -> Codes:
    """The nearest codes, clipped as a converter would."""
    codes = np.clip(np.rint(np.ldexp(values, form.frac)), form.low, form.high + 1)
    return np.minimum(codes.astype(np.int64), form.high)


def empty_block(rows: int, fields: Mapping[str, Format]) -> Samples:
    """Silence, with a column for each signal."""
    return np.zeros((rows, len(columns(fields))), complex if has_iq(fields) else float)


def split_iq(block: Samples, fields: Mapping[str, Format]) -> Floats:
    """From a column for each signal to a real one for each field."""
    if block.dtype.kind != "c" and not has_iq(fields):
        return block
    if 2 * len(columns(fields)) == len(fields):
        return np.ascontiguousarray(block, np.complex128).view(np.float64)
    values = np.empty((len(block), len(fields)))
    for signal, (name, column) in zip(block.T, columns(fields).items(), strict=True):
        values[:, column.field] = signal.real
        if column.iq:
            values[:, column.field + 1] = signal.imag
        elif signal.imag.any():
            raise InputError(f"{name} must be real numbers for this core, not complex (I/Q)")
    return values


def join_iq(values: Floats, fields: Mapping[str, Format]) -> Samples:
    """From a real column for each field to one for each signal."""
    signals = columns(fields).values()
    if len(signals) == len(fields):
        return values
    if all(column.iq for column in signals):
        return np.ascontiguousarray(values, np.float64).view(np.complex128)
    block = empty_block(len(values), fields)
    for signal, column in zip(block.T, signals, strict=True):
        signal.real = values[:, column.field]
        signal.imag = values[:, column.field + 1] if column.iq else 0
    return block


def to_codes(block: Samples, fields: Mapping[str, Format]) -> Codes:
    """Quantise a column for each signal. Values beyond full scale are refused, not clipped."""
    block = split_iq(block, fields)
    codes = np.empty(block.shape, dtype=np.int64)
    for form, values, result in by_format(fields, block, codes):
        for start in range(0, len(values), _CHUNK):
            given, part = values[start:][:_CHUNK], result[start:][:_CHUNK]
            if not form.low * form.lsb <= given.min() <= given.max() <= (form.high + 1) * form.lsb:
                _refuse(block, fields)
            part[:] = np.rint(given * (1 / form.lsb))
            np.minimum(part, form.high, out=part)
    return codes


def _refuse(block: Floats, fields: Mapping[str, Format]) -> None:
    for values, (name, form) in zip(block.T, fields.items(), strict=True):
        low, high = form.low * form.lsb, (form.high + 1) * form.lsb
        if (outside := ~((values >= low) & (values <= high))).any():
            raise InputError(
                f"{name} has the value {values[outside][0]:g}, outside the range {low:g} to "
                f"{high:g} of {form}; scale the signal into that range"
            )


def by_format(fields: Mapping[str, Format], *blocks: Any) -> Iterator[Any]:
    """Each field's format, with its column of each block. If all have one format they come as a
    single column, as NumPy is several times slower along columns or short rows."""
    forms = list(fields.values())
    if len(set(forms)) == 1:
        return iter([(forms[0], *(block.reshape(-1) for block in blocks))])
    return zip(forms, *(block.T for block in blocks), strict=False)


def clipped_to(block: Samples, fields: Mapping[str, Format]) -> Samples:
    """As converters of these formats would deliver it. A real signal keeps only its real part."""
    given = zip(block.T, columns(fields).values(), strict=True)
    parts = [
        quantise(part, column.format) * column.format.lsb
        for signal, column in given
        for part in (signal.real, signal.imag)[: 1 + column.iq]
    ]
    return join_iq(np.column_stack(parts), fields)


def to_floats(codes: Codes, fields: Mapping[str, Format]) -> Samples:
    values = np.empty(np.shape(codes))
    for form, column, result in by_format(fields, np.asarray(codes), values):
        np.multiply(column, form.lsb, out=result)
    return join_iq(values, fields)
