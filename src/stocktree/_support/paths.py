"""Checking that an argument names a file."""

import os
from pathlib import Path

from stocktree.errors import InputError


def as_path(given: object) -> Path:
    """Return a text or a path-like object as a `Path`. Raise InputError for anything else, such as a file's bytes."""
    name = os.fspath(given) if isinstance(given, os.PathLike) else given
    if not isinstance(name, str):
        raise InputError(f"the path of a file is needed, not an object of type {type(given).__name__}. Give a path.")
    if "\0" in name:
        raise InputError(f"{name[:40]!r} cannot be the path of a file. Give a path, and not a file's content.")
    return Path(name)
