"""Jobs, bundles of them, and what comes of one that fails."""

import functools
import time
from collections.abc import Callable, Iterable, Iterator
from itertools import islice
from typing import Any, NamedTuple

from stocktree.errors import InputError, SolverError, quietly
from stocktree.simulation.simulator import default_threads

Job = tuple[Any, Callable[[], Any]]
"""A key, and work that can be pickled."""

AHEAD = 4
"""Bundles handed out for each worker. More would only hold their inputs in memory."""
_BUNDLE_SECONDS = 0.1
_MOST_BUNDLED = 16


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


class Bundles:
    """Jobs in groups that grow while they are quick, since handing one out costs as much as a small job."""

    def __init__(self, jobs: Iterable[Job], most: int = _MOST_BUNDLED) -> None:
        self._jobs, self._most, self._size = iter(jobs), most, 1

    def take(self, count: int) -> Iterator[list[Job]]:
        return islice(iter(lambda: list(islice(self._jobs, self._size)), []), count)

    def unpack(self, bundle: list[Job], outcomes: list[Outcome], seconds: float) -> Iterator[tuple[Any, Outcome]]:
        self._size = min(2 * len(bundle), self._most, 1 + int(_BUNDLE_SECONDS * len(bundle) / (seconds + 1e-6)))
        return zip((key for key, _ in bundle), outcomes, strict=True)


@functools.cache
def _thread_pools() -> Any:
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController()


def on_one_core(work: Callable[[], Any]) -> Outcome:
    """One thread everywhere: the workers fill the cores, and BLAS then rounds alike however many there are."""
    token = default_threads.set(1)
    try:
        with _thread_pools().limit(limits=1):
            return attempt(work)
    finally:
        default_threads.reset(token)


def run_bundle(bundle: list[Job]) -> tuple[list[Outcome], float]:
    began = time.monotonic()
    return [on_one_core(work) for _, work in bundle], time.monotonic() - began
