"""Functions that exist only inside the kernels that call them.

Numba would optimise each of them and make its machine code, and then do both again for every
caller up to the kernel. Here a helper stays LLVM source until a kernel takes it in.
"""

from collections.abc import Callable
from types import SimpleNamespace
from typing import Any

import numba
from llvmlite import ir
from numba.core.callconv import RETCODE_OK
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler
from numba.core.registry import CPUDispatcher


class _Source(JITCodeLibrary):  # type: ignore[misc]
    """A library that is linked into others, and never run."""

    # All that Numba asks of it once the function is lowered.
    codegen = SimpleNamespace(set_env=lambda _name, _environment: None)

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True


class _RareSource(_Source):
    def add_ir_module(self, module: Any) -> None:
        for function in [each for each in module.functions if not each.is_declaration]:
            _move_out_of_line(function)
        super().add_ir_module(module)


def _move_out_of_line(function: Any) -> None:
    """Give its body to a cold function, and leave only the call.

    That takes no notice of exceptions and keeps the result's address to itself. Either would cost
    the caller time even when it makes no call.
    """
    body = ir.Function(function.module, function.ftype, f"{function.name}.rare")
    body.args, body.blocks, body.linkage = function.args, function.blocks, "internal"
    body.attributes.add("noinline")
    body.attributes.add("cold")
    function.blocks = []
    builder, (result, *others) = ir.IRBuilder(function.append_basic_block()), function.args
    local = builder.alloca(result.type.pointee)
    builder.call(body, [local, *others])
    builder.store(builder.load(local), result)
    builder.ret(RETCODE_OK)


def _pipeline(library: type) -> type:
    class Pipeline(Compiler):  # type: ignore[misc]
        def compile_extra(self, function: Callable[..., Any]) -> Any:
            self.state.library = library(self.state.targetctx.codegen(), function.__qualname__)
            return super().compile_extra(function)

    return Pipeline


class Helper(CPUDispatcher):  # type: ignore[misc]
    """It takes no arguments from Python: such a call goes to a twin that Numba compiles in full."""

    def __init__(self, function: Callable[..., Any], options: dict[str, Any], rare: bool) -> None:
        options = options | {"forceinline": True, "_nrt": False}
        bare = {"nopython": True, "no_cpython_wrapper": True, "no_cfunc_wrapper": True}
        pipeline = _pipeline(_RareSource if rare else _Source)
        super().__init__(function, targetoptions=options | bare, pipeline_class=pipeline)
        self._twin = numba.njit(**options)(function)

    def get_call_template(self, arguments: Any, keywords: Any) -> Any:
        """Numba would compile it anew for each constant argument. LLVM folds those anyway."""
        return super().get_call_template(tuple(map(numba.types.unliteral, arguments)), keywords)

    def __call__(self, *arguments: Any, **keywords: Any) -> Any:
        return self._twin(*arguments, **keywords)
