"""Compiled code on disk. A file's name covers all that went into it, and its first bytes are a digest of the rest.

So a file is never stale, and a damaged one is compiled again. Every folder is read, and the first that allows it is
written, so that a read-only install can bring its own.
"""

import hashlib
import os
import pickle
import sys
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

import numba
from numba.core.caching import CompileResultCacheImpl
from numba.core.registry import cpu_target
from numba.core.serialize import dumps

from stocktree.errors import InputError
from stocktree.system.atomic import write_bytes


def folders() -> list[Path]:
    if chosen := os.environ.get("STOCKTREE_CACHE_DIR") or os.environ.get("NUMBA_CACHE_DIR"):
        return [Path(chosen)]
    users = os.environ.get("XDG_CACHE_HOME") or os.environ.get("LOCALAPPDATA") or os.path.expanduser("~/.cache")
    return [Path(__file__).parent.with_name("__pycache__"), Path(users, "stocktree")]


def file_name(name: str, stamp: str, kinds: tuple[Any, ...]) -> str:
    key = repr((stamp, list(map(_shape, kinds)), cpu_target.target_context.codegen().magic_tuple(), _compiler()))
    return f"{name}-{hashlib.sha256(key.encode()).hexdigest()[:24]}.kernel"


def load(name: str, *, allocates: bool) -> Any:
    """None unless a folder has it whole."""
    for folder in folders():
        with suppress(OSError):
            content = (folder / name).read_bytes()
            if hashlib.sha256(content[32:]).digest() == content[:32]:
                if allocates:  # this loads all of Numba's library, which takes longer than a small job
                    cpu_target.target_context.refresh()
                return CompileResultCacheImpl.rebuild(None, cpu_target.target_context, pickle.loads(content[32:]))
    return None


def save(name: str, code: Any) -> None:
    content = dumps(CompileResultCacheImpl.reduce(None, code))
    for folder in folders():
        with suppress(OSError, InputError):
            folder.mkdir(parents=True, exist_ok=True)
            write_bytes(folder / name, hashlib.sha256(content).digest() + content)
            return


@cache
def _compiler() -> tuple[object, ...]:
    """What decides the machine code, beside a kernel and the processor."""
    own = b"".join(path.read_bytes() for path in sorted(Path(__file__).parent.glob("*.py")))
    return hashlib.sha256(own).digest(), numba.__version__, numba.config.BOUNDSCHECK, sys.version_info[:2]


def _shape(kind: Any) -> Any:
    """Compiled code reads a named tuple by position."""
    if isinstance(kind, numba.types.BaseNamedTuple):
        return kind.instance_class.__module__, str(kind), kind.fields, [_shape(part) for part in kind]
    return [_shape(part) for part in kind] if isinstance(kind, numba.types.BaseTuple) else str(kind)
