"""Running jobs on local processes or a Dask cluster, so that one failure loses no other result."""

import functools
import os
import threading
import time
from collections import deque
from collections.abc import Callable, Generator, Iterable, Iterator
from concurrent.futures import FIRST_COMPLETED, Future, wait
from contextlib import contextmanager
from importlib.metadata import version
from itertools import islice
from typing import Any, NamedTuple

from stocktree.errors import InputError, SolverError, quietly
from stocktree.machine import usable_workers
from stocktree.problem import fields as check
from stocktree.simulation.simulator import default_threads

Job = tuple[Any, Callable[[], Any]]
"""A key, and work that can be pickled."""

_AHEAD = 4
"""Bundles handed out for each worker. More would only hold their inputs in memory."""
_BUNDLE_SECONDS = 0.1
_MOST_BUNDLED = 16
_PATIENCE = 20.0
"""Seconds for which a scheduler may be without workers."""


class Outcome(NamedTuple):
    value: Any = None
    error: str = ""
    bad_input: bool = False
    notes: tuple[str, ...] = ()


def attempt(work: Callable[[], Any], *, raising: bool = False) -> Outcome:
    """Do the work, and catch its notices and, unless `raising`, its error."""
    with quietly() as notes:
        try:
            outcome = Outcome(work())
        except Exception as error:
            if raising:
                raise
            ours = isinstance(error, InputError | SolverError)
            text = str(error) if ours else f"{type(error).__name__}: {error}"
            outcome = Outcome(error=text, bad_input=isinstance(error, InputError))
    return outcome._replace(notes=tuple(dict.fromkeys(notes)))


class _Bundles:
    """Jobs in groups that grow while they are quick, since handing one out costs as much as a small job."""

    def __init__(self, jobs: Iterable[Job], most: int = _MOST_BUNDLED) -> None:
        self._jobs, self._most, self._size = iter(jobs), most, 1

    def take(self, count: int) -> Iterator[list[Job]]:
        return islice(iter(lambda: list(islice(self._jobs, self._size)), []), count)

    def unpack(self, bundle: list[Job], outcomes: list[Outcome], seconds: float) -> Iterator[tuple[Any, Outcome]]:
        self._size = min(2 * len(bundle), self._most, 1 + int(_BUNDLE_SECONDS * len(bundle) / (seconds + 1e-6)))
        return zip((key for key, _ in bundle), outcomes, strict=True)


def run_jobs(jobs: Iterable[Job], workers: int | None, scheduler: str | None) -> Iterator[tuple[Any, Outcome]]:
    """Each job's key and outcome, as it finishes. By default there is a worker for each core."""
    if scheduler is not None:
        if workers is not None:
            raise InputError("both workers and scheduler are given. A cluster has its own workers: drop one.")
        return _on_cluster(_Bundles(jobs), scheduler)
    count = usable_workers() if workers is None else check.whole("workers", workers, 1, 4096)
    return ((key, _on_one_core(work)) for key, work in jobs) if count == 1 else _on_processes(_Bundles(jobs), count)


@functools.cache
def _thread_pools() -> Any:
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController()


def _on_one_core(work: Callable[[], Any]) -> Outcome:
    """One thread everywhere: the workers fill the cores, and BLAS then rounds alike however many there are."""
    token = default_threads.set(1)
    try:
        with _thread_pools().limit(limits=1):
            return attempt(work)
    finally:
        default_threads.reset(token)


def _run_bundle(bundle: list[Job]) -> tuple[list[Outcome], float]:
    began = time.monotonic()
    return [_on_one_core(work) for _, work in bundle], time.monotonic() - began


def _end_with_parent(parent: int) -> None:
    """A parent that is killed cannot end its workers."""

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(0.2)
        os._exit(1)

    if os.name == "posix":
        threading.Thread(target=watch, daemon=True).start()


def _on_processes(bundles: _Bundles, count: int) -> Iterator[tuple[Any, Outcome]]:
    """When a worker dies, the jobs then under way run again one at a time, which shows whether one is to blame."""
    suspects: deque[Job] = deque()
    while True:
        lost = yield from _until_broken(bundles, count, _AHEAD * count)
        if not lost:
            return
        suspects.extend(lost)
        while suspects:
            singly = _Bundles((suspects.popleft() for _ in range(len(suspects))), most=1)
            for key, _ in (yield from _until_broken(singly, 1, 1)):
                yield key, Outcome(error="its worker died twice, perhaps for lack of memory.")


def _until_broken(bundles: _Bundles, count: int, ahead: int) -> Generator[tuple[Any, Outcome], None, list[Job]]:
    """Yield outcomes, and return the jobs that a broken pool has lost."""
    # loky starts clean processes. A fork after a HiGHS solve hangs, and spawn needs a guard in the user's script.
    from loky import BrokenProcessPool, ProcessPoolExecutor

    pool = ProcessPoolExecutor(count, initializer=_end_with_parent, initargs=(os.getpid(),))
    running: dict[Future[Any], list[Job]] = {}
    lost: list[Job] = []
    try:
        while True:
            for bundle in bundles.take(0 if lost else ahead - len(running)):
                try:
                    running[pool.submit(_run_bundle, bundle)] = bundle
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


@contextmanager
def _client(address: str) -> Iterator[Any]:
    try:
        from distributed import Client
    except ImportError:
        raise InputError("a scheduler needs Dask. Install stocktree with its extra 'dask'.") from None
    try:
        client = Client(address, timeout=10, set_as_default=False)
    except (OSError, ValueError):
        raise InputError(f"no Dask scheduler answers at {address!r}. Start one, or check the address.") from None
    with client:
        _require_workers(client, address)
        versions = client.run(version, "stocktree", on_error="return")
        for worker, found in versions.items():
            if found != _own_version():
                has = f"stocktree {found}" if isinstance(found, str) else "no stocktree"
                raise InputError(f"the worker at {worker} has {has}. Install version {_own_version()} there.")
        yield client


def _own_version() -> str:
    return version("stocktree")


def _require_workers(client: Any, address: str) -> None:
    deadline = time.monotonic() + _PATIENCE
    while not client.nthreads():
        if time.monotonic() > deadline:
            raise InputError(f"the scheduler at {address!r} has had no workers for {_PATIENCE:g} s. Start some.")
        time.sleep(0.2)


def _on_cluster(bundles: _Bundles, address: str) -> Iterator[tuple[Any, Outcome]]:
    """Dask itself runs a lost worker's jobs again."""
    with _client(address) as client:
        from distributed import as_completed

        running: dict[Any, list[Job]] = {}
        finished = as_completed(loop=client.loop)

        def submit(some: Iterable[list[Job]]) -> None:
            for bundle in some:
                future = client.submit(functools.partial(_run_bundle, bundle), pure=False)
                running[future] = bundle
                finished.add(future)

        submit(bundles.take(_AHEAD * max(sum(client.nthreads().values()), 16)))
        while running:
            waited = time.monotonic()
            while not finished.has_ready():
                time.sleep(0.01)
                if time.monotonic() > waited + 1:
                    _require_workers(client, address)
                    waited = time.monotonic()
            future = next(finished)
            bundle, fetched = running.pop(future), attempt(future.result)
            if not fetched.error:
                yield from bundles.unpack(bundle, *fetched.value)
            elif len(bundle) == 1:
                yield bundle[0][0], fetched
            else:  # Dask gave up, and one job may be to blame
                submit([job] for job in bundle)
            submit(bundles.take(1))
