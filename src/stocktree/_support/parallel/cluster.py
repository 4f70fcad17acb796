"""Running jobs on a Dask cluster."""

import time
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from functools import partial
from importlib.metadata import version
from typing import Any

from stocktree._support.parallel.jobs import Outcome, Work, attempt, run_bundle
from stocktree.errors import InputError

_PATIENCE = 20.0
"""The number of seconds for which a scheduler may have no workers before the job is given up."""


@contextmanager
def cluster_at(address: str) -> Iterator["Cluster"]:
    """Connect to the Dask scheduler at `address`, and yield a `Cluster` that runs jobs on it.

    Raise InputError if Dask is missing, the scheduler does not answer, or its workers lack this version of stocktree.
    """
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
        for worker, installed in versions.items():
            if installed != _own_version():
                has = f"stocktree {installed}" if isinstance(installed, str) else "no stocktree"
                raise InputError(f"the worker at {worker} has {has}. Install version {_own_version()} there.")
        yield Cluster(client, address)


def _own_version() -> str:
    """Return the version of stocktree that is installed in this process."""
    return version("stocktree")


def _threads(client: Any, address: str) -> int:
    """Return the number of threads of all the scheduler's workers, or raise InputError if the scheduler has gone."""
    try:
        return sum(client.nthreads().values())
    except Exception:  # Dask raises one of many errors, according to how far the connection has closed.
        raise InputError(f"the scheduler at {address!r} no longer answers. Start it, and run this again.") from None


def _require_workers(client: Any, address: str) -> None:
    """Wait until the scheduler has a worker, or raise InputError after `_PATIENCE` seconds."""
    deadline = time.monotonic() + _PATIENCE
    while not _threads(client, address):
        if time.monotonic() > deadline:
            raise InputError(f"the scheduler at {address!r} has had no workers for {_PATIENCE:g} s. Start some.")
        time.sleep(0.2)


class Cluster:
    """A `Backend` that runs jobs on a Dask cluster.

    Dask itself reruns the jobs of a lost worker, and gives up only on a bundle that kills several workers.
    """

    def __init__(self, client: Any, address: str) -> None:
        self._client, self._address = client, address
        self.size = max(_threads(client, address), 16)  # More workers may join later.

    def submit(self, work: Work, values: list[Any]) -> Any:
        """Send a bundle of jobs, `work` applied to each value, to the cluster and return its future."""
        try:
            return self._client.submit(partial(run_bundle, work, values), pure=False)
        except Exception:
            _threads(self._client, self._address)  # If the scheduler has gone, that is the cause to report.
            raise

    def finished(self, futures: Collection[Any]) -> list[Any]:
        """Wait until at least one future is done, and return those that are. Raise InputError if no worker is left."""
        checked = time.monotonic()
        while not (done := [future for future in futures if future.done()]):
            time.sleep(0.01)
            if time.monotonic() > checked + 1:
                _require_workers(self._client, self._address)
                checked = time.monotonic()
        return done

    def run_alone(self, work: Work, value: Any) -> Outcome:
        """Run one job in a bundle of its own, wait for it, and return its outcome."""
        (future,) = self.finished([self.submit(work, [value])])
        fetched = attempt(future.result)
        if fetched.error:
            _threads(self._client, self._address)  # A job is not to blame for a lost scheduler.
        return fetched if fetched.error else fetched.value[0][0]
