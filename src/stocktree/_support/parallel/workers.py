"""One step of work for many inputs: in this process, on local processes or on a Dask cluster."""

from collections.abc import Collection, Iterator
from contextlib import closing, contextmanager
from functools import partial
from itertools import islice
from typing import Any, Protocol

from stocktree._support import checks as check
from stocktree._support.parallel.cluster import cluster_at
from stocktree._support.parallel.jobs import Outcome, Outcomes, Work, attempt, following, on_one_core
from stocktree._support.parallel.processes import Processes
from stocktree._support.system import usable_workers
from stocktree.errors import InputError

_BUNDLES_PER_WORKER = 4
"""Bundles handed out for each worker. More would only hold their inputs in memory."""
_BUNDLE_SECONDS = 0.1
_MAX_BUNDLE = 16


class Backend(Protocol):
    size: int

    def submit(self, work: Work, values: list[Any]) -> Any:
        """A future of `run_bundle`."""

    def finished(self, futures: Collection[Any]) -> list[Any]:
        """Wait until some are done."""

    def run_alone(self, work: Work, value: Any) -> Outcome:
        """For a job whose bundle was lost. Alone, it shows whether it is to blame."""


class Workers:
    """Steps may be chained, so that one's results are the next one's inputs. An error passes through all later ones."""

    def __init__(self, backend: Backend | None = None, *, raising: bool = False) -> None:
        """With `raising`, all work is done here, on every core, and an error is not caught."""
        self._backend, self._raising = backend, raising

    def map(self, work: Work, inputs: Outcomes) -> Outcomes:
        """The outcome of `work` for each input's value, in the order in which they finish."""
        if self._backend is not None:
            return _in_bundles(self._backend, work, iter(inputs))
        if self._raising:
            return self.map_here(work, inputs)
        return ((key, old if old.error else following(old, on_one_core(work, old.value))) for key, old in inputs)

    def map_here(self, work: Work, inputs: Outcomes) -> Outcomes:
        """The same in this process, for work that needs what only it has."""
        for key, old in inputs:
            yield key, old if old.error else following(old, attempt(partial(work, old.value), raising=self._raising))


@contextmanager
def open_workers(count: int | None, scheduler: str | None) -> Iterator[Workers]:
    """By default there is a local process for each core."""
    if scheduler is not None:
        if count is not None:
            raise InputError("both workers and scheduler are given. A cluster has its own workers: drop one.")
        with cluster_at(scheduler) as cluster:
            yield Workers(cluster)
        return
    count = usable_workers() if count is None else check.whole("workers", count, 1, 4096)
    if count == 1:
        yield Workers()
    else:
        with closing(Processes(count)) as processes:
            yield Workers(processes)


def _in_bundles(backend: Backend, work: Work, inputs: Iterator[tuple[Any, Outcome]]) -> Outcomes:
    """Bundles grow while their jobs are quick, since handing one out costs as much as a small job."""
    running: dict[Any, list[tuple[Any, Outcome]]] = {}
    size = 1
    while True:
        while len(running) < _BUNDLES_PER_WORKER * backend.size and (taken := list(islice(inputs, size))):
            yield from ((key, old) for key, old in taken if old.error)
            if bundle := [(key, old) for key, old in taken if not old.error]:
                running[backend.submit(work, [old.value for _, old in bundle])] = bundle
        if not running:
            return
        for future in backend.finished(running):
            bundle, fetched = running.pop(future), attempt(future.result)
            if fetched.error:
                outcomes = [backend.run_alone(work, old.value) for _, old in bundle]
            else:
                outcomes, seconds = fetched.value
                size = min(2 * len(bundle), _MAX_BUNDLE, 1 + int(_BUNDLE_SECONDS * len(bundle) / (seconds + 1e-6)))
            yield from ((key, following(old, new)) for (key, old), new in zip(bundle, outcomes, strict=True))
