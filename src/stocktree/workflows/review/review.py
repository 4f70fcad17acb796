"""`Review`, through which the web app and the HTTP API act on the stored plan. Each action is one transaction."""

from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

from stocktree.engine.rationing.rationer import Rationer
from stocktree.errors import InputError
from stocktree.storage.database import Database
from stocktree.workflows.review import approvals
from stocktree.workflows.review.answers import ChosenAnswer, save_answer
from stocktree.workflows.review.changes import ChangeRequest, Editor
from stocktree.workflows.review.current import mark_for_a_run, required_run
from stocktree.workflows.review.lists import View, item_list
from stocktree.workflows.review.queries import item_row
from stocktree.workflows.review.replanning import family_of
from stocktree.workflows.review.runs import Arguments, Runner

_STOPPING_WAIT = 5
"""The seconds for which closing waits for a run to notice. One that is cut off does no harm."""


class SettingsFile(NamedTuple):
    """The settings file, which need not exist yet, and the function that adds an answer's line to it."""

    path: Path | None
    add_line: Callable[[str], None]


class Review:
    """The stored plan of one network, and what planners can do with it."""

    def __init__(self, database: Database, arguments: Arguments, settings: SettingsFile) -> None:
        """Keep the database, and the settings file from which `arguments` reads."""
        self.database, self.runner = database, Runner(database, arguments, settings.path)
        self._settings = settings

    def change(self, author: str, request: ChangeRequest) -> int:
        """Change a quantity or a forecast, and return the change's id."""
        self.runner.wait_until_open()
        with self.database.writing() as connection:
            run = required_run(connection)
            return Editor(connection, run, self.runner.replanner(run.id), author).change(request)

    def undo(self, author: str, change_id: int, reason: str) -> None:
        """Undo a change."""
        self.runner.wait_until_open()
        with self.database.writing() as connection:
            run = required_run(connection)
            if needs_run := Editor(connection, run, self.runner.replanner(run.id), author).undo(change_id, reason):
                mark_for_a_run(connection, run)
        if needs_run:
            self.runner.run(author, "A change was undone around which the lanes were loaded.", even_if_running=True)

    def approve(self, author: str, order_id: int, revision: int, reason: str) -> int:
        """Approve a draft order, and return the approval's id."""
        with self.database.writing() as connection:
            return approvals.approve(connection, required_run(connection), author, order_id, revision, reason)

    def cancel(self, author: str, approval_id: int, reason: str) -> None:
        """Cancel an approved order, and run the plan again if its lines cannot simply become drafts."""
        with self.database.writing() as connection:
            run = required_run(connection)
            if needs_run := approvals.cancel(connection, run, author, approval_id, reason):
                mark_for_a_run(connection, run)
        if needs_run:
            self.runner.run(author, "An order was cancelled that the plan had counted on.", even_if_running=True)

    def answer(self, author: str, answer: ChosenAnswer) -> None:
        """Save the answer to a question in the settings file, and run the plan again."""
        with self.database.writing() as connection:
            save_answer(connection, author, answer, self._settings.add_line)
        self.runner.run(author, "A question was answered.", even_if_running=True)

    def close(self) -> None:
        """End the work in the background, and close the database."""
        self.runner.background.stop()
        self.runner.background.wait(_STOPPING_WAIT)
        self.database.close()

    def rationers(self, item: str | None) -> list[Rationer[Any]]:
        """Return the rationer of today's plan for each of an item's trees."""
        self.runner.wait_until_open()
        with self.database.reading() as connection:
            run = required_run(connection)
            if item is None and run.summary["items"] > 1:
                raise InputError("item is missing. Each item has its own plan, so add ?item=NAME to the address.")
            found = item_list(connection, run, View()).rows[0] if item is None else item_row(connection, run, item)
            name = found["planned_as"]
            return self.runner.replanner(run.id).rationers(connection, family_of(connection, run.id, name))
