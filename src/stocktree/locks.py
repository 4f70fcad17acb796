"""A lock that a forked child can use."""

import os
import threading


class ProcessLock:
    """Each process has its own. The thread that held the parent's does not exist in a child, and would never let go."""

    def __init__(self) -> None:
        self._by_process: dict[int, threading.Lock] = {}

    def __enter__(self) -> None:
        self._by_process.setdefault(os.getpid(), threading.Lock()).acquire()

    def __exit__(self, *_: object) -> None:
        self._by_process[os.getpid()].release()
