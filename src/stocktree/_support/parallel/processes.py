"""Running jobs on local worker processes, which are restarted if one of them dies."""

import os
from collections.abc import Collection
from concurrent.futures import FIRST_COMPLETED, wait
from typing import Any

from stocktree._support.parallel.jobs import Outcome, Work, run_bundle
from stocktree._support.system import end_with_parent

_MALLOC_ENV = {"MALLOC_TRIM_THRESHOLD_": str(2**26), "MALLOC_MMAP_THRESHOLD_": str(2**25)}
"""Settings that stop glibc from returning each batch of simulated paths to the system, which would have to clear the
memory again for the next batch."""


class Processes:
    """A `Backend` that runs jobs on a pool of local processes.

    It uses loky to start clean processes, because a fork after a HiGHS solve hangs, and spawn reruns the user's script.
    """

    def __init__(self, size: int) -> None:
        self.size = size
        self._executor: Any = None
        self._spare: Processes | None = None

    def submit(self, work: Work, values: list[Any]) -> Any:
        """Send a bundle of jobs, `work` applied to each value, to the pool and return its future.

        The pool is started on first use, and again if it has broken.
        """
        from loky import BrokenProcessPool, ProcessPoolExecutor

        if self._executor is not None:
            try:
                return self._executor.submit(run_bundle, work, values)
            except BrokenProcessPool:
                self._executor.shutdown(kill_workers=True)
        parent = (os.getpid(),)
        self._executor = ProcessPoolExecutor(self.size, initializer=end_with_parent, initargs=parent, env=_MALLOC_ENV)
        return self._executor.submit(run_bundle, work, values)

    def finished(self, futures: Collection[Any]) -> list[Any]:
        """Wait until at least one future is done, and return those that are."""
        return list(wait(futures, return_when=FIRST_COMPLETED).done)

    def run_alone(self, work: Work, value: Any) -> Outcome:
        """Run one job in a spare process and return its outcome, which is an error if that process dies too."""
        from loky import BrokenProcessPool

        self._spare = self._spare or Processes(1)
        try:
            outcome: Outcome = self._spare.submit(work, [value]).result()[0][0]
        except BrokenProcessPool:
            return Outcome(error="its worker died twice, perhaps for lack of memory.")
        return outcome

    def close(self) -> None:
        """Stop all worker processes, including the spare one."""
        if self._executor is not None:
            self._executor.shutdown(kill_workers=True)
        if self._spare is not None:
            self._spare.close()
