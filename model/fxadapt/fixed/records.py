"""The named words and single values that kernels read and change in place."""

from collections.abc import Callable, Mapping
from functools import reduce
from typing import Any, cast

import numpy as np
from numba import from_dtype, types
from numba.core.cgutils import get_record_member
from numba.extending import intrinsic, lower_getattr

from fxadapt.fixed.format import ROUNDINGS, Format

# NumPy records. A kernel reads a field as `words.coeff`, and Python as `words["coeff"]`.
Word = Any
Words = Any
Scalars = Any


def scalars(names: str, kind: type = np.int64, **values: float) -> Scalars:
    """A field for each of the spaced `names`, which is zero unless given."""
    record = np.zeros(1, np.dtype([(name, kind) for name in names.split()], align=True))[0]
    for name, value in values.items():
        record[name] = value
    return record


def make_word(form: Format) -> Word:
    """A format, with the least and the most that was stored in it and a count of its overflows."""
    rules = {"rounding": ROUNDINGS.index(form.rounding), "wraps": form.overflow == "wrap"}
    names = "frac low high rounding wraps least most overflows"
    return scalars(names, np.int64, frac=form.frac, low=form.low, high=form.high, **rules)


def make_words(formats: Mapping[str, Format]) -> Words:
    # Without `_end`, Numba would run these words through code made for only the first few of them.
    words = {name: make_word(form) for name, form in {**formats, "_end": Format(1, 0)}.items()}
    return np.array([*words.values()]).view([(name, w.dtype) for name, w in words.items()])[0]


def _declare_constant(field: str) -> None:
    """Tell LLVM that no kernel writes this field, or it would read it again after each store."""

    @lower_getattr(from_dtype(make_word(Format(1, 0)).dtype), field)  # type: ignore[untyped-decorator]
    def read(context: Any, builder: Any, kind: Any, word: Any) -> Any:
        int64 = context.get_data_type(types.int64)
        value = builder.load(get_record_member(builder, word, kind.offset(field), int64))
        value.set_metadata("invariant.load", builder.module.add_metadata([]))
        return value


for _field in ("frac", "low", "high", "rounding", "wraps"):
    _declare_constant(_field)


def _count_overflows(_context: Any, words: Any) -> Any:
    places = [words.offset(name) + word.offset("overflows") for name, word in words.members]

    def emit(context: Any, builder: Any, _signature: Any, values: Any) -> Any:
        kind = context.get_data_type(types.int64)
        counts = [builder.load(get_record_member(builder, values[0], at, kind)) for at in places]
        return reduce(builder.add, counts)

    return types.int64(words), emit


# In a kernel: the total over all words. A sample saturated if it changed this.
count_overflows = cast(Callable[[Words], int], intrinsic(_count_overflows))
