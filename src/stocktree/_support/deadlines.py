"""Deadlines, by which one time limit bounds all steps of a call. Each is a value of `time.monotonic()`, or inf."""

import math
import time

from stocktree._support.aliases import Progress
from stocktree.errors import OutOfTime


def deadline_after(seconds: float | None) -> float:
    """Return the deadline that is this many seconds from now, or inf for None."""
    return math.inf if seconds is None else time.monotonic() + seconds


def seconds_until(deadline: float) -> float:
    """Return the seconds that are left, which are negative after the deadline."""
    return deadline - time.monotonic()


def share_of(deadline: float, share: float) -> float:
    """Return an earlier deadline for one step, which gets this share of the time that is left."""
    return deadline_after(share * seconds_until(deadline))


def require_time(deadline: float) -> None:
    """Raise OutOfTime if the deadline has been reached."""
    if time.monotonic() >= deadline:
        raise OutOfTime


def stopping_at(deadline: float, progress: Progress | None) -> Progress | None:
    """Return a progress callback that calls `progress`, and stops the work with OutOfTime at the deadline."""

    def report(task: str, done: int, total: int) -> None:
        require_time(deadline)
        if progress:
            progress(task, done, total)

    return progress if deadline == math.inf else report
