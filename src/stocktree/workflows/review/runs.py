"""Runs `orders` in the background and stores its result. The last good plan stays current until then."""

from collections.abc import Callable, Mapping
from functools import partial
from pathlib import Path
from typing import Any, TypeAlias

import sqlalchemy as sa

from stocktree._support.parallel.jobs import attempt
from stocktree.errors import InputError
from stocktree.notices import Notice, quietly
from stocktree.storage import tables as t
from stocktree.storage.database import Database, add_to_log, insert, now
from stocktree.workflows.daily.exceptions import totals_of
from stocktree.workflows.daily.inspection import inspect_orders
from stocktree.workflows.daily.orders_result import Orders, projector_of
from stocktree.workflows.daily.run import run_of
from stocktree.workflows.declarations import declarations
from stocktree.workflows.review.background import Background
from stocktree.workflows.review.current import current_run, inputs_of, required_run, terms_of
from stocktree.workflows.review.drafts import Drafts, remove_other_plans
from stocktree.workflows.review.entries import stored_item
from stocktree.workflows.review.errors import Conflict
from stocktree.workflows.review.replanning import Replanner, family_of
from stocktree.workflows.settings import DailySettings, OrdersSettings
from stocktree.workflows.stages.matching import open_catalogue
from stocktree.workflows.tradeoff.tradeoff import tradeoff

Arguments: TypeAlias = Callable[[], Mapping[str, Any]]
"""Returns the arguments of `orders`. It is called for each run, since the settings file may have changed."""
RUN, CURVE, OPENING = "run", "curve", "opening"
"""The names of the background jobs."""
_AT_ONCE = 100
"""The number of items that one transaction stores. The planners' writes get their turns between these."""
_OPENING_WAIT = 20
"""The seconds for which a request waits, after a restart, until the input has been read again."""


