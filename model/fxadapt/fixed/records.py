"""The named words and single values that kernels read and change in place."""

from collections.abc import Callable, Mapping
from functools import reduce
from itertools import product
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

_CONSTANTS = ("frac", "low", "high", "rounding", "wraps")


def scalars(names: str, kind: type = np.int64, **values: float) -> Scalars:
    """A field for each of the spaced `names`, which is zero unless given."""
    record = np.zeros(1, np.dtype([(name, kind) for name in names.split()], align=True))[0]
    for name, value in values.items():
        record[name] = value
    return record


def as_counts(record: Scalars) -> dict[str, int]:
    return {name: int(record[name]) for name in record.dtype.names}


def make_word(form: Format) -> Word:
    """A format, with the least and the most that was stored in it and a count of its overflows."""
    rules = {"rounding": ROUNDINGS.index(form.rounding), "wraps": form.overflow == "wrap"}
    names = "frac low high rounding wraps least most overflows tally"
    return scalars(names, np.int64, frac=form.frac, low=form.low, high=form.high, **rules)


def make_words(formats: Mapping[str, Format], *, compiled_in: bool = False) -> Words:
    """With `compiled_in` the formats are part of the record's type: see `assume_formats`."""
    words = {name: make_word(form) for name, form in formats.items()}
    known = [word[field] for word in words.values() for field in _CONSTANTS] if compiled_in else []
    # Without an end, Numba would run these words through code made for only the first few of them.
    words[" ".join(["_end", *map(str, known)])] = make_word(Format(1, 0))
    return np.array([*words.values()]).view([(name, w.dtype) for name, w in words.items()])[0]


def _declare_constant(field: str) -> None:
    """Tell LLVM that no kernel writes this field, or it would read it again after each store."""

    @lower_getattr(from_dtype(make_word(Format(1, 0)).dtype), field)  # type: ignore[untyped-decorator]
    def read(context: Any, builder: Any, kind: Any, word: Any) -> Any:
        int64 = context.get_data_type(types.int64)
        value = builder.load(get_record_member(builder, word, kind.offset(field), int64))
        value.set_metadata("invariant.load", builder.module.add_metadata([]))
        return value


for _field in _CONSTANTS:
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


def _assume_formats(_context: Any, words: Any) -> Any:
    *names, end = (name for name, _ in words.members)

    def emit(context: Any, builder: Any, _signature: Any, values: Any) -> Any:
        for (name, field), known in zip(product(names, _CONSTANTS), end.split()[1:], strict=False):
            kind = words.typeof(name)
            word = context.get_getattr(words, name)(context, builder, words, values[0], name)
            value = context.get_getattr(kind, field)(context, builder, kind, word, field)
            builder.assume(builder.icmp_signed("==", value, value.type(int(known))))
        return context.get_dummy_value()

    return types.none(words), emit


# First in a kernel: formats that are `compiled_in` become constants, which saves a seventh of the
# time of a long scalar stage. Each such set of formats is compiled anew. Others are left alone.
assume_formats = cast(Callable[[Words], None], intrinsic(_assume_formats))
