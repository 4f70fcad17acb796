"""Writing files atomically, so that a reader sees either the old file or the whole new one."""

import os
import shutil
import stat
import sys
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from stocktree._support.aliases import PathLike
from stocktree._support.paths import as_path
from stocktree.errors import InputError

_WINDOWS = sys.platform == "win32"
_ACCESS_DENIED, _SHARING_VIOLATION = 5, 32
"""Windows error codes for a file that is open elsewhere. The first can also mean a lack of permission."""


@contextmanager
def replacing(path: PathLike) -> Iterator[Path]:
    """Yield a temporary path to write to, and move that file to `path` atomically if the block succeeds.

    The temporary file has the same folder and suffix as `path`. An OSError is raised as an InputError.
    """
    target = Path(os.path.realpath(as_path(path)))
    scratch = _scratch_beside(target)
    open_codes: tuple[int, ...] = ()
    try:
        _check_target(path, target)
        scratch.touch()
        yield scratch
        with scratch.open("r+b") as written:
            os.fsync(written.fileno())
        if target.exists():
            shutil.copymode(target, scratch)
            # The folder accepted the temporary file, so a refusal from here on means that the target is open.
            open_codes = (_ACCESS_DENIED, _SHARING_VIOLATION)
        os.replace(scratch, target)
    except OSError as error:
        raise _write_error(path, error, open_codes) from None
    finally:
        if os.path.exists(scratch):  # Path.exists would raise in a folder that may not be entered.
            scratch.unlink()


def require_replaceable(path: PathLike) -> None:
    """Raise InputError if the file could not be written or replaced. An existing file is left unchanged.

    Call this before a long job, so that its result is not lost at the end.
    """
    target = Path(os.path.realpath(as_path(path)))
    scratch = _scratch_beside(target)
    try:
        _check_target(path, target)
        scratch.touch()  # Permissions alone do not show a read-only disk, or a network share's rules.
        scratch.unlink()
        if target.exists():
            os.rename(target, target)  # This changes nothing, but Windows refuses it while the file is open.
    except OSError as error:
        raise _write_error(path, error, (_SHARING_VIOLATION,)) from None


def _scratch_beside(target: Path) -> Path:
    """Return an unused, hidden path with the same folder and suffix as `target`."""
    return target.parent / f".{uuid.uuid4().hex}{target.suffix}"


def _check_target(path: PathLike, target: Path) -> None:
    """Raise InputError if `target`, the resolved `path`, exists and is no regular file or is read-only on Windows."""
    if not target.exists():
        return
    if not target.is_file():
        raise InputError(f"{path} is not a regular file. Give the name of a file to write.")
    # Windows would report a read-only file as open elsewhere, and then refuse to delete the temporary file too.
    if _WINDOWS and not target.stat().st_mode & stat.S_IWRITE:
        raise InputError(f"{path} is read-only. Make it writable, or choose another name.")


def _write_error(path: PathLike, error: OSError, open_codes: tuple[int, ...]) -> InputError:
    """Return the InputError that explains a failed write. `open_codes` are Windows codes for a file in use."""
    if getattr(error, "winerror", None) in open_codes:
        return InputError(f"{path} is open in another program, such as Excel. Close it there, and try again.")
    return InputError(f"{path} cannot be written ({error.strerror}). Check that its folder exists and is writable.")


def write_bytes(path: PathLike, content: bytes) -> None:
    """Write bytes to a file, replacing any existing file atomically."""
    with replacing(path) as scratch:
        scratch.write_bytes(content)


def write_text(path: PathLike, text: str, encoding: str = "utf-8") -> None:
    """Write text to a file, replacing any existing file atomically."""
    write_bytes(path, text.encode(encoding))
