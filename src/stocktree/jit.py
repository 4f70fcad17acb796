"""Numba, loaded only when a kernel is first compiled.

A kernel stays a plain Python function. Loading Numba takes longer than solving a small network, so
vectorised kernels run as they are unless the caller says that the work is large.
"""

import hashlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from types import CodeType, FunctionType
from typing import Any, NamedTuple, TypeVar, cast

import numpy as np

from stocktree.locks import ProcessLock

F = TypeVar("F", bound=Callable[..., Any])

_kernels: dict[Any, "_Kernel"] = {}
_unregistered: list[Any] = []
_dispatchers: dict[Any, Any] = {}
_lock = ProcessLock()
_large_job = ContextVar("large_job", default=False)


class _Kernel(NamedTuple):
    body: Callable[..., Any]
    allocates: bool


def _declare(function: F, body: Callable[..., Any], *, allocates: bool) -> F:
    _kernels[function] = _Kernel(body, allocates)
    _unregistered.append(function)
    return function


def kernel(function: F) -> F:
    """Make `function` callable from compiled code."""
    return _declare(function, function, allocates=True)


def tight_kernel(function: F) -> F:
    """A faster kernel, which may not allocate, use a negative index, or unpack a named tuple of arrays."""
    return _declare(function, function, allocates=False)


def kernel_compiled_as(body: Callable[..., Any]) -> Callable[[F], F]:
    """A kernel for which compiled code runs `body` instead."""
    return lambda function: _declare(function, body, allocates=True)


def compiled(function: F) -> F:
    """The compiled form of a kernel. It is cached on disk, and releases the GIL."""
    if function not in _dispatchers:
        with _lock:
            if function not in _dispatchers:
                _dispatchers[function] = _compile(function)
    return cast(F, _dispatchers[function])


def compiled_for(function: F, *arguments: Any) -> F:
    """The compiled kernel for exactly these types. It skips Numba's dispatch, which can outlast a short kernel."""
    import numba

    entry = cast(Any, compiled(function)).compile(
        (numba.types.StarArgTuple.from_types(list(map(numba.typeof, arguments))),)
    )
    return cast(F, lambda *values: entry(values))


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


def _compile(function: Any) -> Any:
    from stocktree.compiling import linking
    from stocktree.compiling.cache import CodeCache

    while _unregistered:
        waiting = _unregistered.pop()
        linking.register(waiting, _kernels[waiting].body, allocates=_kernels[waiting].allocates)
    allocates = _kernels[function].allocates
    dispatcher = linking.entry_point(function, allocates=allocates)
    dispatcher._cache = CodeCache(function.__name__, _stamp(function), allocates)
    return dispatcher


def _stamp(function: Any) -> str:
    """A digest of the kernel, of those that it calls, and of the constants that Numba freezes into them."""
    kernels = [function]
    parts: list[Any] = []
    for each in kernels:  # grows as it is read
        body, allocates = _kernels[each]
        parts.append([body.__module__, *map(_frozen_form, body.__annotations__.values())])
        codes = [body.__code__]
        for code in codes:
            codes += [constant for constant in code.co_consts if isinstance(constant, CodeType)]
            constants = [constant for constant in code.co_consts if not isinstance(constant, CodeType | str)]
            parts.append((code.co_code, code.co_names, constants, allocates))
            for value in (body.__globals__[name] for name in code.co_names if name in body.__globals__):
                if not isinstance(value, FunctionType):
                    parts.append(_frozen_form(value))
                elif value in _kernels and value not in kernels:
                    kernels.append(value)
    return hashlib.sha256(repr(parts).encode()).hexdigest()[:16]


def _frozen_form(value: Any) -> Any:
    if isinstance(value, type) and issubclass(value, tuple):  # compiled code reads a named tuple by position
        return [(field, _frozen_form(kind)) for field, kind in getattr(value, "__annotations__", {}).items()]
    if isinstance(value, int | float | tuple | np.ndarray):
        return np.asarray(value).tolist()
    return getattr(value, "__name__", None)
