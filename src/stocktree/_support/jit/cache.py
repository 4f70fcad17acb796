"""Compiled code on disk: the files of Numba's cache, as one archive for each kernel and its argument types.

Numba needs a folder that it can write, trusts what it finds there, and can mix up the files of two processes. So it
gets a scratch folder of its own, which is filled from the archive, and an archive is only ever replaced whole.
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
    """All are read, and the first that allows it is written, so a read-only install can bring its own code."""
    if chosen := os.environ.get("STOCKTREE_CACHE_DIR") or os.environ.get("NUMBA_CACHE_DIR"):
        return [Path(chosen)]
    users = os.environ.get("XDG_CACHE_HOME") or os.environ.get("LOCALAPPDATA") or os.path.expanduser("~/.cache")
    return [Path(__file__).parents[2] / "__pycache__", Path(users, "stocktree")]


def restore(name: str, scratch: Path) -> bool:
    """Unpack the newest whole archive of this name into `scratch`. Gives whether there was one.

    An older one may be for another processor, in a folder that cannot be written.
    """
    archives = [path for folder in folders() if os.path.isfile(path := folder / (name + ENDING))]
    for path in sorted(archives, key=os.path.getmtime, reverse=True):
        # A damaged archive fails its checksum, or else in any of several other ways.
        with suppress(Exception), zipfile.ZipFile(path) as archive:
            files = {Path(member).name: archive.read(member) for member in archive.namelist()}
            for file, content in files.items():
                (scratch / file).write_bytes(content)
            return True
    return False


def save(name: str, scratch: Path) -> None:
    for folder in folders():
        with suppress(OSError, InputError):
            folder.mkdir(parents=True, exist_ok=True)
            with replacing(folder / (name + ENDING)) as path, zipfile.ZipFile(path, "w") as archive:
                for file in scratch.iterdir():
                    archive.write(file, file.name)
            return


def fingerprint(function: Any) -> str:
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
