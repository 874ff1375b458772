"""Between real values and the codes of a stream's fields."""

from collections.abc import Mapping

import numpy as np

from fxadapt.arrays import Codes, Floats
from fxadapt.errors import InputError
from fxadapt.fixed.format import Format

# Temporary arrays of this length stay in the processor's cache, and need no new pages.
_CHUNK = 8192


def quantise(values: Floats, form: Format) -> Codes:
    """The nearest codes, clipped as a converter would."""
    codes = np.clip(np.rint(np.ldexp(values, form.frac)), form.low, form.high + 1)
    return np.minimum(codes.astype(np.int64), form.high)


def to_codes(block: Floats, fields: Mapping[str, Format]) -> Codes:
    """Quantise a column for each field. Values beyond full scale are refused, not clipped."""
    codes = np.empty(block.shape, dtype=np.int64)
    for column, (name, form) in enumerate(fields.items()):
        values = block[:, column]
        low, high = form.low * form.lsb, (form.high + 1) * form.lsb
        if len(values) and not low <= values.min() <= values.max() <= high:
            outside = ~((values >= low) & (values <= high))
            raise InputError(
                f"{name} has the value {values[outside][0]:g}, outside the range {low:g} to "
                f"{high:g} of {form}; scale the signal into that range"
            )
        for start in range(0, len(values), _CHUNK):
            codes[start : start + _CHUNK, column] = quantise(values[start:][:_CHUNK], form)
    return codes


def to_floats(codes: Codes, fields: Mapping[str, Format]) -> Floats:
    values = np.array(codes, dtype=np.float64)
    # NumPy is several times slower at broadcasting along rows as short as these.
    for column, form in enumerate(fields.values()):
        values[:, column] *= form.lsb
    return values
