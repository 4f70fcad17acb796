"""A run's questions: accepting those that the user has seen, and marking the orders that the others affect."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import replace

from stocktree._support.answers import answer
from stocktree.io.tables.names import Names
from stocktree.notices import Notice, listening
from stocktree.workflows.daily.run import ItemResult, Run

_ABOUT_ONE_ORDER = ("approved-order-unclear", "approved-order-overdue")
"""The questions whose answers name an order. An answer for the item would silence them for later orders too."""


@contextmanager
def open_questions(accept: str | Iterable[str]) -> Iterator[list[Notice]]:
    """Collect the questions of this block that stay open.

    A question that `accept` names, as CODE or as CODE=SUBJECT, becomes an assumption. The subject is its item or its
    column.
    """
    accepted = {accept} if isinstance(accept, str) else set(accept)
    questions: list[Notice] = []

    def settle(notice: Notice) -> Notice:
        if notice.severity != "question":
            return notice
        if accepted & {notice.code, f"{notice.code}={notice.item or notice.column}"}:
            return replace(notice, severity="assumption")
        questions.append(replace(notice, answers=(*notice.answers, *_accepting(notice))))
        return questions[-1]

    with listening(settle):
        yield questions


def _accepting(notice: Notice) -> list[str]:
    """Return the answers that accept a question as it stands. A question about a column brings its own."""
    if notice.answers and (((notice.table or notice.column) and not notice.item) or notice.code in _ABOUT_ONE_ORDER):
        return []
    keys, subject = ("accept", notice.code), notice.item or notice.column
    answers = [answer(keys, [subject], f"Leave it as it is for {subject!r}.")] if subject else []
    return [*answers, answer(keys, True, "Leave it as it is, and never ask this kind of question again.")]


def with_marks(run: Run, questions: list[Notice], successors: dict[str, str]) -> Run:
    """Return the run with the codes of the open questions in the column `question` of its rows and purchases.

    `successors` gives the item under which each item is planned, whose orders its questions affect too.
    """
    names = Names(successors)
    general, by_item = [], dict[str | None, list[str]]()
    for question in questions:
        items = (question.item,) if question.item else question.affected_items
        known = [successors[name] for name in map(names.match, items) if name]
        for item in known:
            by_item.setdefault(item, []).append(question.code)
        if not known:
            general.append(question.code)

    def marked(item: str | None, result: ItemResult) -> ItemResult:
        mark = {"question": ", ".join(dict.fromkeys([*general, *by_item.get(successors.get(item or ""), [])]))}
        rows, purchases = ([row | mark for row in each] for each in (result.rows, result.purchases))
        return result._replace(rows=rows, purchases=purchases)

    outcomes = {
        item: each._replace(value=each.value and marked(item, each.value)) for item, each in run.outcomes.items()
    }
    return run._replace(outcomes=outcomes)
