"""Dispatching a call of a kernel to machine code for its argument types, loaded from disk or compiled anew."""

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
"""Kernels are inlined into their callers, because Numba removes reference counting only within one function."""

_lock = threading.RLock()
if hasattr(os, "register_at_fork"):  # A child forked during a compilation would wait for Numba's lock for ever.
    os.register_at_fork(before=_lock.acquire, after_in_parent=_lock.release, after_in_child=_lock.release)


def compiled_kernel(function: Any) -> Callable[..., Any]:
    """Return a callable that runs the kernel as machine code, compiling it for new argument types as needed.

    If Numba is disabled, return the kernel's Python body.
    """
    if numba.config.DISABLE_JIT:
        return KERNELS[function].body
    latest: dict[tuple[type, ...], Any] = {}

    def call(*arguments: Any) -> Any:
        # Numba would turn a float into the int that the code was compiled for, so Python's types are told apart here.
        classes = tuple(map(type, arguments))
        try:
            return latest[classes](*arguments)
        except (KeyError, TypeError):  # Numba rejects another array type before it runs anything.
            pass
        with _lock:
            code = latest[classes] = _machine_code(function, tuple(map(numba.typeof, arguments)))
        return code(*arguments)

    return call


@cache
def _machine_code(function: Any, types: tuple[Any, ...]) -> Any:
    """Return the kernel compiled for these Numba types, loading it from the disk cache or else saving it there."""
    for each in list(KERNELS):
        _register_overload(each)
    kernel, name = KERNELS[function], _archive_name(function, types)
    with ExitStack() as stack:
        usual = numba.config.CACHE_DIR
        try:
            numba.config.CACHE_DIR = stack.enter_context(tempfile.TemporaryDirectory())
            code = numba.njit(cache=True, nogil=True, **_options(kernel))(kernel.body)
        except (OSError, RuntimeError):  # Numba cannot cache without a writable folder and the source file.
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
    """Register a kernel with Numba, so that other compiled kernels can call it and inline it."""
    kernel = KERNELS[function]

    @overload(function, jit_options=_options(kernel) | _INLINE_OPTIONS, strict=False)  # type: ignore[untyped-decorator]
    def implementation(*_: Any) -> Any:
        _log_compiling(kernel)  # A restored archive for another processor also leads to compiling.
        return kernel.body


def _log_compiling(kernel: Kernel) -> None:
    """Log at the level DEBUG that the kernel is being compiled."""
    logging.getLogger(COMPILE_LOG).debug("compiling %s", kernel.body.__name__)


def _options(kernel: Kernel) -> dict[str, Any]:
    """Return the Numba options for compiling the kernel."""
    return {"error_model": "numpy", "fastmath": {"contract"} if kernel.may_fuse else False}


def _archive_name(function: Any, types: tuple[Any, ...]) -> str:
    """Return the name of a kernel's cache archive, which changes with its code, types, options and versions."""
    options = _options(KERNELS[function]), _INLINE_OPTIONS, numba.config.BOUNDSCHECK
    key = disk.fingerprint(function), str(types), options, numba.__version__, sys.version_info[:2]
    return f"{function.__name__}-{hashlib.sha256(repr(key).encode()).hexdigest()[:24]}"
