"""From a call in Python to the machine code for its types, which is loaded or else compiled."""

import hashlib
import logging
import os
import sys
import tempfile
import threading
from collections.abc import Callable
from contextlib import ExitStack
from functools import cache
from pathlib import Path
from typing import Any

import numba
from numba.extending import overload

from stocktree._support.jit import cache as disk
from stocktree._support.jit.kernels import COMPILE_LOG, KERNELS, Kernel

_INLINE_OPTIONS = {"forceinline": True}
"""Numba leaves out its counting of references only within one function."""

_lock = threading.RLock()
if hasattr(os, "register_at_fork"):  # a child that is forked in mid-compile would wait for Numba's lock for ever
    os.register_at_fork(before=_lock.acquire, after_in_parent=_lock.release, after_in_child=_lock.release)


def compiled_kernel(function: Any) -> Callable[..., Any]:
    if numba.config.DISABLE_JIT:
        return KERNELS[function].body
    latest: dict[tuple[type, ...], Any] = {}

    def call(*arguments: Any) -> Any:
        # Numba would turn a float into the int that the code was compiled for, so Python's types are told apart here.
        classes = tuple(map(type, arguments))
        try:
            return latest[classes](*arguments)
        except (KeyError, TypeError):  # Numba refuses other kinds of array before it runs anything
            pass
        with _lock:
            code = latest[classes] = _machine_code(function, tuple(map(numba.typeof, arguments)))
        return code(*arguments)

    return call


@cache
def _machine_code(function: Any, types: tuple[Any, ...]) -> Any:
    for each in list(KERNELS):
        _register_overload(each)
    kernel, name = KERNELS[function], _archive_name(function, types)
    with ExitStack() as stack:
        usual = numba.config.CACHE_DIR
        try:
            numba.config.CACHE_DIR = stack.enter_context(tempfile.TemporaryDirectory())
            code = numba.njit(cache=True, nogil=True, **_options(kernel))(kernel.body)
        except (OSError, RuntimeError):  # Numba has no cache without a folder to write to, or without the source
            _log_compiling(kernel)
            return numba.njit(types, nogil=True, **_options(kernel))(kernel.body)
        finally:
            numba.config.CACHE_DIR = usual
        folder = Path(code.stats.cache_path)
        if not disk.restore(name, folder):
            _log_compiling(kernel)
        code.compile(types)
        code.disable_compile()
        if code.stats.cache_misses:
            disk.save(name, folder)
    return code


@cache
def _register_overload(function: Any) -> None:
    kernel = KERNELS[function]

    @overload(function, jit_options=_options(kernel) | _INLINE_OPTIONS, strict=False)  # type: ignore[untyped-decorator]
    def implementation(*_: Any) -> Any:
        _log_compiling(kernel)  # an archive may be whole, and yet for another processor
        return kernel.body


def _log_compiling(kernel: Kernel) -> None:
    logging.getLogger(COMPILE_LOG).debug("compiling %s", kernel.body.__name__)


def _options(kernel: Kernel) -> dict[str, Any]:
    return {"error_model": "numpy", "fastmath": {"contract"} if kernel.may_fuse else False}


def _archive_name(function: Any, types: tuple[Any, ...]) -> str:
    options = _options(KERNELS[function]), _INLINE_OPTIONS, numba.config.BOUNDSCHECK
    key = disk.fingerprint(function), str(types), options, numba.__version__, sys.version_info[:2]
    return f"{function.__name__}-{hashlib.sha256(repr(key).encode()).hexdigest()[:24]}"
