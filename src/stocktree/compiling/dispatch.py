"""From a call in Python to the machine code for its types, which is loaded or else compiled."""

import os
from typing import Any

import numba
from numba._dispatcher import compute_fingerprint
from numba.core.compiler_lock import global_compiler_lock

from stocktree.compiling import cache, linking
from stocktree.jit.stamp import KERNELS, stamp

_registered: set[Any] = set()

if hasattr(os, "register_at_fork"):  # a child that is forked in mid-compile would wait for the lock for ever
    os.register_at_fork(
        before=global_compiler_lock.acquire,
        after_in_parent=global_compiler_lock.release,
        after_in_child=global_compiler_lock.release,
    )


class Dispatcher:
    def __init__(self, function: Any) -> None:
        self._function = function
        self._by_types: dict[bytes, Any] = {}

    def __call__(self, *arguments: Any) -> Any:
        return self.entry_for(arguments)(*arguments)

    def entry_for(self, arguments: tuple[Any, ...]) -> Any:
        types = compute_fingerprint(arguments)
        if types not in self._by_types:
            with global_compiler_lock:
                if types not in self._by_types:
                    self._by_types[types] = self._code_for(tuple(map(numba.typeof, arguments)))
        return self._by_types[types].entry_point

    def _code_for(self, kinds: tuple[Any, ...]) -> Any:
        kernel, name = KERNELS[self._function], cache.file_name(self._function.__name__, stamp(self._function), kinds)
        if code := cache.load(name, allocates=kernel.allocates):
            return code
        for function in KERNELS.copy().keys() - _registered:
            linking.register(function, KERNELS[function])
            _registered.add(function)
        code = linking.compile_whole(kernel, linking.inner_types(kernel, kinds))
        cache.save(name, code)
        return code
