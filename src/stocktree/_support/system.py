"""What this process may use, within a container's limits."""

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
"""Less than Python takes with NumPy and Numba, so it fits wherever they do. It saves importing psutil."""

default_threads: ContextVar[int | None] = ContextVar("default_threads", default=None)
"""For a simulation. It is set where the cores are already shared out among processes."""


@cache
def memory_limit() -> float:
    """Bytes that one job may take: half of what there is."""
    import psutil  # type: ignore[import-untyped]

    limits: list[int] = []
    with suppress(OSError):  # as on a Linux without /proc
        limits.append(psutil.virtual_memory().total)
    for path in _MEMORY_LIMITS:
        with suppress(ValueError, OSError):
            limits.append(int(Path(path).read_text(encoding="ascii")))
    return min(limits, default=16e9) / 2


@cache
def usable_cores() -> int:
    from loky import cpu_count

    return int(cpu_count())


def usable_workers() -> int:
    return max(min(usable_cores(), int(2 * memory_limit() / _WORKER_BYTES)), 1)


def return_freed_memory(*, beside: int) -> None:
    """glibc keeps what small arrays have freed, and cannot use it for one of so many bytes. Others need no help."""
    if beside > _LARGE_ARRAY_BYTES:
        with suppress(AttributeError, OSError, TypeError):
            ctypes.CDLL(None).malloc_trim(0)


def require_memory(needed: float, job: str, remedy: str) -> None:
    if needed > _SMALL_JOB_BYTES and needed > memory_limit():
        raise InputError(
            f"{job} would need about {needed / 1e9:,.1f} GB of memory, and the limit here "
            f"is {memory_limit() / 1e9:,.1f} GB. {remedy}"
        )


class ProcessLock:
    """Each process has its own. The thread that held the parent's does not exist in a child, and would never let go."""

    def __init__(self) -> None:
        self._by_process: dict[int, threading.Lock] = {}

    def own(self) -> threading.Lock:
        """For a `with`. An `__exit__` written in Python could be interrupted before it lets go."""
        return self._by_process.setdefault(os.getpid(), threading.Lock())


def end_with_parent(parent_pid: int) -> None:
    """Call this in a worker, since a parent that is killed cannot end its workers. It returns at once."""
    threading.Thread(target=_exit_after, args=(parent_pid,), daemon=True).start()


def _exit_after(parent_pid: int) -> None:
    if _WINDOWS:
        # There getppid() never changes, and may name a virtual environment's launcher.
        import psutil

        with suppress(psutil.NoSuchProcess):
            psutil.Process(parent_pid).wait()
    else:
        # An orphan gets a new parent at once, even while the old one lingers as a zombie.
        while os.getppid() == parent_pid:
            time.sleep(_POLL_SECONDS)
    os._exit(1)
