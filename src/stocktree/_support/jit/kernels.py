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
    body: Callable[..., Any]
    """What compiled code runs."""
    may_fuse: bool = False
    """Whether a product and a sum may be rounded once."""


KERNELS: dict[Any, Kernel] = {}
"""By the function that callers name."""

COMPILE_LOG = "stocktree.compile"
"""The logger that is told, at the level DEBUG, when compiling begins."""

_large_job = ContextVar("large_job", default=False)


def kernel(function: F) -> F:
    """Make `function` callable from compiled code."""
    KERNELS[function] = Kernel(function)
    return function


def kernel_compiled_as(loop: Callable[..., Any]) -> Callable[[F], F]:
    """A vectorised kernel, for which compiled code runs `loop` instead."""

    def declare(function: F) -> F:
        KERNELS[function] = Kernel(loop, may_fuse=True)
        return function

    return declare


@kernel
def keep_alive(*tables: object) -> None:
    """Call this at the one exit of a kernel, with the tables that it last uses inside a branch.

    Numba leaves out its counting of references only if a table is let go in one place. It changes no result, and
    makes a simulation several times faster.
    """


@cache
def _compiled(function: Any) -> Any:
    from stocktree._support.jit.compiler import compiled_kernel

    return compiled_kernel(function)


def compiled(function: F) -> F:
    """The compiled form of a kernel. It is cached on disk, and releases the GIL."""
    return cast(F, _compiled(function))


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
