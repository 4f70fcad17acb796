"""The memory and cores that this process may use within a container's limits, and helpers for processes."""

import ctypes
import os
import sys
import threading
import time
from contextlib import suppress
from contextvars import ContextVar
from functools import cache
from pathlib import Path

from stocktree.errors import InputError

_WINDOWS = sys.platform == "win32"
_POLL_SECONDS = 0.2
_MEMORY_LIMITS = ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes")
_WORKER_BYTES = 6e8
_LARGE_ARRAY_BYTES = 1e8
_SMALL_JOB_BYTES = 5e7
"""The size up to which a job's memory is not checked, which saves importing psutil. Python with its libraries already
takes about this much."""

default_threads: ContextVar[int | None] = ContextVar("default_threads", default=None)
"""The default number of threads for a simulation. It is set when the cores are already divided among processes."""


@cache
def memory_limit() -> float:
    """Return the bytes of memory that one job may use: half of what the machine or container has."""
    import psutil  # type: ignore[import-untyped]

    limits: list[int] = []
    with suppress(OSError):  # This fails on a Linux without /proc.
        limits.append(psutil.virtual_memory().total)
    for path in _MEMORY_LIMITS:
        with suppress(ValueError, OSError):
            limits.append(int(Path(path).read_text(encoding="ascii")))
    return min(limits, default=16e9) / 2


@cache
def usable_cores() -> int:
    """Return the number of CPU cores that this process may use."""
    from loky import cpu_count

    return int(cpu_count())


def usable_workers() -> int:
    """Return the number of worker processes to start: one per core, or fewer if memory would run short."""
    return max(min(usable_cores(), int(2 * memory_limit() / _WORKER_BYTES)), 1)


def return_freed_memory(*, beside: int) -> None:
    """Ask glibc to return freed memory to the system, if a large array of `beside` bytes is involved.

    glibc keeps the memory that small arrays have freed, and cannot reuse it for a large array. With other C libraries
    this function does nothing.
    """
    if beside > _LARGE_ARRAY_BYTES:
        with suppress(AttributeError, OSError, TypeError):
            ctypes.CDLL(None).malloc_trim(0)


def require_memory(needed: float, job: str, remedy: str) -> None:
    """Raise InputError if `needed` bytes exceed the memory limit. `job` and `remedy` word the message."""
    if needed > _SMALL_JOB_BYTES and needed > memory_limit():
        raise InputError(
            f"{job} would need about {needed / 1e9:,.1f} GB of memory, and the limit here "
            f"is {memory_limit() / 1e9:,.1f} GB. {remedy}"
        )


class ProcessLock:
    """A thread lock of which each process has a separate copy, so that it is safe across a fork.

    A lock that was held during a fork would stay locked in the child, where the thread that held it does not exist.
    """

    def __init__(self) -> None:
        self._by_process: dict[int, threading.Lock] = {}

    def own(self) -> threading.Lock:
        """Return the current process's lock, for use in a `with` statement.

        This class is not a context manager itself, since an `__exit__` written in Python could be interrupted before it
        releases the lock.
        """
        return self._by_process.setdefault(os.getpid(), threading.Lock())


def end_with_parent(parent_pid: int) -> None:
    """Start a background thread that ends this worker process when its parent process ends.

    Workers need this because a parent that is killed cannot stop them.
    """
    threading.Thread(target=_exit_after, args=(parent_pid,), daemon=True).start()


def _exit_after(parent_pid: int) -> None:
    """Wait until the parent process has ended, and then end this process at once."""
    if _WINDOWS:
        # On Windows, getppid() never changes, and may name a virtual environment's launcher.
        import psutil

        with suppress(psutil.NoSuchProcess):
            psutil.Process(parent_pid).wait()
    else:
        # An orphan gets a new parent at once, even while the old one lingers as a zombie.
        while os.getppid() == parent_pid:
            time.sleep(_POLL_SECONDS)
    os._exit(1)
