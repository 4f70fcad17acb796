"""Results go to standard output, and progress and notices to standard error."""

import json
import sys
import time
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from contextvars import ContextVar
from itertools import groupby
from pathlib import Path
from typing import Any

import typer

from stocktree._support.aliases import Progress
from stocktree._support.atomic import require_replaceable
from stocktree._support.text import printable
from stocktree.errors import InputError
from stocktree.interfaces.cli.sources import files_of
from stocktree.io.tables.database_urls import without_password
from stocktree.io.tables.writing import require_table_ending
from stocktree.notices import Notice, grouped, quietly

OPEN_QUESTIONS = 3
"""The exit status under `--strict` while a question is open."""
_QUIET_SECONDS = 0.5
_MOST_OF_A_KIND = 5
_MOST_ANSWERS = 4
_pending: ContextVar[list[Notice]] = ContextVar("pending_notices")


def say(message: str) -> None:
    """Print a message to standard error, with control characters made harmless."""
    print(printable(message), file=sys.stderr)


@contextmanager
def collecting_notices() -> Iterator[None]:
    """Hold back a command's notices until it shows its result or fails, so that they can be grouped and sorted."""
    with quietly() as notices:
        _pending.set(notices)
        try:
            yield
        finally:
            _tell_notices()


def pending_notices() -> tuple[Notice, ...]:
    """Return the notices that the command has issued so far, grouped. They are still printed with its result."""
    return grouped(_pending.get())


def _tell_notices() -> list[Notice]:
    """Print the pending notices, grouped and with the most serious first. Return them as they were issued."""
    notices = list(dict.fromkeys(_pending.get()))
    _pending.get().clear()
    for line in notice_lines(grouped(notices)):
        say(line)
    return notices


def notice_lines(notices: Iterable[Notice], most_answers: int | None = _MOST_ANSWERS) -> Iterator[str]:
    """Yield a line for each of the first notices of each kind. Up to `most_answers` answers follow each question."""
    for (code, severity), group in groupby(notices, lambda notice: (notice.code, notice.severity)):
        label, of_a_kind = "Question" if severity == "question" else "Note", list(group)
        shown = of_a_kind if most_answers is None else of_a_kind[:_MOST_OF_A_KIND]
        for notice in shown:
            yield f"{'Error' if code == 'input-refused' else label}: {notice}"
            answers = list(notice.answers) if severity == "question" else []
            if most_answers and len(answers) > most_answers:  # The last answer leaves things as they are.
                answers = [*answers[: most_answers - 1], answers[-1]]
            yield from (f"    {line}" for line in answers)
        if more := len(of_a_kind) - len(shown):
            yield f"{label}: there are {more:,} more notices of the kind {code!r}. --json lists them all."


def stop_for_questions(notices: Sequence[Notice], as_json: bool) -> None:
    """Print the command's notices and exit with 3, if any of `notices` is a question."""
    if any(notice.severity == "question" for notice in notices):
        told = grouped(_tell_notices())
        if as_json:
            print(json.dumps({"notices": [notice.to_dict() for notice in told]}))
        say("Nothing was written, because --strict is given and a question is open. Answer it with `stocktree check`.")
        raise typer.Exit(OPEN_QUESTIONS)


def show(result: Any, as_json: bool = False, **more: Any) -> None:
    """Print the command's notices and then its result. The JSON form also holds `more`, and the notices."""
    notices = [notice.to_dict() for notice in grouped(_tell_notices())]
    print(json.dumps(result.to_dict() | more | {"notices": notices}, allow_nan=False) if as_json else result)


def show_rows(rows: Iterable[Mapping[str, Any]], label: str) -> None:
    """Print rows as a JSON list. A notice goes on the first row whose `label` it concerns, or on the first of all."""
    listed = [{**row, "notices": []} for row in rows]
    first_rows = {row[label]: row for row in reversed(listed)}
    for notice in _tell_notices():
        first_rows.get(notice.item or notice.table, listed[0])["notices"].append(notice.to_dict())
    print(json.dumps(listed, allow_nan=False))


def check_outputs(inputs: Iterable[object], tables: Sequence[Path | None], others: Sequence[Path | None] = ()) -> None:
    """Refuse, before any work, an output that cannot be written or that would replace another file of the command.

    `tables` are the outputs whose endings must name a table format.
    """
    taken = {path.resolve() for path in files_of(inputs)}
    for path in filter(None, [*tables, *others]):
        if (shown := without_password(str(path))) != str(path) and not path.parent.is_dir():
            raise InputError(f"{shown} cannot be written. Name a file, since only inputs can be in a database.")
        if path.resolve() in taken:
            raise InputError(f"{path} is already read or written by this command. Choose another name for the output.")
        if path.is_dir() or not path.resolve().parent.is_dir():
            raise InputError(f"{path} cannot be written. Name a file in a folder that exists.")
        require_replaceable(path)
        taken.add(path.resolve())
    for path in filter(None, tables):
        require_table_ending(path)


def end_batch(result: Any, label: str) -> None:
    """Print a `BatchResult`'s first errors and exit with an error status, if any row failed. `label` names the rows."""
    from stocktree.workflows.batch.result import only_bad_input

    end_with_errors([(row[label], row["error"]) for row in result.rows if row["error"]], label, only_bad_input(result))


def end_with_errors(errors: list[tuple[Any, str]], label: str, only_bad_input: bool) -> None:
    """If there are (name, error) pairs, print the first ten and exit: with 2 if all are bad input, and else with 1."""
    for name, error in errors[:10]:
        say(f"Error: {label} {name!r}: {error}")
    if errors:
        raise typer.Exit(2 if only_bad_input else 1)


@contextmanager
def progress_bar() -> Iterator[Progress | None]:
    """Yield a callback that shows a progress bar after half a second of work, or None if there is no terminal."""
    if not sys.stderr.isatty():
        yield None
        return
    began = time.monotonic()
    bars: list[Any] = []
    with ExitStack() as stack:

        def report(task: str, done: int, total: int) -> None:
            if not bars and time.monotonic() - began > _QUIET_SECONDS:
                from rich import console, progress

                bars.append(
                    stack.enter_context(progress.Progress(console=console.Console(stderr=True), transient=True))
                )
                bars[0].add_task(task)
            for bar in bars:
                bar.update(bar.task_ids[0], description=task, completed=done, total=total)

        yield report
