"""Eight int64 or float64 as one value for Numba. LLVM maps it to the SIMD that the processor has.

`+ - *` work lane by lane, as do `& >>`, `min` and `max` on integers, and a plain number on the
right stands for eight equal ones. Unlike a loop that LLVM vectorises itself, one over lanes needs
no checks for overlap and no scalar copy for its tail, so it pays even for a single step.
"""

import operator
from collections.abc import Callable
from typing import Any, cast

from llvmlite import ir
from numba import types
from numba.core.cgutils import get_or_insert_function
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable
from numpy.typing import NDArray

Simd = Any
WIDTH = 8

_I32, _I64 = ir.IntType(32), ir.IntType(64)
_ELEMENTS = {types.int64: _I64, types.float64: ir.DoubleType()}


class _Simd(types.Type):  # type: ignore[misc]
    def __init__(self, element: Any) -> None:
        self.element, self.vector = element, ir.VectorType(_ELEMENTS[element], WIDTH)
        super().__init__(f"Simd({element})")


register_model(_Simd)(lambda manager, kind: models.PrimitiveModel(manager, kind, kind.vector))
_INTEGERS, _FLOATS = _Simd(types.int64), _Simd(types.float64)


def _repeated(builder: Any, value: Any) -> Any:
    if isinstance(value.type, ir.VectorType):
        return value
    first = builder.insert_element(ir.VectorType(value.type, WIDTH)(None), value, _I32(0))
    return builder.shuffle_vector(first, first, ir.VectorType(_I32, WIDTH)(None))


def _call(builder: Any, name: str, result: Any, *values: Any) -> Any:
    kind = ir.FunctionType(result, [value.type for value in values])
    return builder.call(get_or_insert_function(builder.module, kind, f"llvm.{name}"), values)


def _define(function: Any, on_integers: Any, on_floats: Any = None) -> None:
    operations = {_INTEGERS: on_integers, _FLOATS: on_floats}

    def typer(a: Any, b: Any) -> Any:
        return a if operations.get(a) and types.unliteral(b) in (a, a.element) else None

    def emit(_context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return operations[signature.args[0]](builder, values[0], _repeated(builder, values[1]))

    type_callable(function)(lambda _context: typer)
    for other in (_Simd, types.Number):
        lower_builtin(function, _Simd, other)(emit)


_define(operator.add, ir.IRBuilder.add, ir.IRBuilder.fadd)
_define(operator.sub, ir.IRBuilder.sub, ir.IRBuilder.fsub)
_define(operator.mul, ir.IRBuilder.mul, ir.IRBuilder.fmul)
_define(operator.and_, ir.IRBuilder.and_)
_define(operator.rshift, ir.IRBuilder.ashr)
_define(min, lambda builder, a, b: builder.select(builder.icmp_signed("<", a, b), a, b))
_define(max, lambda builder, a, b: builder.select(builder.icmp_signed(">", a, b), a, b))


def _simd_of(array: Any) -> _Simd:
    if (array.ndim, array.layout) != (1, "C"):
        raise TypeError(f"lanes need a contiguous vector, not {array}")
    return _Simd(array.dtype)


def _access(context: Any, builder: Any, signature: Any, values: Any) -> tuple[str, list[Any]]:
    """The suffix of a masked load or store, with its address, alignment and mask."""
    (array, start, count), lanes = values[:3], _simd_of(signature.args[0])
    data = context.make_array(signature.args[0])(context, builder, array).data
    address = builder.bitcast(builder.gep(data, [start]), lanes.vector.as_pointer())
    mask = builder.icmp_signed("<", _INTEGERS.vector(list(range(WIDTH))), _repeated(builder, count))
    return f"v{WIDTH}{lanes.vector.element.intrinsic_name}.p0", [address, _I32(8), mask]


def _load(_context: Any, array: Any, start: Any, count: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        suffix, place = _access(context, builder, signature, values)
        vector = signature.return_type.vector
        return _call(builder, f"masked.load.{suffix}", vector, *place, vector(None))

    return _simd_of(array)(array, types.int64, types.int64), emit


def _store(_context: Any, array: Any, start: Any, count: Any, lanes: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        suffix, place = _access(context, builder, signature, values)
        _call(builder, f"masked.store.{suffix}", ir.VoidType(), values[3], *place)
        return context.get_dummy_value()

    return types.none(array, types.int64, types.int64, _simd_of(array)), emit


def _repeat(_context: Any, value: Any) -> Any:
    def emit(_context: Any, builder: Any, _signature: Any, values: Any) -> Any:
        return _repeated(builder, values[0])

    lanes = _FLOATS if isinstance(value, types.Float) else _INTEGERS
    return lanes(lanes.element), emit


def _shift_lanes(_context: Any, lanes: Any, before: Any) -> Any:
    def emit(_context: Any, builder: Any, _signature: Any, values: Any) -> Any:
        order = ir.VectorType(_I32, WIDTH)([2 * WIDTH - 1, *range(WIDTH - 1)])
        return builder.shuffle_vector(*values, order)

    return lanes(lanes, lanes), emit


def _all_equal(_context: Any, lanes: Any, value: Any) -> Any:
    def emit(_context: Any, builder: Any, _signature: Any, values: Any) -> Any:
        equal = builder.icmp_signed("==", values[0], _repeated(builder, values[1]))
        return _call(builder, f"vector.reduce.and.v{WIDTH}i1", ir.IntType(1), equal)

    return types.boolean(_INTEGERS, types.int64), emit


def _reduction(name: str) -> Callable[[Simd], int]:
    def emit(_context: Any, builder: Any, _signature: Any, values: Any) -> Any:
        return _call(builder, f"vector.reduce.{name}.v{WIDTH}i64", _I64, values[0])

    def typer(_context: Any, lanes: Any) -> Any:
        return types.int64(_INTEGERS), emit

    typer.__name__ = typer.__qualname__ = f"lanes_{name}"
    return cast(Callable[[Simd], int], intrinsic(typer))


# `load(array, start, count)` gives zeros after `count` entries, and `store` writes no more. A loop
# should give `WIDTH` itself in all steps but its last: on some processors a mask is very slow.
load = cast(Callable[[NDArray[Any], int, int], Simd], intrinsic(_load))
store = cast(Callable[[NDArray[Any], int, int, Simd], None], intrinsic(_store))
repeat = cast(Callable[[float], Simd], intrinsic(_repeat))
# `shift_lanes(lanes, before)` is the last lane of `before`, then all but the last of `lanes`.
shift_lanes = cast(Callable[[Simd, Simd], Simd], intrinsic(_shift_lanes))
all_equal = cast(Callable[[Simd, int], bool], intrinsic(_all_equal))
total, lowest, highest = _reduction("add"), _reduction("smin"), _reduction("smax")
