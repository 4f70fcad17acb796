"""Numba, set up so that a tree of kernels is optimised once.

Left to itself, Numba optimises each function and makes machine code of it, and then does both again in every caller.
Here the inner kernels stay unoptimised LLVM until they are linked into the one that Python calls.
"""

from collections.abc import Iterable
from functools import cache
from typing import Any

from llvmlite.binding import Linkage
from numba.core import codegen, compiler, imputils, typed_passes, types, untyped_passes
from numba.core.registry import cpu_target
from numba.core.typing import templates
from numba.extending import lower_builtin

from stocktree.compiling.references import as_passed, passed
from stocktree.jit.stamp import Kernel

_NEEDLESS = (typed_passes.NopythonRewrites, untyped_passes.InlineInlinables)


class _Part(codegen.JITCodeLibrary):
    def _optimize_functions(self, module: Any) -> None:
        """Left to the whole."""

    def _optimize_final_module(self) -> None:
        """Left to the whole."""

    def _finalize_final_module(self) -> None:
        self._finalized = True


class _Whole(codegen.JITCodeLibrary):
    def add_ir_module(self, module: Any) -> None:
        for function in module.functions:
            if function.name.startswith("_ZN7cpython"):  # it only unpacks the arguments, and is long
                function.attributes.add("noinline")
                function.attributes.add("optnone")
        super().add_ir_module(module)

    def _optimize_functions(self, module: Any) -> None:
        """The passes over the module do the same."""

    def _optimize_final_module(self) -> None:
        for function in self._final_module.functions:
            if function.linkage == Linkage.linkonce_odr and "stocktree" in function.name:
                function.linkage = Linkage.internal  # so that a part goes once it is inlined
        super()._optimize_final_module()


class _Compiler(compiler.Compiler):
    def define_pipelines(self) -> list[Any]:
        (pipeline,) = super().define_pipelines()
        pipeline.passes = [step for step in pipeline.passes if step[0] not in _NEEDLESS]
        return [pipeline]


def _compile(kernel: Kernel, kinds: tuple[Any, ...], library: Any) -> Any:
    flags, is_part = compiler.Flags(), isinstance(library, _Part)
    flags.no_compile = flags.no_cpython_wrapper = is_part
    flags.release_gil, flags.no_cfunc_wrapper, flags.error_model = not is_part, True, "numpy"
    flags.nrt, flags.fastmath = kernel.allocates, {"contract"} if kernel.may_fuse else False
    contexts = cpu_target.typing_context, cpu_target.target_context
    return compiler.compile_extra(*contexts, kernel.body, kinds, None, flags, {}, library, _Compiler)


def inner_types(kernel: Kernel, kinds: Iterable[Any]) -> tuple[Any, ...]:
    return tuple(kinds if kernel.allocates else map(as_passed, kinds))


def compile_whole(kernel: Kernel, kinds: tuple[Any, ...]) -> Any:
    """With all that it calls, and a way in from Python."""
    library = _Whole(cpu_target.target_context.codegen(), kernel.body.__name__)
    library.enable_object_caching()
    return _compile(kernel, kinds, library)


def register(function: Any, kernel: Kernel) -> None:
    """Let compiled code call `function`."""

    @cache
    def part_for(kinds: tuple[Any, ...]) -> Any:
        return _compile(kernel, kinds, _Part(cpu_target.target_context.codegen(), kernel.body.__name__))

    @templates.infer_global(function)
    class Typing(templates.AbstractTemplate):
        def generic(self, kinds: tuple[Any, ...], _: Any) -> Any:
            kinds = tuple(map(types.unliteral, kinds))
            return part_for(inner_types(kernel, kinds)).signature.return_type(*kinds)

    @lower_builtin(function, types.VarArg(types.Any))
    def call(context: Any, builder: Any, signature: Any, values: list[Any]) -> Any:
        part = part_for(inner_types(kernel, signature.args))
        context.add_linking_libs([part.library])
        kinds = zip(values, signature.args, part.signature.args, strict=True)
        arguments = [passed(context, builder, *each) for each in kinds]
        result = context.call_internal(builder, part.fndesc, part.signature, arguments)
        return imputils.impl_ret_new_ref(context, builder, signature.return_type, result)
