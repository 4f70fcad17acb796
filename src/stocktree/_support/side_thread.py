"""A thread for work that must not run in the caller's."""

import threading
from collections.abc import Callable
from contextlib import suppress
from queue import Empty, SimpleQueue

_LINGER = 0.05
"""Seconds for which it waits for more work. A new thread would add a tenth to a re-solve."""


class SideThread:
    """It exists only while it is in use."""

    def __init__(self, name: str) -> None:
        self._name = name
        self._jobs: SimpleQueue[tuple[Callable[[], object], SimpleQueue[BaseException | None]]] = SimpleQueue()
        self._handover, self._is_serving = threading.Lock(), False

    def run(self, work: Callable[[], object]) -> None:
        """Wait for the work, and raise its error. It goes on if the wait is interrupted."""
        reply: SimpleQueue[BaseException | None] = SimpleQueue()
        with self._handover:
            if not self._is_serving:
                threading.Thread(target=self._serve, name=self._name).start()
                self._is_serving = True
            self._jobs.put((work, reply))
        while True:
            with suppress(Empty):
                error = reply.get(timeout=0.1)  # an endless wait takes no Ctrl-C on Windows
                break
        if error is not None:
            raise error

    def _serve(self) -> None:
        while True:
            try:
                work, reply = self._jobs.get(timeout=_LINGER)
            except Empty:
                with self._handover:
                    if self._jobs.empty():
                        self._is_serving = False
                        return
                continue
            try:
                work()
                reply.put(None)
            except BaseException as error:
                reply.put(error)
