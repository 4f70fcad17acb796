"""Writing a file so that a reader sees the old one or the new one, never a part."""

import os
import shutil
import stat
import sys
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from stocktree._support.aliases import PathLike
from stocktree.errors import InputError

_WINDOWS = sys.platform == "win32"
_ACCESS_DENIED, _SHARING_VIOLATION = 5, 32
"""Windows' codes for a file that is open elsewhere. It gives the first to a lack of rights as well."""


@contextmanager
def replacing(path: PathLike) -> Iterator[Path]:
    """Give a scratch path with the same ending, which replaces `path` if the block succeeds."""
    target = Path(os.path.realpath(path))
    scratch = target.parent / f".{uuid.uuid4().hex}{target.suffix}"
    open_codes: tuple[int, ...] = ()
    try:
        _check_target(path, target)
        scratch.touch()
        yield scratch
        with scratch.open("r+b") as written:
            os.fsync(written.fileno())
        if target.exists():
            shutil.copymode(target, scratch)
            # The folder has taken the scratch file, so it is not to blame for a refusal now.
            open_codes = (_ACCESS_DENIED, _SHARING_VIOLATION)
        os.replace(scratch, target)
    except OSError as error:
        raise _write_error(path, error, open_codes) from None
    finally:
        if scratch.exists():
            scratch.unlink()


def require_replaceable(path: PathLike) -> None:
    """Refuse, before a long job, a file that could not be replaced after it. The file stays as it is."""
    target = Path(os.path.realpath(path))
    try:
        _check_target(path, target)
        if target.exists():
            os.rename(target, target)  # this does nothing, but Windows refuses it while the file is open
    except OSError as error:
        raise _write_error(path, error, (_SHARING_VIOLATION,)) from None


def _check_target(path: PathLike, target: Path) -> None:
    if not target.exists():
        return
    if not target.is_file():
        raise InputError(f"{path} is not a regular file. Give the name of a file to write.")
    # Windows would refuse it with the code of an open file, and then keep the read-only scratch file too.
    if _WINDOWS and not target.stat().st_mode & stat.S_IWRITE:
        raise InputError(f"{path} is read-only. Make it writable, or choose another name.")


def _write_error(path: PathLike, error: OSError, open_codes: tuple[int, ...]) -> InputError:
    if getattr(error, "winerror", None) in open_codes:
        return InputError(f"{path} is open in another program, such as Excel. Close it there, and try again.")
    return InputError(f"{path} cannot be written ({error.strerror}). Check that its folder exists and is writable.")


def write_bytes(path: PathLike, content: bytes) -> None:
    with replacing(path) as scratch:
        scratch.write_bytes(content)


def write_text(path: PathLike, text: str, encoding: str = "utf-8") -> None:
    write_bytes(path, text.encode(encoding))
