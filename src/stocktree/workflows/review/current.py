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
from stocktree.workflows.daily.orders_result import Orders, projector_of
from stocktree.workflows.daily.run import run_of
from stocktree.workflows.review.errors import Conflict
from stocktree.workflows.settings import OrdersSettings


class CurrentRun(NamedTuple):
    """The last run that finished."""

    id: int
    finished: datetime.datetime
    date: datetime.date
    """The first day of the period that was planned."""
    summary: Mapping[str, Any]
    terms: Mapping[str, Any]
    """What `terms_of` returned."""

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
    def is_outdated(self) -> bool:
        """Whether an input file has changed since the run read it."""
        return any(_state_of(path) != state for path, state in self.terms["files"].items())


def current_run(connection: sa.Connection) -> CurrentRun | None:
    """Return the run whose plan is current, or None if no run has finished."""
    query = sa.select(*(t.runs.c[name] for name in CurrentRun._fields)).join(t.state, t.state.c.run_id == t.runs.c.id)
    row = connection.execute(query).first()
    return CurrentRun(*row) if row else None


def required_run(connection: sa.Connection) -> CurrentRun:
    """Return the run whose plan is current, or raise Conflict if there is none."""
    if (run := current_run(connection)) is None:
        raise Conflict("there is no plan yet. Wait for the first run to finish, or see why it has failed.")
    return run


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


def inputs_of(settings: OrdersSettings) -> dict[str, Any]:
    """Return the state of each input file, and a digest of the settings, by which a later change can be seen.

    The digest is None if some table is not a file, since nothing then shows whether the table has changed.
    """
    given = [settings.network, *settings.tables().values()]
    sources = [each for source in given for each in (source if isinstance(source, list | tuple) else [source])]
    paths = [os.path.abspath(each) for each in sources if isinstance(each, str | Path) and os.path.isfile(each)]
    stated = [getattr(settings, field.name) for field in fields(settings) if field.name not in ("progress", "database")]
    digest = hashlib.sha256(repr((stocktree.__version__, stated)).encode()).hexdigest()
    return {
        "files": {path: _state_of(path) for path in paths},
        "digest": digest if len(paths) == len(sources) else None,
    }


def _state_of(path: str) -> list[int] | None:
    """Return a file's size and the time of its last change, or None if it cannot be found."""
    try:
        found = os.stat(path)
    except OSError:
        return None
    return [found.st_size, found.st_mtime_ns]
