"""A lock that a forked child can use."""

import os
import threading


class ProcessLock:
    """Each process has its own. The thread that held the parent's does not exist in a child, and would never let go."""

    def __init__(self) -> None:
        self._by_process: dict[int, threading.Lock] = {}

    def own(self) -> threading.Lock:
        """For a `with`. An `__exit__` written in Python could be interrupted before it lets go."""
        return self._by_process.setdefault(os.getpid(), threading.Lock())
