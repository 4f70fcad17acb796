"""Notices tell the user what was left out, changed or assumed in input that was otherwise usable."""

import contextlib
import functools
import os
import sys
import traceback
import warnings
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from contextvars import ContextVar
from dataclasses import asdict, dataclass, replace
from typing import Any, Literal, ParamSpec, TypeAlias, TypeVar

from stocktree.errors import InputWarning, shortened

Severity: TypeAlias = Literal["question", "assumption", "info"]
_MOST_SERIOUS_FIRST = ("question", "assumption", "info")
_OUR_FILES = (os.path.dirname(__file__) + os.sep, contextlib.__file__)

P = ParamSpec("P")
R = TypeVar("R", bound="Result")


@dataclass(frozen=True)
class Notice:
    """Something that stocktree left out, changed or assumed while it produced a result.

    Attributes:
        code: The kind of notice, such as "demand-truncated". Programs should match this and not the message.
        severity: "question" if an order may be wrong until you answer, "assumption" if stocktree assumed or left out
            something that affects the result, and "info" if the result is not affected.
        message: What happened, where it happened, and what you can do about it.
        table: The file or table that the notice is about, if known.
        row: The row of that table, numbered as in a spreadsheet, if known.
        column: The header of the column, if known.
        item: The item that the message is about, if any.
        other_items: The further items that got a notice of the same kind. Their messages are in the result's rows.
        answers: Lines for the settings file, any one of which settles the matter.
        affected_items: For a question about a table, the items whose orders depend on the answer. If there are none
            and `item` is None, every order may.

    Example:
        >>> shop = st.Node("Shop", lead_time=1, holding_cost=1, backorder_cost=9, demand=st.Poisson(4), pack_size=6)
        >>> [(notice.code, notice.severity) for notice in st.decompose(st.Network([shop])).notices]
        [('rules-ignored', 'assumption')]
    """

    code: str
    severity: Severity
    message: str
    table: str | None = None
    row: int | None = None
    column: str | None = None
    item: str | None = None
    other_items: tuple[str, ...] = ()
    answers: tuple[str, ...] = ()
    affected_items: tuple[str, ...] = ()

    def to_dict(self) -> dict[str, Any]:
        """Return the fields as a dictionary that can be written as JSON."""
        return {name: list(value) if isinstance(value, tuple) else value for name, value in asdict(self).items()}

    def __str__(self) -> str:
        if self.item is None:
            return self.message
        others = f" and {len(self.other_items):,} more" if self.other_items else ""
        return f"item {self.item!r}{others}: {self.message.replace(f', item {self.item!r}', '', 1)}"


class Result:
    """The base class of all public results. It gives each of them a list of notices."""

    notices: tuple[Notice, ...] = ()
    """The notices of the call that produced this result, grouped, with the most serious first."""


Listener: TypeAlias = Callable[[Notice], Notice | None]
"""A function that hears a notice, and returns the notice to pass on, or None to stop it from going further."""

# The listeners in this thread, innermost first.
_listeners: ContextVar[tuple[Listener, ...]] = ContextVar("notice_listeners", default=())


def notify(
    code: str,
    message: str,
    severity: Severity = "assumption",
    *,
    table: str | None = None,
    row: int | None = None,
    column: str | None = None,
    answers: Iterable[str] = (),
    affected_items: Iterable[str] = (),
) -> None:
    """Create a `Notice` with these fields and issue it."""
    notice = Notice(code, severity, shortened(message), table, row, column)
    issue(replace(notice, answers=tuple(answers), affected_items=tuple(affected_items)))


def issue(notice: Notice, *, as_warning: bool = True) -> None:
    """Hand a notice to each listener in turn, and warn the caller of it unless one of them stops it."""
    for listener in _listeners.get():
        if (passed_on := listener(notice)) is None:
            return
        notice = passed_on
    if as_warning:
        frames = enumerate(traceback.walk_stack(sys._getframe()), 1)
        callers = (level for level, (frame, _) in frames if not frame.f_code.co_filename.startswith(_OUR_FILES))
        warning = InputWarning(notice.message)
        warning.notice = notice
        warnings.warn(warning, stacklevel=next(callers, 1))


@contextlib.contextmanager
def listening(listener: Listener) -> Iterator[None]:
    """Hand the notices of this block to `listener` before any other. Other threads are not affected."""
    token = _listeners.set((listener, *_listeners.get()))
    try:
        yield
    finally:
        _listeners.reset(token)


@contextlib.contextmanager
def quietly() -> Iterator[list[Notice]]:
    """Collect the notices of this block in a list, and pass none of them on."""
    collected: list[Notice] = []
    with listening(collected.append):
        yield collected


def with_notices(function: Callable[P, R]) -> Callable[P, R]:
    """Decorate a public function, so that its result lists the notices that were issued during the call."""

    @functools.wraps(function)
    def call(*arguments: P.args, **keywords: P.kwargs) -> R:
        collected: list[Notice] = []

        def collect(notice: Notice) -> Notice:
            collected.append(notice)
            return notice

        with listening(collect):
            result = function(*arguments, **keywords)
        if collected:
            object.__setattr__(result, "notices", grouped(collected))  # results are frozen
        return result

    return call


def grouped(notices: Iterable[Notice]) -> tuple[Notice, ...]:
    """Return the notices without repeats, with the most serious first and those of one code together.

    Notices of the same kind about several items become one, which keeps the first item's message and lists the others.
    """
    groups: dict[object, list[Notice]] = {}
    seen: Counter[object] = Counter()
    for notice in dict.fromkeys(notices):
        kind = (notice.code, notice.severity, notice.table, notice.column)
        # One item's second notice of a kind says something new, so it does not join the group of its first.
        seen[kind, notice.item] += 1
        groups.setdefault(notice if notice.item is None else (kind, seen[kind, notice.item]), []).append(notice)
    merged = [
        replace(first, other_items=(*first.other_items, *(other.item for other in others if other.item)))
        for first, *others in groups.values()
    ]
    codes = list(dict.fromkeys(notice.code for notice in merged))
    return tuple(sorted(merged, key=lambda each: (_MOST_SERIOUS_FIRST.index(each.severity), codes.index(each.code))))
