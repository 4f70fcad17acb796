"""Every kernel's source, and a digest of it."""

import hashlib
from collections.abc import Callable
from types import CodeType, FunctionType
from typing import Any, NamedTuple

import numpy as np


class Kernel(NamedTuple):
    body: Callable[..., Any]
    allocates: bool
    may_fuse: bool = False
    """Whether a product and a sum may be rounded once."""


KERNELS: dict[Any, Kernel] = {}
"""By the function that callers name."""


def stamp(function: Any) -> str:
    """A digest of the kernel, of those that it calls, and of the constants that Numba freezes into them."""
    kernels = [function]
    parts: list[Any] = []
    for each in kernels:  # grows as it is read
        body, *options = KERNELS[each]
        parts.append([body.__module__, *map(_frozen_form, body.__annotations__.values())])
        codes = [body.__code__]
        for code in codes:
            codes += [constant for constant in code.co_consts if isinstance(constant, CodeType)]
            constants = [constant for constant in code.co_consts if not isinstance(constant, CodeType | str)]
            parts.append((code.co_code, code.co_names, constants, options))
            for value in (body.__globals__[name] for name in code.co_names if name in body.__globals__):
                if not isinstance(value, FunctionType):
                    parts.append(_frozen_form(value))
                elif value in KERNELS and value not in kernels:
                    kernels.append(value)
    return hashlib.sha256(repr(parts).encode()).hexdigest()[:16]


def _frozen_form(value: Any) -> Any:
    if isinstance(value, type) and issubclass(value, tuple):  # compiled code reads a named tuple by position
        return [(field, _frozen_form(kind)) for field, kind in getattr(value, "__annotations__", {}).items()]
    if isinstance(value, int | float | tuple | np.ndarray):
        return np.asarray(value).tolist()
    return getattr(value, "__name__", None)
