"""Running jobs on local processes or a Dask cluster, so that one failure loses no other result."""

import os
import threading
import time
from collections import deque
from collections.abc import Generator, Iterable, Iterator
from concurrent.futures import FIRST_COMPLETED, Future, wait
from typing import Any

from stocktree.errors import InputError
from stocktree.parallel.cluster import on_cluster
from stocktree.parallel.jobs import AHEAD, Bundles, Job, Outcome, on_one_core, run_bundle
from stocktree.problem import fields as check
from stocktree.system.machine import usable_workers

_KEEP_MEMORY = {"MALLOC_TRIM_THRESHOLD_": str(2**26), "MALLOC_MMAP_THRESHOLD_": str(2**25)}
"""Or glibc would hand each batch of paths back to the system, which clears it again for the next."""


def run_jobs(jobs: Iterable[Job], workers: int | None, scheduler: str | None) -> Iterator[tuple[Any, Outcome]]:
    """Each job's key and outcome, as it finishes. By default there is a worker for each core."""
    if scheduler is not None:
        if workers is not None:
            raise InputError("both workers and scheduler are given. A cluster has its own workers: drop one.")
        return on_cluster(Bundles(jobs), scheduler)
    count = usable_workers() if workers is None else check.whole("workers", workers, 1, 4096)
    return ((key, on_one_core(work)) for key, work in jobs) if count == 1 else _on_processes(Bundles(jobs), count)


def _end_with_parent(parent: int) -> None:
    """A parent that is killed cannot end its workers."""

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(0.2)
        os._exit(1)

    if os.name == "posix":
        threading.Thread(target=watch, daemon=True).start()


def _on_processes(bundles: Bundles, count: int) -> Iterator[tuple[Any, Outcome]]:
    """When a worker dies, the jobs then under way run again one at a time, which shows whether one is to blame."""
    suspects: deque[Job] = deque()
    while True:
        lost = yield from _until_broken(bundles, count, AHEAD * count)
        if not lost:
            return
        suspects.extend(lost)
        while suspects:
            singly = Bundles((suspects.popleft() for _ in range(len(suspects))), most=1)
            for key, _ in (yield from _until_broken(singly, 1, 1)):
                yield key, Outcome(error="its worker died twice, perhaps for lack of memory.")


def _until_broken(bundles: Bundles, count: int, ahead: int) -> Generator[tuple[Any, Outcome], None, list[Job]]:
    """Yield outcomes, and return the jobs that a broken pool has lost."""
    # loky starts clean processes. A fork after a HiGHS solve hangs, and spawn needs a guard in the user's script.
    from loky import BrokenProcessPool, ProcessPoolExecutor

    pool = ProcessPoolExecutor(count, initializer=_end_with_parent, initargs=(os.getpid(),), env=_KEEP_MEMORY)
    running: dict[Future[Any], list[Job]] = {}
    lost: list[Job] = []
    try:
        while True:
            for bundle in bundles.take(0 if lost else ahead - len(running)):
                try:
                    running[pool.submit(run_bundle, bundle)] = bundle
                except BrokenProcessPool:
                    lost += bundle
            if not running:
                return lost
            for future in wait(running, return_when=FIRST_COMPLETED).done:
                bundle = running.pop(future)
                if isinstance(future.exception(), BrokenProcessPool):
                    lost += bundle
                else:
                    yield from bundles.unpack(bundle, *future.result())
    finally:
        pool.shutdown(kill_workers=bool(running))
