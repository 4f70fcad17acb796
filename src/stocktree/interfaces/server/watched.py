"""A file that a running server reads again whenever it has changed."""

import threading
from collections.abc import Callable
from pathlib import Path
from typing import Generic, TypeVar

from stocktree._support.aliases import PathLike

T = TypeVar("T")


class WatchedFile(Generic[T]):
    """The result of `read` for a file's latest version. Threads may share one, and making one reads the file."""

    def __init__(self, path: PathLike, read: Callable[[Path], T]) -> None:
        self._path, self._read, self._lock = Path(path), read, threading.Lock()
        self._version = self._version_on_disk()
        self._content = read(self._path)

    def content(self) -> T:
        """Return what the file holds now. If it can no longer be read, the reader's error is raised on every call."""
        with self._lock:
            if (version := self._version_on_disk()) != self._version:
                self._content, self._version = self._read(self._path), version
            return self._content

    def _version_on_disk(self) -> tuple[int, ...]:
        """Return numbers that change when the file is written or replaced. They are empty if the file is missing."""
        try:
            status = self._path.stat()
        except OSError:
            return ()
        return status.st_ino, status.st_size, status.st_mtime_ns, status.st_ctime_ns
