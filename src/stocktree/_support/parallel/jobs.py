"""The outcome of a job, which is a value or an error, and how a worker runs a bundle of jobs."""

import functools
import time
from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace
from typing import Any, NamedTuple, TypeAlias

from stocktree._support.system import default_threads
from stocktree.errors import InputError, SolverError
from stocktree.notices import Notice, issue, quietly


class Outcome(NamedTuple):
    """A job's value or its error message, with the notices of all the work that led to it.

    `bad_input` says whether the error is an `InputError`, which the user can correct, and `answers` are that error's.
    """

    value: Any = None
    error: str = ""
    bad_input: bool = False
    notices: tuple[Notice, ...] = ()
    answers: tuple[str, ...] = ()

    @property
    def notes(self) -> str:
        """The messages of the notices, joined for one cell of a table."""
        return " ".join(notice.message for notice in self.notices)


Outcomes: TypeAlias = Iterable[tuple[Any, Outcome]]
"""Pairs of a key, such as an item's name, and its outcome."""
Work: TypeAlias = Callable[[Any], Any]


def attempt(work: Callable[[], Any], *, raising: bool = False) -> Outcome:
    """Call `work` and return its outcome, with its notices. An exception becomes the error, unless `raising`."""
    with quietly() as notices:
        try:
            outcome = Outcome(work())
        except Exception as error:
            if raising:
                raise
            ours = isinstance(error, InputError | SolverError)
            text = str(error) if ours else f"{type(error).__name__}: {error}"
            outcome = Outcome(
                error=text, bad_input=isinstance(error, InputError), answers=getattr(error, "answers", ())
            )
    return outcome._replace(notices=tuple(dict.fromkeys(notices)))


def report_notices(outcomes: Mapping[Any, Outcome], *, as_warnings: bool = False) -> None:
    """Issue the notices that were caught in the work on each item, marked with the item's name."""
    for item, outcome in outcomes.items():
        for notice in outcome.notices:
            issue(replace(notice, item=item), as_warning=as_warnings)


def following(earlier: Outcome, later: Outcome) -> Outcome:
    """Return the later outcome, with the earlier one's notices put before its own."""
    return later._replace(notices=tuple(dict.fromkeys(earlier.notices + later.notices)))


def with_keys(outcomes: Outcomes) -> Outcomes:
    """Replace each successful value by the pair (key, value), for work that must know which item it is given."""
    return (
        (key, outcome if outcome.error else outcome._replace(value=(key, outcome.value))) for key, outcome in outcomes
    )


@functools.cache
def _thread_pools() -> Any:
    """Return the controller of this process's BLAS and OpenMP thread pools, which is slow to create."""
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController()


def on_one_core(work: Work, value: Any) -> Outcome:
    """Return the outcome of `work(value)`, with all libraries limited to one thread.

    The workers already fill the cores, and with one thread BLAS rounds the same way however many workers there are.
    """
    token = default_threads.set(1)
    try:
        with _thread_pools().limit(limits=1):
            return attempt(functools.partial(work, value))
    finally:
        default_threads.reset(token)


def run_bundle(work: Work, values: list[Any]) -> tuple[list[Outcome], float]:
    """Run `work` on each value, as a worker does. Return the outcomes and the seconds that they took in total."""
    began = time.monotonic()
    return [on_one_core(work, value) for value in values], time.monotonic() - began
