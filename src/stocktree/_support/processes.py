"""Ending a worker with the process that started it."""

import os
import sys
import threading
import time
from contextlib import suppress

_WINDOWS = sys.platform == "win32"
_POLL_SECONDS = 0.2


def end_with_parent(parent_pid: int) -> None:
    """Call this in a worker, since a parent that is killed cannot end its workers. It returns at once."""

    def watch() -> None:
        _wait_for_end(parent_pid)
        os._exit(1)

    threading.Thread(target=watch, daemon=True).start()


def _wait_for_end(parent_pid: int) -> None:
    if _WINDOWS:
        # There getppid() never changes, and may name a virtual environment's launcher.
        import psutil  # type: ignore[import-untyped]

        with suppress(psutil.NoSuchProcess):
            psutil.Process(parent_pid).wait()
    else:
        # An orphan gets a new parent at once, even while the old one lingers as a zombie.
        while os.getppid() == parent_pid:
            time.sleep(_POLL_SECONDS)
