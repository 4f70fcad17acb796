"""Applying one function to many inputs: in this process, on local processes or on a Dask cluster."""

from collections.abc import Iterator
from contextlib import closing, contextmanager
from functools import partial
from itertools import islice
from typing import Any, TypeAlias

from stocktree._support import checks as check
from stocktree._support.parallel.cluster import Cluster, cluster_at
from stocktree._support.parallel.jobs import Outcome, Outcomes, Work, attempt, following, on_one_core
from stocktree._support.parallel.processes import Processes
from stocktree._support.system import usable_workers
from stocktree.errors import InputError

_BUNDLES_PER_WORKER = 4
"""The number of bundles of jobs queued for each worker. More would only hold their inputs in memory."""
_BUNDLE_SECONDS = 0.1
_MAX_BUNDLE = 16

Backend: TypeAlias = Processes | Cluster
"""A pool of `size` workers that run bundles of jobs, with the methods `submit`, `finished` and `run_alone`."""


class Workers:
    """Applies a function to many keyed inputs, on a backend or in this process.

    Calls may be chained, so that the results of one are the inputs of the next. An input that has failed keeps its
    error through all later steps.
    """

    def __init__(self, backend: Backend | None = None, *, raising: bool = False) -> None:
        """Use the backend, or else this process. With `raising`, local work may use every core and errors propagate."""
        self._backend, self._raising = backend, raising

    def map(self, work: Work, inputs: Outcomes) -> Outcomes:
        """Yield each input's key with the outcome of `work` on its value, in the order in which the jobs finish."""
        if self._backend is not None:
            return _in_bundles(self._backend, work, iter(inputs))
        if self._raising:
            return self.map_here(work, inputs)
        return ((key, old if old.error else following(old, on_one_core(work, old.value))) for key, old in inputs)

    def map_here(self, work: Work, inputs: Outcomes) -> Outcomes:
        """Yield each input's key with the outcome of `work` on its value, always working in this process.

        Use this for work that needs objects which other processes do not have.
        """
        for key, old in inputs:
            yield key, old if old.error else following(old, attempt(partial(work, old.value), raising=self._raising))


@contextmanager
def open_workers(count: int | None, scheduler: str | None) -> Iterator[Workers]:
    """Yield `Workers` that use `count` local processes, or the Dask scheduler at the given address.

    By default there is a local process for each core. A count of 1 does the work in this process.
    """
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
    """Yield each input's key with the outcome of `work`, sending the jobs to the backend in bundles.

    Bundles grow while their jobs are quick, since dispatching one costs as much as a small job. The jobs of a lost
    bundle are run again one by one, which shows whether one of them is to blame.
    """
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
