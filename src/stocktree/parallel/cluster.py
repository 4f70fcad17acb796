"""Running jobs on a Dask cluster."""

import functools
import time
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from importlib.metadata import version
from typing import Any

from stocktree.errors import InputError
from stocktree.parallel.jobs import AHEAD, Bundles, Job, Outcome, attempt, run_bundle

_PATIENCE = 20.0
"""Seconds for which a scheduler may be without workers."""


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


def on_cluster(bundles: Bundles, address: str) -> Iterator[tuple[Any, Outcome]]:
    """Dask itself runs a lost worker's jobs again."""
    with _client(address) as client:
        from distributed import as_completed

        running: dict[Any, list[Job]] = {}
        finished = as_completed(loop=client.loop)

        def submit(some: Iterable[list[Job]]) -> None:
            for bundle in some:
                future = client.submit(functools.partial(run_bundle, bundle), pure=False)
                running[future] = bundle
                finished.add(future)

        submit(bundles.take(AHEAD * max(sum(client.nthreads().values()), 16)))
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
