"""128-bit integers for Numba, held as a pair (high, low) of int64."""

from collections.abc import Callable
from typing import Any, cast

from llvmlite import ir
from numba import types
from numba.extending import intrinsic

Wide = tuple[int, int]

_I64, _I128 = ir.IntType(64), ir.IntType(128)
_PAIR = types.UniTuple(types.int64, 2)


def _join(builder: Any, pair: Any) -> Any:
    high, low = (builder.zext(builder.extract_value(pair, half), _I128) for half in (0, 1))
    return builder.or_(builder.shl(high, _I128(64)), low)


def _split(context: Any, builder: Any, value: Any) -> Any:
    halves = [builder.trunc(builder.lshr(value, _I128(shift)), _I64) for shift in (64, 0)]
    return context.make_tuple(builder, _PAIR, halves)


def _operation(instruction: str, *operands: Any) -> Any:
    """One LLVM instruction on 128 bits, whose operands are pairs or sign-extended int64."""

    def emit(context: Any, builder: Any, _signature: Any, values: Any) -> Any:
        a, b = (
            _join(builder, value) if kind == _PAIR else builder.sext(value, _I128)
            for kind, value in zip(operands, values, strict=True)
        )
        return _split(context, builder, getattr(builder, instruction)(a, b))

    def typer(_context: Any, a: Any, b: Any) -> Any:
        return _PAIR(*operands), emit

    typer.__name__ = typer.__qualname__ = f"wide_{instruction}"
    return intrinsic(typer)


def _window(_context: Any, pair: Any, shift: Any) -> Any:
    def emit(_context: Any, builder: Any, _signature: Any, values: Any) -> Any:
        funnel = builder.module.declare_intrinsic(
            "llvm.fshr", [_I64], ir.FunctionType(_I64, [_I64] * 3)
        )
        halves = [builder.extract_value(values[0], half) for half in (0, 1)]
        return builder.call(funnel, [*halves, values[1]])

    return types.int64(_PAIR, types.int64), emit


wide_product = cast(Callable[[int, int], Wide], _operation("mul", types.int64, types.int64))
wide_add = cast(Callable[[Wide, Wide], Wide], _operation("add", _PAIR, _PAIR))
wide_subtract = cast(Callable[[Wide, Wide], Wide], _operation("sub", _PAIR, _PAIR))
# The low 128 bits of the product.
wide_multiply = cast(Callable[[Wide, Wide], Wide], _operation("mul", _PAIR, _PAIR))
# Both shifts take 0 to 127 places.
wide_left = cast(Callable[[Wide, int], Wide], _operation("shl", _PAIR, types.int64))
wide_right = cast(Callable[[Wide, int], Wide], _operation("ashr", _PAIR, types.int64))
# The low half of `wide_right` by 0 to 63 places, in one instruction.
wide_window = cast(Callable[[Wide, int], int], intrinsic(_window))
