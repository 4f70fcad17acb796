"""The run whose plan is current, with the calendar and the terms under which it was made."""

import datetime
import hashlib
import os
from collections.abc import Mapping
from dataclasses import fields
from pathlib import Path
from typing import Any, NamedTuple

import sqlalchemy as sa

import stocktree
from stocktree.io.calendars.periods import Calendar
from stocktree.model.lane import Lane
from stocktree.storage import tables as t
from stocktree.storage.database import now
from stocktree.workflows.daily.orders_result import Orders, projector_of
from stocktree.workflows.daily.run import run_of
from stocktree.workflows.review.errors import Conflict
from stocktree.workflows.settings import OrdersSettings

_LONGEST_TRUSTED = datetime.timedelta(hours=12)
"""The age from which a plan is doubted if its tables are in a database, where no change can be seen."""


class CurrentRun(NamedTuple):
    """The last run that finished."""

    id: int
    log_id: int
    finished: datetime.datetime
    date: datetime.date
    """The first day of the period that was planned."""
    summary: Mapping[str, Any]
    terms: Mapping[str, Any]
    """What `terms_of` returned."""
    needs_run: bool | None
    has_failed_since: bool

    @property
    def day(self) -> datetime.date:
        """The day on which the plan's orders are placed, which may lie inside a week or a month."""
        return datetime.date.fromisoformat(self.terms["day"])

    @property
    def calendar(self) -> Calendar:
        """The periods from the first of the history until the one that was planned."""
        size, length, start = self.terms["calendar"]
        return Calendar(size, length, datetime.date.fromisoformat(start))

    def lane(self, source: str, node: str) -> Lane:
        """Return the terms of the lane from a source to a node."""
        return Lane.from_dict(next(x for x in self.terms["lanes"] if (x["source"], x["to"]) == (source, node)))

    @property
    def staleness(self) -> str:
        """A sentence on why the plan may be out of date, or ""."""
        if self.has_failed_since:
            return "A later run has failed, so this plan may be out of date."
        if self.needs_run:
            return "The plan rests on an order or a change that has been cancelled."
        if any(_state_of(path) != state for path, state in self.terms["files"].items()):
            return "The input files or the settings have changed since this plan was made."
        if self.terms["digest"] is None and (age := now() - self.finished) > _LONGEST_TRUSTED:
            return f"The plan is {age // datetime.timedelta(hours=1)} hours old, and its tables may have changed."
        return ""


def current_run(connection: sa.Connection) -> CurrentRun | None:
    """Return the run whose plan is current, or None if no run has finished."""
    other = t.runs.alias()
    has_failed = sa.exists().where(other.c.id > t.runs.c.id, other.c.status == "failed")
    query = sa.select(*t.runs.c[CurrentRun._fields[:-1]], has_failed).join(t.state, t.state.c.run_id == t.runs.c.id)
    row = connection.execute(query).first()
    return CurrentRun._make(row) if row else None


def required_run(connection: sa.Connection) -> CurrentRun:
    """Return the run whose plan is current, or raise Conflict if there is none."""
    if (run := current_run(connection)) is None:
        raise Conflict("there is no plan yet. Wait for the first run to finish, or see why it has failed.")
    return run


def mark_for_a_run(connection: sa.Connection, run: CurrentRun) -> None:
    """Note that the plan is out of date until it is run again, even if the server is restarted first."""
    connection.execute(t.runs.update().filter_by(id=run.id).values(needs_run=True))


def terms_of(result: Orders, inputs: Mapping[str, Any]) -> dict[str, Any]:
    """Return the calendar, the lanes and the budget of some orders for JSON, together with `inputs_of`."""
    projector, results = projector_of(result), run_of(result).results().values()
    catalogue, calendar = projector.catalogue, projector.catalogue.calendar
    lanes = {facts.lane for each in results for facts in each.nodes.values() if facts.lane}
    knows_spent = catalogue.sharing.budget_period or getattr(catalogue.settings, "spent", None) is not None
    return {
        "day": str(catalogue.today.day),
        "calendar": [calendar.size, calendar.length, str(calendar.start)],
        "lanes": [lane.to_dict() for lane in lanes],
        "budget": catalogue.sharing.budget,
        "spent": projector.spent if knows_spent else None,
        **inputs,
    }


def inputs_of(settings: OrdersSettings, settings_file: Path | None) -> dict[str, Any]:
    """Return the state of each input file, and a digest of the settings, by which a later change can be seen.

    The digest is None if some table is not a file, since nothing then shows whether the table has changed.
    """
    given = [settings.network, *settings.tables().values()]
    sources = [each for source in given for each in (source if isinstance(source, list | tuple) else [source])]
    paths = [os.path.abspath(each) for each in sources if isinstance(each, str | Path) and os.path.isfile(each)]
    stated = [getattr(settings, field.name) for field in fields(settings) if field.name not in ("progress", "database")]
    digest = hashlib.sha256(repr((stocktree.__version__, stated)).encode()).hexdigest()
    watched = [*paths, os.path.abspath(settings_file)] if settings_file else paths
    return {
        "files": {path: _state_of(path) for path in watched},
        "digest": digest if len(paths) == len(sources) else None,
    }


def _state_of(path: str) -> list[int] | None:
    """Return a file's size and the time of its last change, or None if it cannot be found."""
    try:
        found = os.stat(path)
    except OSError:
        return None
    return [found.st_size, found.st_mtime_ns]
