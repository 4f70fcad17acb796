"""A thread that does long jobs one after another, and reports their progress."""

import logging
import threading
from collections import deque
from collections.abc import Callable
from typing import NamedTuple


class Stopped(BaseException):
    """The server is shutting down. This is no `Exception`, so that it is not taken for one item's failure."""


class Activity(NamedTuple):
    """The job that is under way, the step that it has reached, and how much of that step is done."""

    job: str
    step: str = "Reading the input"
    done: int = 0
    total: int = 0


class Background:
    """Does each job that is submitted, in turn. A job must report its own errors."""

    def __init__(self) -> None:
        self.activity: Activity | None = None
        self._waiting: deque[tuple[str, Callable[[], None]]] = deque()
        self._changed, self._is_stopped = threading.Condition(), False

    def submit(self, name: str, job: Callable[[], None], *, even_if_running: bool = False) -> None:
        """Queue a job, unless one of this name is waiting, or is under way and may stand in for it."""
        with self._changed:
            is_running = self.activity is not None and self.activity.job == name
            if any(name == other for other, _ in self._waiting) or (is_running and not even_if_running):
                return
            self._waiting.append((name, job))
            if self.activity is None:
                self.activity = Activity(name)
                threading.Thread(target=self._work, name="stocktree-background", daemon=True).start()

    def report(self, step: str, done: int, total: int) -> None:
        """Note the progress of the present job, and end that job if `stop` has been called."""
        if self._is_stopped:
            raise Stopped
        self.activity = self.activity and Activity(self.activity.job, step, done, total)

    def wait(self, seconds: float | None = None) -> bool:
        """Wait until all jobs are done, and return whether they are."""
        with self._changed:
            return self._changed.wait_for(lambda: self.activity is None, seconds)

    def stop(self) -> None:
        """End the present job when it next reports, and start no other."""
        self._is_stopped = True

    def _work(self) -> None:
        """Do the waiting jobs until there are none."""
        while job := self._next():
            try:
                job()
            except Stopped:
                continue
            except Exception:  # The job could not even record its failure, perhaps as the database is down.
                logging.getLogger("stocktree").exception("A background job has failed.")

    def _next(self) -> Callable[[], None] | None:
        """Make the first waiting job the present one and return it, or return None if the thread should end."""
        with self._changed:
            name, job = self._waiting.popleft() if self._waiting and not self._is_stopped else ("", None)
            self.activity = Activity(name) if job else None
            self._changed.notify_all()
            return job
