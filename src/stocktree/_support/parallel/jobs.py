"""What comes of a job, and bundles of jobs for a worker."""

import functools
import time
from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace
from typing import Any, NamedTuple, TypeAlias

from stocktree._support.system import default_threads
from stocktree.errors import InputError, SolverError
from stocktree.notices import Notice, issue, quietly


class Outcome(NamedTuple):
    """A value or an error, with the notices of all the work that led to it."""

    value: Any = None
    error: str = ""
    bad_input: bool = False
    notices: tuple[Notice, ...] = ()

    @property
    def notes(self) -> str:
        """The messages of the notices, joined for one cell of a table."""
        return " ".join(notice.message for notice in self.notices)


Outcomes: TypeAlias = Iterable[tuple[Any, Outcome]]
"""Each with its key, such as an item's name."""
Work: TypeAlias = Callable[[Any], Any]


def attempt(work: Callable[[], Any], *, raising: bool = False) -> Outcome:
    """Do the work, and catch its notices and, unless `raising`, its error."""
    with quietly() as notices:
        try:
            outcome = Outcome(work())
        except Exception as error:
            if raising:
                raise
            ours = isinstance(error, InputError | SolverError)
            text = str(error) if ours else f"{type(error).__name__}: {error}"
            outcome = Outcome(error=text, bad_input=isinstance(error, InputError))
    return outcome._replace(notices=tuple(dict.fromkeys(notices)))


def report_notices(outcomes: Mapping[Any, Outcome], *, as_warnings: bool = False) -> None:
    """Issue the notices that were caught in the work on each item, marked with the item's name."""
    for item, outcome in outcomes.items():
        for notice in outcome.notices:
            issue(replace(notice, item=item), as_warning=as_warnings)


def following(earlier: Outcome, later: Outcome) -> Outcome:
    return later._replace(notices=tuple(dict.fromkeys(earlier.notices + later.notices)))


def with_keys(outcomes: Outcomes) -> Outcomes:
    """Each value becomes a pair with its key, for work that has to know whose value it is."""
    return ((key, own if own.error else own._replace(value=(key, own.value))) for key, own in outcomes)


@functools.cache
def _thread_pools() -> Any:
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController()


def on_one_core(work: Work, value: Any) -> Outcome:
    """One thread everywhere: the workers fill the cores, and BLAS then rounds alike however many there are."""
    token = default_threads.set(1)
    try:
        with _thread_pools().limit(limits=1):
            return attempt(functools.partial(work, value))
    finally:
        default_threads.reset(token)


def run_bundle(work: Work, values: list[Any]) -> tuple[list[Outcome], float]:
    """What a worker runs. Gives the outcomes, and the seconds that they took."""
    began = time.monotonic()
    return [on_one_core(work, value) for value in values], time.monotonic() - began
