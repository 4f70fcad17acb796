"""The disk cache of compiled code, with one zip archive of Numba's files per kernel and argument types.

Numba's own cache needs a writable folder, trusts whatever it finds there, and can mix up the files of two processes. So
Numba gets a private temporary folder that is filled from the archive, and an archive is only ever replaced whole.
"""

import hashlib
import os
import zipfile
from contextlib import suppress
from pathlib import Path
from types import CodeType, FunctionType
from typing import Any

import numpy as np

from stocktree._support.atomic import replacing
from stocktree._support.jit.kernels import KERNELS
from stocktree.errors import InputError

ENDING = ".kernel"


def folders() -> list[Path]:
    """Return the folders of the compile cache, in order of preference.

    All of them are read and the first writable one is written, so a read-only install can ship compiled code.
    """
    if chosen := os.environ.get("STOCKTREE_CACHE_DIR") or os.environ.get("NUMBA_CACHE_DIR"):
        return [Path(chosen)]
    users = os.environ.get("XDG_CACHE_HOME") or os.environ.get("LOCALAPPDATA") or os.path.expanduser("~/.cache")
    return [Path(__file__).parents[2] / "__pycache__", Path(users, "stocktree")]


def restore(name: str, scratch: Path) -> bool:
    """Unpack the newest undamaged archive of this name into `scratch`, and return whether there was one.

    The newest is chosen because an older one, in a read-only folder, may be for another processor.
    """
    archives = [path for folder in folders() if os.path.isfile(path := folder / (name + ENDING))]
    for path in sorted(archives, key=os.path.getmtime, reverse=True):
        # A damaged archive can raise many kinds of exception besides a checksum error.
        with suppress(Exception), zipfile.ZipFile(path) as archive:
            files = {Path(member).name: archive.read(member) for member in archive.namelist()}
            for file, content in files.items():
                (scratch / file).write_bytes(content)
            return True
    return False


def save(name: str, scratch: Path) -> None:
    """Pack the files of `scratch` into an archive of this name in the first writable cache folder, if any."""
    for folder in folders():
        with suppress(OSError, InputError):
            folder.mkdir(parents=True, exist_ok=True)
            with replacing(folder / (name + ENDING)) as path, zipfile.ZipFile(path, "w") as archive:
                for file in scratch.iterdir():
                    archive.write(file, file.name)
            return


def fingerprint(function: Any) -> str:
    """Return a hash of a kernel's code, the kernels that it calls, and the constants compiled into them."""
    kernels = [function]
    parts: list[Any] = []
    for each in kernels:  # The list grows during the loop.
        body, may_fuse = KERNELS[each]
        parts.append([body.__module__, body.__defaults__, may_fuse, *map(_frozen_form, body.__annotations__.values())])
        codes = [body.__code__]
        for code in codes:  # This list also grows during the loop.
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
    """Return what compiled code depends on in a global or annotation: its value, its fields, or its name."""
    if isinstance(value, type) and issubclass(value, tuple):  # Compiled code reads a named tuple by position.
        return [(field, _frozen_form(kind)) for field, kind in getattr(value, "__annotations__", {}).items()]
    if isinstance(value, int | float | tuple | np.ndarray):
        return np.asarray(value).tolist()
    return getattr(value, "__name__", None)