class Runner:
    """Starts the background jobs, and holds the input tables of the current plan."""

    def __init__(self, database: Database, arguments: Arguments, settings_file: Path | None) -> None:
        self.background = Background()
        self._database, self._arguments, self._settings_file = database, arguments, settings_file
        self._replanners: dict[int, Replanner] = {}

    def resume(self, author: str) -> None:
        """Take up the stored plan after a start of the server. If the input has changed since, run the plan again."""
        with self._database.writing() as connection:
            connection.execute(t.runs.update().filter_by(status="running").values(status="interrupted"))
            run = current_run(connection)
            remove_other_plans(connection, run and run.id)
        if run is None:
            return self.run(author, "There was no plan yet.")
        return self.background.submit(OPENING, partial(self._reopen, author))

    def run(self, author: str, reason: str, *, even_if_running: bool = False) -> None:
        """Start a run in the background. One that is under way stands in for it, unless `even_if_running`."""
        self.background.submit(RUN, partial(self._run, author, reason), even_if_running=even_if_running)

    def draw_curve(self) -> None:
        """Start working out the current plan's curve of service against money."""
        self.background.submit(CURVE, self._draw_curve)

    def wait_until_open(self) -> None:
        """Wait a while if the input of the stored plan is being read again."""
        if (activity := self.background.activity) and activity.job == OPENING:
            self.background.wait(_OPENING_WAIT)

    def replanner(self, run_id: int) -> Replanner:
        """Return the means to plan single items of this run, or raise Conflict if its input is not at hand."""
        if (replanner := self._replanners.get(run_id)) is None:
            raise Conflict(
                "the input of this plan is being read again, or has changed since. Wait for the run that is under "
                "way, or run the plan again."
            )
        return replanner

    def _reopen(self, author: str) -> None:
        """Read the input of the stored plan again, or start a run if it is not the same any more."""
        with self._database.reading() as connection:
            run = required_run(connection)

        def reopened() -> Replanner | None:
            settings = OrdersSettings(**self._arguments())
            inputs = inputs_of(settings, self._settings_file)
            if run.staleness or not inputs["digest"] or any(run.terms[key] != inputs[key] for key in inputs):
                return None
            catalogue = open_catalogue(settings)
            attempt(lambda: catalogue.stocked_item(catalogue.names[0]))  # This spares the first change the pooling.
            return Replanner(run.id, catalogue) if catalogue.today.day == run.day else None

        if replanner := attempt(reopened).value:
            self._replanners = {run.id: replanner}
        else:
            self.run(author, "The stored plan may be out of date.")

    def _run(self, author: str, reason: str) -> None:
        """Run `orders` and make its result the current plan, or record why that failed."""
        with self._database.writing() as connection:
            log_id = add_to_log(connection, author, "run", "Ran the plan.", reason)
            run_id = insert(connection, t.runs, log_id=log_id, status="running")
        notices: list[Notice] = []
        outcome = attempt(partial(self._plan, run_id, log_id, notices))
        if outcome.error and not any(each.code == "input-refused" for each in notices):
            notices.insert(0, Notice("input-refused", "question", outcome.error))
        with self._database.writing() as connection:
            if outcome.error:
                _end(connection, run_id, "failed", notices, summary={"error": outcome.error})
            run = current_run(connection)
            remove_other_plans(connection, run and run.id)
        self._replanners = {key: each for key, each in self._replanners.items() if run and key == run.id}

    def _plan(self, run_id: int, log_id: int, notices: list[Notice]) -> None:
        """Run `orders`, add its notices to `notices`, and store and publish its result."""
        arguments = dict(self._arguments(), progress=self.background.report)
        inputs = inputs_of(OrdersSettings(**arguments), self._settings_file)
        inspection = inspect_orders(arguments.pop("network"), arguments)
        notices += [*inspection.refusals, *inspection.notices]
        if (result := inspection.result) is None:
            raise InputError(inspection.refusals[0].message)
        if result.date is None:
            raise InputError(
                "the sales have no dates, so an approved order could not fall due. Give each sale its date."
            )
        replanner = Replanner(run_id, projector_of(result).catalogue)
        self._store(result, replanner, log_id)
        self._replanners = self._replanners | {run_id: replanner}
        facts = {"date": result.date, "summary": _summary(result), "terms": terms_of(result, inputs)}
        while True:
            with self._database.writing() as connection:
                latest, touched = _touched_since(connection, run_id, log_id)
                if not touched:
                    _end(connection, run_id, "finished", notices, **facts)
                    connection.execute(t.state.update().values(run_id=run_id))
                    return
            self._catch_up(replanner, touched, log_id := latest)

    def _store(self, result: Orders, replanner: Replanner, log_id: int) -> None:
        """Write all items of a result. Nobody sees them until the run is made the current one."""
        outcomes = list(run_of(result).outcomes.items())
        for first in range(0, len(outcomes), _AT_ONCE):
            self.background.report("Saving", first, len(outcomes))
            with quietly():
                items = [stored_item(replanner.catalogue, *each) for each in outcomes[first : first + _AT_ONCE]]
            with self._database.writing() as connection:
                Drafts(connection, replanner.run_id, log_id).add_items(items)

    def _catch_up(self, replanner: Replanner, names: list[str], revision: int) -> None:
        """Plan again the items that were changed or approved while the run was under way."""
        for done, name in enumerate(names):
            self.background.report("Adding the latest changes", done, len(names))
            with self._database.reading() as connection:
                items = replanner.replanned_or_failed(connection, family_of(connection, replanner.run_id, name))
            with self._database.writing() as connection:
                Drafts(connection, replanner.run_id, revision).replace_items(items)

    def _draw_curve(self) -> None:
        """Run `tradeoff`, and store its rows or its error with the current run."""
        with self._database.reading() as connection:
            run = required_run(connection)

        def rows() -> dict[str, Any]:
            shared = {name: value for name, value in self._arguments().items() if name in declarations(DailySettings)}
            shared |= {"today": run.date, "progress": self.background.report}
            return tradeoff(**shared).to_dict()

        outcome = attempt(rows)
        with self._database.writing() as connection:
            curve = outcome.value or {"error": outcome.error}
            connection.execute(t.runs.update().filter_by(id=run.id).values(tradeoff=curve))


def _end(connection: sa.Connection, run_id: int, status: str, notices: list[Notice], **facts: Any) -> None:
    """Record the end of a run. Raise Conflict if another server has since taken over the database."""
    ended = t.runs.update().filter_by(id=run_id, status="running")
    values = {"status": status, "finished": now(), "notices": [each.to_dict() for each in notices], **facts}
    if not connection.execute(ended.values(values)).rowcount and status == "finished":
        raise Conflict("another server has started on this database. Run only one.")


def _summary(result: Orders) -> dict[str, Any]:
    """Return the figures by which the history describes a run."""
    totals, run = totals_of(run_of(result)), run_of(result)
    bought = sum(line["value"] or 0.0 for each in run.results().values() for line in each.purchases)
    return {
        "items": len(run.outcomes),
        "failed": result.failed,
        "purchases": round(bought, 2),
        "sales_at_risk": totals.sales_at_risk.value or 0.0,
        "date_reason": result.date_reason,
    }


def _touched_since(connection: sa.Connection, run_id: int, log_id: int) -> tuple[int, list[str]]:
    """Return the last entry of the log, and the run's items that the entries after `log_id` have affected."""
    later = t.log.c.id > log_id
    changed = sa.select(t.log.c.item).where(later)
    approved = sa.select(t.approved_lines.c.item).join(t.log, t.log.c.approval_id == t.approved_lines.c.approval_id)
    is_touched = t.items.c.item.in_(sa.union(changed, approved.where(later)))
    query = sa.select(t.items.c.planned_as).where(t.items.c.run_id == run_id, is_touched).distinct()
    return connection.execute(sa.select(sa.func.max(t.log.c.id))).scalar_one(), list(connection.scalars(query))
