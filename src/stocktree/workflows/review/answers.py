"""The notices of the last run, and the answering of its questions."""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import sqlalchemy as sa

from stocktree._support.answers import blanks_of, filled_in, meaning_of
from stocktree.errors import InputError
from stocktree.storage import tables as t
from stocktree.storage.database import add_to_log
from stocktree.workflows.review.entries import Row
from stocktree.workflows.review.errors import Conflict
from stocktree.workflows.review.queries import last_ended_run


class ChosenAnswer(NamedTuple):
    """One of the answers that a run offered. `question` and `choice` count from 0, and `numbers` fill any blanks."""

    run_id: int
    question: int
    choice: int
    numbers: Sequence[float]


def answered(connection: sa.Connection, run: Row) -> set[str]:
    """Return the messages of the questions that have been answered since a run began."""
    query = sa.select(t.log.c.reason).where(t.log.c.action == "answer", t.log.c.id > run["log_id"])
    return set(connection.scalars(query))


def save_answer(connection: sa.Connection, author: str, answer: ChosenAnswer, save: Callable[[str], None]) -> None:
    """Hand an answer's line to `save`, and log it. Only lines that a run has offered can reach the settings file."""
    notices = connection.scalar(sa.select(t.runs.c.notices).filter_by(id=answer.run_id)) or []
    try:
        message, line = notices[answer.question]["message"], notices[answer.question]["answers"][answer.choice]
    except IndexError:
        raise InputError("that is not one of the answers. Choose one from the list.") from None
    last = last_ended_run(connection)
    if last is None or message not in {each["message"] for each in last["notices"]} - answered(connection, last):
        raise Conflict("this question has been answered already, or is no longer asked. See the history.")
    blanks = blanks_of(line)
    if len(answer.numbers) != len(blanks) or not all(0 < number < math.inf for number in answer.numbers):
        raise InputError(f"the answer needs a number above 0 for {' and '.join(blanks) or 'nothing'}.")
    save(line := filled_in(line, answer.numbers))
    add_to_log(connection, author, "answer", f"Answered: {meaning_of(line)}", message)
