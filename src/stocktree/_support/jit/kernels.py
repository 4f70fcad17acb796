"""Kernels: plain Python functions that Numba can compile.

Loading Numba takes longer than solving a small network, so it is loaded only when a kernel is first compiled, and
vectorised kernels run as they are unless the caller says that the work is large.
"""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from functools import cache
from typing import Any, NamedTuple, TypeVar, cast

F = TypeVar("F", bound=Callable[..., Any])


class Kernel(NamedTuple):
    """A function that is registered for compiling with Numba."""

    body: Callable[..., Any]
    """The Python function that is compiled."""
    may_fuse: bool = False
    """Whether the compiler may use fused multiply-add, which rounds a product and a sum only once."""


KERNELS: dict[Any, Kernel] = {}
"""Every registered kernel, keyed by the Python function that callers use."""

COMPILE_LOG = "stocktree.compile"
"""The name of the logger that reports, at the level DEBUG, when compiling begins."""

_large_job = ContextVar("large_job", default=False)


def kernel(function: F) -> F:
    """Register a function as a kernel, so that it can be compiled and called from compiled code.

    The function itself is returned unchanged.
    """
    KERNELS[function] = Kernel(function)
    return function


def kernel_compiled_as(loop: Callable[..., Any]) -> Callable[[F], F]:
    """Return a decorator that registers a vectorised function as a kernel, with `loop` as its compiled body."""

    def declare(function: F) -> F:
        KERNELS[function] = Kernel(loop, may_fuse=True)
        return function

    return declare


@kernel
def keep_alive(*tables: object) -> None:
    """Do nothing, but keep the tables alive up to this call so that Numba can drop its reference counting.

    Call this at the single exit of a kernel, with the tables whose last use is inside a branch. Numba omits reference
    counting only if a table is released in one place. The call changes no result, and makes a simulation several times
    faster.
    """


@cache
def _compiled(function: Any) -> Any:
    """Return the kernel's compiled form. Numba is imported only on the first call."""
    from stocktree._support.jit.compiler import compiled_kernel

    return compiled_kernel(function)


def compiled(function: F) -> F:
    """Return the compiled form of a kernel, which is cached on disk and releases the GIL."""
    return cast(F, _compiled(function))


@contextmanager
def large_job(large: bool = True) -> Iterator[None]:
    """Return a context manager inside which `fastest` chooses compiled kernels, if `large` is true."""
    token = _large_job.set(large or _large_job.get())
    try:
        yield
    finally:
        _large_job.reset(token)


def fastest(function: F) -> F:
    """Return the compiled kernel inside a `large_job` block, and the plain Python function elsewhere."""
    return compiled(function) if _large_job.get() else function
