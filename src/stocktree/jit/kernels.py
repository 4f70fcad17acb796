"""Numba, loaded only when a kernel is first compiled.

A kernel stays a plain Python function. Loading Numba takes longer than solving a small network, so
vectorised kernels run as they are unless the caller says that the work is large.
"""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from functools import cache
from typing import Any, TypeVar, cast

from stocktree.jit.stamp import KERNELS, Kernel

F = TypeVar("F", bound=Callable[..., Any])

_large_job = ContextVar("large_job", default=False)


def _declare(function: F, source: Kernel) -> F:
    KERNELS[function] = source
    return function


def kernel(function: F) -> F:
    """Make `function` callable from compiled code."""
    return _declare(function, Kernel(function, allocates=True))


def tight_kernel(function: F) -> F:
    """A faster kernel, which may not allocate, use a negative index, or unpack a named tuple of arrays."""
    return _declare(function, Kernel(function, allocates=False))


def kernel_compiled_as(body: Callable[..., Any]) -> Callable[[F], F]:
    """A kernel for which compiled code runs `body` instead."""
    return lambda function: _declare(function, Kernel(body, allocates=True, may_fuse=True))


@cache
def _dispatcher(function: Any) -> Any:
    from stocktree.compiling.dispatch import Dispatcher

    return Dispatcher(function)


def compiled(function: F) -> F:
    """The compiled form of a kernel. It is cached on disk, and releases the GIL."""
    return cast(F, _dispatcher(function))


def compiled_for(function: F, *arguments: Any) -> F:
    """The compiled kernel for exactly these types. Looking at them on each call can outlast a short kernel."""
    return cast(F, _dispatcher(function).entry_for(arguments))


@contextmanager
def large_job(large: bool = True) -> Iterator[None]:
    """Have `fastest` choose compiled kernels inside this block."""
    token = _large_job.set(large or _large_job.get())
    try:
        yield
    finally:
        _large_job.reset(token)


def fastest(function: F) -> F:
    return compiled(function) if _large_job.get() else function
