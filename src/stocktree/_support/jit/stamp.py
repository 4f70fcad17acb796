"""A digest of all that goes into a kernel's machine code. Numba's own cache sees only the kernel's own file."""

import hashlib
from types import CodeType, FunctionType
from typing import Any

import numpy as np

from stocktree._support.jit.kernels import KERNELS


def stamp(function: Any) -> str:
    """Covers the kernel, those that it calls, and the constants that Numba freezes into them."""
    kernels = [function]
    parts: list[Any] = []
    for each in kernels:  # grows as it is read
        body, may_fuse = KERNELS[each]
        parts.append([body.__module__, body.__defaults__, may_fuse, *map(_frozen_form, body.__annotations__.values())])
        codes = [body.__code__]
        for code in codes:  # and so does this
            codes += [constant for constant in code.co_consts if isinstance(constant, CodeType)]
            constants = [constant for constant in code.co_consts if not isinstance(constant, CodeType)]
            parts.append((code.co_code, code.co_names, constants))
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
