"""Numba, set up so that a tree of kernels is optimised once.

Left to itself, Numba optimises each function and makes machine code of it, and then does both again in every caller.
Here the inner kernels stay unoptimised LLVM until they are linked into the one that Python calls.
"""

from collections.abc import Callable
from typing import Any

import numba
from llvmlite.binding import Linkage
from numba.core import codegen, compiler, imputils, types
from numba.core.registry import cpu_target
from numba.core.typing import templates
from numba.extending import lower_builtin

from stocktree.compiling.references import as_passed, passed


class _Part(codegen.JITCodeLibrary):
    def _optimize_functions(self, module: Any) -> None:
        """Left to the whole."""

    def _optimize_final_module(self) -> None:
        """Left to the whole."""

    def _finalize_final_module(self) -> None:
        self._finalized = True


class _Whole(codegen.JITCodeLibrary):
    def _optimize_functions(self, module: Any) -> None:
        """The passes over the module do the same."""

    def _optimize_final_module(self) -> None:
        for function in self._final_module.functions:
            if function.linkage == Linkage.linkonce_odr and "stocktree" in function.name:
                function.linkage = Linkage.internal  # so that a part goes once it is inlined
            elif function.name.startswith("_ZN7cpython"):  # it only unpacks the arguments, and is long
                function.add_function_attribute("noinline")
                function.add_function_attribute("optnone")
        super()._optimize_final_module()


class _WholeCompiler(compiler.Compiler):
    def compile_extra(self, function: Any) -> Any:
        self.state.library = _Whole(self.state.targetctx.codegen(), function.__name__)
        self.state.library.enable_object_caching()
        return super().compile_extra(function)


def register(function: Any, body: Callable[..., Any], *, allocates: bool) -> None:
    """Let compiled code call `function`, and run `body` for it."""
    parts: dict[tuple[Any, ...], Any] = {}

    def part_for(kinds: tuple[Any, ...]) -> Any:
        kinds = kinds if allocates else tuple(map(as_passed, kinds))
        if kinds not in parts:
            flags, context = compiler.Flags(), cpu_target.target_context
            flags.no_compile = flags.no_cpython_wrapper = flags.no_cfunc_wrapper = True
            flags.nrt, flags.error_model = allocates, "numpy"
            flags.fastmath = {"contract"} if body is not function else False
            library = _Part(context.codegen(), body.__name__)
            parts[kinds] = compiler.compile_extra(
                cpu_target.typing_context, context, body, kinds, None, flags, {}, library
            )
        return parts[kinds]

    @templates.infer_global(function)
    class Typing(templates.AbstractTemplate):
        def generic(self, kinds: tuple[Any, ...], keywords: Any) -> Any:
            kinds = tuple(map(types.unliteral, kinds))
            return part_for(kinds).signature.return_type(*kinds)

    @lower_builtin(function, types.VarArg(types.Any))
    def call(context: Any, builder: Any, signature: Any, values: list[Any]) -> Any:
        part = part_for(signature.args)
        context.add_linking_libs([part.library])
        kinds = zip(values, signature.args, part.signature.args, strict=True)
        arguments = [passed(context, builder, *each) for each in kinds]
        result = context.call_internal(builder, part.fndesc, part.signature, arguments)
        return imputils.impl_ret_new_ref(context, builder, signature.return_type, result)


def entry_point(function: Any, *, allocates: bool) -> Any:
    """A dispatcher that takes the arguments of a registered function."""

    def enter(*arguments: Any) -> Any:
        return function(*arguments)

    enter.__name__, enter.__qualname__ = function.__name__, function.__qualname__
    return numba.njit(nogil=True, no_cfunc_wrapper=True, _nrt=allocates, pipeline_class=_WholeCompiler)(enter)
