"""Results go to standard output, and progress and notices to standard error."""

import json
import logging
import re
import sys
import time
from collections.abc import Iterable, Iterator, Mapping
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any

import typer

from stocktree._support.aliases import Progress
from stocktree._support.atomic import require_replaceable
from stocktree._support.jit.kernels import COMPILE_LOG
from stocktree._support.text import printable
from stocktree.errors import InputError

_QUIET_SECONDS = 0.5
_MOST_KINDS = 12
_KIND_WORDS = 5
"""Notices are of one kind if they end in so many of the same words, leaving out names and figures."""


def say(message: str) -> None:
    print(printable(message), file=sys.stderr)


def announce_compiling() -> None:
    """Say so when this process, or one of its workers, first compiles."""
    log = logging.getLogger(COMPILE_LOG)

    def tell(_: logging.LogRecord) -> bool:
        say("Compiling code for this machine. That can take a minute, and later runs reuse it.")
        log.setLevel(logging.WARNING)
        return False

    log.setLevel(logging.DEBUG)
    log.addFilter(tell)


def show(result: Any, as_json: bool) -> None:
    print(json.dumps(result.to_dict(), allow_nan=False) if as_json else result)


def check_outputs(outputs: Iterable[Path | None], inputs: Iterable[Path | None]) -> None:
    """Refuse before any work what could not be written, or would replace another file of this command."""
    taken = {path.resolve() for path in inputs if path}
    for path in filter(None, outputs):
        if path.resolve() in taken:
            raise InputError(f"{path} is already read or written by this command. Choose another name for the output.")
        if path.is_dir() or not path.resolve().parent.is_dir():
            raise InputError(f"{path} cannot be written. Name a file in a folder that exists.")
        require_replaceable(path)
        taken.add(path.resolve())


def tell_notes(rows: Iterable[Mapping[str, Any]]) -> None:
    noted = [row["notes"] for row in rows if row["notes"]]
    if noted:
        say(f"Note: {len(noted):,} items have notes in their table. The first: {noted[0]}")


def tell_each_kind(notes: Mapping[str | None, Iterable[str]]) -> None:
    """One of each kind of the items' notices, the rarest first, so that a common one hides none."""
    kinds: dict[str, dict[str | None, str]] = {}
    for item, own in notes.items():
        for note in own:
            words = re.sub(r"'[^']*'|\"[^\"]*\"|\S*\d\S*", "", note).replace(",", " ").split()
            kinds.setdefault(" ".join(words[-_KIND_WORDS:]), {}).setdefault(item, note)
    for by_item in sorted(kinds.values(), key=len)[:_MOST_KINDS]:
        item, note = next(iter(by_item.items()))
        others = f" and {len(by_item) - 1:,} more" if len(by_item) > 1 else ""
        say(f"Note: item {item!r}{others}: {note.replace(f', item {item!r}', '', 1)}")
    if len(kinds) > _MOST_KINDS:
        say(f"Note: there are {len(kinds) - _MOST_KINDS:,} more kinds of notes. --out and --json give all.")


def end_batch(result: Any, label: str) -> None:
    from stocktree.workflows.batch.result import only_bad_input

    end_with_errors([(row[label], row["error"]) for row in result.rows if row["error"]], label, only_bad_input(result))


def end_with_errors(errors: list[tuple[Any, str]], label: str, only_bad_input: bool) -> None:
    """Name the first failures, and exit with 2 if all are bad input, or else with 1."""
    for name, error in errors[:10]:
        say(f"Error: {label} {name!r}: {error}")
    if errors:
        raise typer.Exit(2 if only_bad_input else 1)


@contextmanager
def progress_bar() -> Iterator[Progress | None]:
    """A bar that appears on a terminal once the work has taken a while."""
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
