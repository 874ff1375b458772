"""Eight int64 as one value for Numba, which LLVM maps to whatever SIMD the processor has.

`+ - * & >>`, `min` and `max` work lane by lane, and a plain integer on the right stands for eight
equal ones. Unlike a loop that LLVM vectorises itself, one over lanes needs no checks for overlap
and no scalar copy for its tail, so it compiles quickly and pays even for a single step.
"""

import operator
from collections.abc import Callable
from typing import Any, cast

from llvmlite import ir
from numba import types
from numba.core.cgutils import get_or_insert_function
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

from fxadapt.arrays import Codes

Lanes = Any
WIDTH = 8

_I32, _I64 = ir.IntType(32), ir.IntType(64)
_VECTOR = ir.VectorType(_I64, WIDTH)


class _LanesType(types.Type):  # type: ignore[misc]
    pass


_LANES = _LanesType("Lanes")
register_model(_LanesType)(lambda manager, kind: models.PrimitiveModel(manager, kind, _VECTOR))


def _repeated(builder: Any, value: Any) -> Any:
    if value.type == _VECTOR:
        return value
    first = builder.insert_element(_VECTOR(None), value, _I32(0))
    return builder.shuffle_vector(first, first, ir.VectorType(_I32, WIDTH)(None))


def _call(builder: Any, name: str, result: Any, *values: Any) -> Any:
    kind = ir.FunctionType(result, [value.type for value in values])
    return builder.call(get_or_insert_function(builder.module, kind, f"llvm.{name}"), values)


def _define(function: Any, operation: Callable[[Any, Any, Any], Any]) -> None:
    def typer(a: Any, b: Any) -> Any:
        return _LANES if a == _LANES and types.unliteral(b) in (_LANES, types.int64) else None

    def emit(_context: Any, builder: Any, _signature: Any, values: Any) -> Any:
        return operation(builder, values[0], _repeated(builder, values[1]))

    type_callable(function)(lambda _context: typer)
    for other in (_LanesType, types.Integer):
        lower_builtin(function, _LanesType, other)(emit)


_define(operator.add, ir.IRBuilder.add)
_define(operator.sub, ir.IRBuilder.sub)
_define(operator.mul, ir.IRBuilder.mul)
_define(operator.and_, ir.IRBuilder.and_)
_define(operator.rshift, ir.IRBuilder.ashr)
_define(min, lambda builder, a, b: builder.select(builder.icmp_signed("<", a, b), a, b))
_define(max, lambda builder, a, b: builder.select(builder.icmp_signed(">", a, b), a, b))


def _is_codes(array: Any) -> bool:
    return bool((array.dtype, array.ndim, array.layout) == (types.int64, 1, "C"))


def _access(context: Any, builder: Any, signature: Any, values: Any) -> tuple[Any, Any, Any]:
    """An address, its alignment and a mask. LLVM drops a mask that is known to be full."""
    array, start, count = values[:3]
    data = context.make_array(signature.args[0])(context, builder, array).data
    mask = builder.icmp_signed("<", _VECTOR(list(range(WIDTH))), _repeated(builder, count))
    return builder.bitcast(builder.gep(data, [start]), _VECTOR.as_pointer()), _I32(8), mask


def _load(_context: Any, array: Any, start: Any, count: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        place = _access(context, builder, signature, values)
        return _call(builder, "masked.load.v8i64.p0", _VECTOR, *place, _VECTOR(None))

    return (_LANES(array, types.int64, types.int64), emit) if _is_codes(array) else None


def _store(_context: Any, array: Any, start: Any, count: Any, lanes: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        place = _access(context, builder, signature, values)
        _call(builder, "masked.store.v8i64.p0", ir.VoidType(), values[3], *place)
        return context.get_dummy_value()

    return (types.none(array, types.int64, types.int64, _LANES), emit) if _is_codes(array) else None


def _repeat(_context: Any, value: Any) -> Any:
    return _LANES(types.int64), lambda _c, builder, _s, values: _repeated(builder, values[0])


def _moved(_context: Any, lanes: Any, before: Any) -> Any:
    def emit(_context: Any, builder: Any, _signature: Any, values: Any) -> Any:
        order = ir.VectorType(_I32, WIDTH)([2 * WIDTH - 1, *range(WIDTH - 1)])
        return builder.shuffle_vector(*values, order)

    return _LANES(_LANES, _LANES), emit


def _all_equal(_context: Any, lanes: Any, value: Any) -> Any:
    def emit(_context: Any, builder: Any, _signature: Any, values: Any) -> Any:
        equal = builder.icmp_signed("==", values[0], _repeated(builder, values[1]))
        return _call(builder, "vector.reduce.and.v8i1", ir.IntType(1), equal)

    return types.boolean(_LANES, types.int64), emit


def _reduction(name: str) -> Callable[[Lanes], int]:
    def emit(_context: Any, builder: Any, _signature: Any, values: Any) -> Any:
        return _call(builder, f"vector.reduce.{name}.v8i64", _I64, values[0])

    def typer(_context: Any, lanes: Any) -> Any:
        return types.int64(_LANES), emit

    typer.__name__ = typer.__qualname__ = f"lanes_{name}"
    return cast(Callable[[Lanes], int], intrinsic(typer))


# `load(array, start, count)` gives zeros after `count` entries, and `store` writes no more. A loop
# should give `WIDTH` itself in all steps but its last: on some processors a mask is very slow.
load = cast(Callable[[Codes, int, int], Lanes], intrinsic(_load))
store = cast(Callable[[Codes, int, int, Lanes], None], intrinsic(_store))
repeat = cast(Callable[[int], Lanes], intrinsic(_repeat))
# `moved(lanes, before)` is the last lane of `before`, then all but the last of `lanes`.
moved = cast(Callable[[Lanes, Lanes], Lanes], intrinsic(_moved))
all_equal = cast(Callable[[Lanes, int], bool], intrinsic(_all_equal))
total, lowest, highest = _reduction("add"), _reduction("smin"), _reduction("smax")
